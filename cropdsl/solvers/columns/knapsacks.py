"""Cuts on knapsack rows, by mixed-integer rounding.

An LP fills a holding's share to the last square metre, which whole fields seldom can. Take a row a·x - s <= b with
binary x and a miss s >= 0. Count each x that is near 1 from above, as 1 - x, and divide by some d > 0. With f the
fraction of b, every solution in whole numbers keeps

    sum of (floor(a) + max(0, fraction of a - f) / (1 - f))·x  -  s / (1 - f)  <=  floor(b).

The coefficients of the variables that the LP left fractional are tried as d. With them, cover cuts are a special case.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, joined
from cropdsl.lower.mip.program import Mip

# As a distance in the space of the variables. A cut that is missed by less does not move the bound.
_LEAST_DEPTH = 0.01
# Nearer to 0 or 1, the fraction of the limit gives coefficients that are far apart in size.
_LEAST_FRACTION = 0.02
_MOST_DIVISORS = 8
# Shorter rows are those of products, which are as tight as they can be.
_FEWEST_ENTRIES = 4
# Each limit is raised by this share, since a row may miss by its tolerance.
_ALLOWANCE = 1e-6


def with_cuts(mip: Mip, values: Array, rows: int) -> Mip | None:
    """With a cut for each of the first `rows` that has one against these values of the columns; None if none has."""
    matrix = mip.matrix
    is_binary = mip.binary
    cuts = []
    for row in np.flatnonzero(np.diff(matrix.indptr)[:rows] >= _FEWEST_ENTRIES).tolist():
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns = matrix.indices[entries]
        if (mip.lower[columns] < 0).any():
            continue
        for sign in {"<": (1,), ">": (-1,), "=": (1, -1)}[mip.sense[row]]:
            cut = deepest_cut(sign * matrix.data[entries], sign * mip.limit[row], is_binary[columns], values[columns])
            if cut is not None:
                cuts.append((columns, *cut))
    if not cuts:
        return None
    cut_columns, coefficients, limits = zip(*cuts)
    start = np.cumsum([0, *map(len, cut_columns)])
    added = sparse.csr_array((joined(coefficients, float), joined(cut_columns), start), (len(cuts), matrix.shape[1]))
    added.eliminate_zeros()
    return replace(
        mip,
        matrix=sparse.vstack([matrix, added], format="csr"),
        sense=np.append(mip.sense, np.full(len(cuts), "<")),
        limit=np.append(mip.limit, limits),
    )


def deepest_cut(weight: Array, limit: float, is_binary: Array, values: Array) -> tuple[Array, float] | None:
    """The coefficients and the limit of a cut for weight·x <= limit. All variables must be at least 0."""
    undecided = np.where(is_binary, np.minimum(values, 1 - values), 0)
    candidates = np.argsort(-undecided)[: min(_MOST_DIVISORS, np.count_nonzero(undecided > 1e-3))]
    limit += _ALLOWANCE * (1 + abs(limit))
    best = None
    best_depth = _LEAST_DEPTH
    for threshold in (0.5, 0.01, 0.99):
        is_turned = is_binary & (values > threshold)
        for divisor in np.outer(np.unique(np.abs(weight[candidates])), [1, 0.5]).ravel():
            cut = _rounded(weight / divisor, limit / divisor, is_binary, is_turned)
            if cut is None:
                continue
            coefficients, cut_limit = cut
            # Most variables are 0 and stay so. They say little about how far the others must move.
            length = np.linalg.norm(coefficients[values > 1e-6])
            depth = (coefficients @ values - cut_limit) / max(length, 1e-9)
            if depth > best_depth:
                best = cut
                best_depth = depth
    return best


def _rounded(weight: Array, limit: float, is_binary: Array, is_turned: Array) -> tuple[Array, float] | None:
    whole_limit, fraction = divmod(limit - weight[is_turned].sum(), 1)
    if not _LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION:
        return None
    whole, own_fraction = np.divmod(np.where(is_turned, -weight, weight), 1)
    of_binaries = whole + np.maximum(0, own_fraction - fraction) / (1 - fraction)
    coefficients = np.where(is_binary, of_binaries, np.minimum(weight, 0) / (1 - fraction))
    return np.where(is_turned, -coefficients, coefficients), float(whole_limit - coefficients[is_turned].sum())
