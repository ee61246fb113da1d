"""Powers of two that bring coefficients into the range that MIP solvers' tolerances are made for.

Those tolerances are absolute, at about 1e-6. Multiplying by a power of two changes no digit of a coefficient.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cropdsl.base.arrays import Array, concatenate, segment_max
from cropdsl.base.diagnostics import Diagnostic, warning
from cropdsl.ir.rules import Entries

# As exponents of two. The smallest coefficient should be a thousand times a solver's tolerance.
_SMALLEST = -10
# Above this, rounding in a sum of coefficients comes near a solver's tolerance.
_LARGEST = 20
# An objective may go higher for the sake of its smallest coefficient, as its sums are compared with no limit.
_LARGEST_GAIN = 30
# Solvers take plans within 1e-6 of each other as equal, which is then a few billionths of a usual coefficient.
_USUAL_GAIN = 8
# Below this, a solver's own tolerances still suit an amount.
_HUGE_AMOUNT = 1e6
# What is left when terms cancel, as a share of the largest coefficient.
_NOISE = 1e-14
_INVISIBLE = 1e-6
# If half of an objective's coefficients are below this, a solver's tolerance shows in the default gap.
_SMALL_GAIN = 1e-3


def row_scales(entries: Entries, least_exponent: Array, finest: Array) -> Array:
    """A factor for each row, which is 1 unless its coefficients are extreme. Every row must have an entry.

    A row's largest coefficient is brought up to at least 2 ** `least_exponent`. `finest` is an amount that
    a solver must be able to tell from 0, as it must the smallest coefficient.
    """
    count = len(least_exponent)
    exponent = np.log2(np.abs(entries.value))
    largest = segment_max(entries.row, exponent, count, -np.inf)
    smallest = np.minimum(-segment_max(entries.row, -exponent, count, -np.inf), np.log2(finest))
    wanted = np.ceil(np.maximum(_SMALLEST - smallest, least_exponent - largest))
    return np.asarray(np.exp2(np.minimum(np.maximum(wanted, 0), np.floor(_LARGEST - largest))))


@dataclass(frozen=True)
class ObjectiveScale:
    """A solver is given the objective times `factor`.

    `overlooked` is the most that the coefficients which are still too small for it can add up to, before scaling.
    """

    factor: float = 1.0
    overlooked: float = 0.0

    def bound(self, scaled_bound: float) -> float:
        """The bound on the true objective that follows from the solver's."""
        return scaled_bound / self.factor + self.overlooked


def small_objective_warnings(*coefficients: Array) -> list[Diagnostic]:
    """A file must have the model's own objective, so there it cannot be scaled."""
    size = np.abs(concatenate(coefficients, float))
    if 2 * np.count_nonzero(size >= _SMALL_GAIN) >= np.count_nonzero(size):
        return []
    usual = np.median(size[size > 0])
    message = f"the objective's coefficients are about {usual:.0e}, so a solver may call a worse plan optimal"
    return [warning(message, hint="state the terms in smaller units, or use cropdsl solve, which scales them")]


def objective_scale(*coefficients: Array, may_enlarge: bool = True) -> ObjectiveScale:
    """The scale for an objective with these coefficients."""
    size = np.abs(concatenate(coefficients, float))
    size = size[size > 0]
    if not len(size):
        return ObjectiveScale()
    exponent = np.log2(size[size > _NOISE * size.max()])
    wanted = np.ceil(max(_SMALLEST - exponent.min(), _USUAL_GAIN - np.median(exponent)))
    comfortable = min(0, np.floor(_LARGEST - exponent.max()))
    factor = float(np.exp2(min(max(wanted, comfortable), np.floor(_LARGEST_GAIN - exponent.max()), 1000 * may_enlarge)))
    return ObjectiveScale(factor, float(size[size * factor < _INVISIBLE].sum()))


def column_units(matrix: sparse.csr_array, is_amount: Array, upper: Array) -> Array:
    """The unit in which a MIP solver should count each column. It is 1 except for amounts that are huge.

    A bank balance has the coefficient 1 beside margins of 1e8, and counted in coins it makes branch and bound cut off
    feasible plans. Amounts that share rows get one unit: the least factor by which the other columns of those rows, or
    their upper bounds, exceed them. So one large constant that merely switches an amount on changes nothing.
    """
    if not is_amount.any():
        return np.ones(len(is_amount))
    amounts = abs(matrix[:, is_amount]).tocoo()
    others = abs(matrix[:, ~is_amount]).tocoo()
    rows = matrix.shape[0]
    count, group = csgraph.connected_components(sparse.bmat([[None, amounts], [amounts.T, None]]), directed=False)
    of_amounts, of_others = (segment_max(own.row, own.data, rows) for own in (amounts, others))
    has_both = (of_amounts > 0) & (of_others > 0)
    factor = -segment_max(group[:rows][has_both], -of_others[has_both] / of_amounts[has_both], count, -np.inf)
    factor = np.minimum(factor[group[rows:]], upper[is_amount])
    units = np.ones(len(is_amount))
    units[is_amount] = np.where(np.isfinite(factor) & (factor >= _HUGE_AMOUNT), factor, 1)
    return np.exp2(np.floor(np.log2(units)))
