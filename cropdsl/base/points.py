"""Points near each other. Few are compared directly, which is quicker than importing SciPy's index."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cropdsl.base.arrays import Array, concatenate

_FEW = 1500


def distance_to_nearest(points: Array, rank: int) -> Array:
    """(points,) how far the other point is that is nearest but `rank` - 1; infinite if there are too few."""
    if len(points) <= rank:
        return np.full(len(points), np.inf)
    if len(points) <= _FEW:
        return np.asarray(np.partition(_distances(points), rank, axis=1)[:, rank])
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(points, [rank + 1])[0][:, 0])


def pairs_in_reach(points: Array, reach: Array | float, reserve: Callable[[int], None]) -> tuple[Array, Array]:
    """Each point with every one within its reach, itself included. `reserve` is first told how many pairs there are."""
    if len(points) <= _FEW:
        is_near = _distances(points) <= np.reshape(reach, (-1, 1))
        reserve(int(is_near.sum()))
        point, other = np.nonzero(is_near)
        return point, other
    from scipy.spatial import KDTree

    index = KDTree(points)
    counts = index.query_ball_point(points, reach, return_length=True)
    reserve(counts.sum())
    return np.repeat(np.arange(len(points)), counts), concatenate(index.query_ball_point(points, reach))


def _distances(points: Array) -> Array:
    x, y = points.T
    return np.asarray(np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2))
