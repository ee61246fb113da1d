"""Cuts the farms into shards by recursive bisection of their places, so that shards are compact and of equal size."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cropdsl.analysis.own_clusters import clusters_by_attribute
from cropdsl.analysis.partition import labels
from cropdsl.base.arrays import Array, segment_sum
from cropdsl.base.diagnostics import InputError
from cropdsl.ground.program import Groundwork
from cropdsl.shards.joins import Joins
from cropdsl.syntax import tree

# Smaller shards cut more borders and rows. Larger ones take more memory, and fewer can run at once.
_SIZE_WITH_GROUPS = 300
# Without rules for groups a farm takes less memory, and it is the borders that count.
_SIZE_WITHOUT_GROUPS = 1000
_FEWEST_SHARDS = 4


def shard_of_farms(work: Groundwork, joins: Joins, by: str | None, size: int | None) -> Array:
    """(farms,) the shard of each. No value of the attribute `by` is cut, and a joined group only if it is large."""
    farms = len(work.bare.farms)
    size = size or min(_SIZE_WITH_GROUPS if joins.keys else _SIZE_WITHOUT_GROUPS, math.ceil(farms / _FEWEST_SHARDS))
    group = np.full(farms, -1)
    if by is not None:
        groups = clusters_by_attribute(work.front.symbols.sets["farms"].attributes, by)
        group = labels(groups, farms) if groups else group
    elif joins.keys:
        group = max(map(joins.members_of_farms, joins.keys), key=lambda own: len(np.unique(own)))
        group[np.bincount(group + 1)[group + 1] > size] = -1
    group = np.unique(np.where(group < 0, farms + np.arange(farms), group), return_inverse=True)[1]
    weight = np.bincount(group)
    centres = np.column_stack([segment_sum(group, axis, len(weight)) / weight for axis in _places(work).T])
    shards = list(_bisected(np.arange(len(weight)), math.ceil(farms / size), centres, weight))
    return np.asarray(labels(shards)[group])


def stored_shards(farms: Sequence[str], members: Sequence[Sequence[str]]) -> Array:
    """(farms,) the shard of each, from the names in each shard. Raises InputError unless those are these farms."""
    shard_of = {name: number for number, names in enumerate(members) for name in names}
    if shard_of.keys() != set(farms) or not all(members):
        raise InputError("these shards are for a model with other farms")
    return np.array([shard_of[name] for name in farms])


def _places(work: Groundwork) -> Array:
    """(farms, axes) where they lie. With only a list of neighbors, that is an order in which neighbors are close."""
    land = work.bare.land
    statement = work.front.single(tree.Neighbors)
    if land.unit is not None or statement is None or statement.source is None:
        return land.positions

    from scipy import sparse

    graph = sparse.csr_array((np.ones(len(land.edges)), land.edges.T), shape=(len(land.positions),) * 2)
    return np.argsort(sparse.csgraph.reverse_cuthill_mckee(graph))[:, None]


def _bisected(groups: Array, count: int, centres: Array, weight: Array) -> Iterator[Array]:
    """The groups of at most `count` shards."""
    if count == 1 or len(groups) == 1:
        yield groups
        return
    axes = np.argsort(np.ptp(centres[groups], axis=0), kind="stable")
    groups = groups[np.lexsort(centres[groups].T[axes])]
    so_far = np.cumsum(weight[groups])
    half = count // 2
    middle = 1 + int(np.abs(so_far[:-1] - so_far[-1] * half / count).argmin())
    yield from _bisected(groups[:middle], half, centres, weight)
    yield from _bisected(groups[middle:], count - half, centres, weight)
