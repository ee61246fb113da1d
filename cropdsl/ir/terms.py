"""The entries of one row as a term of the objective."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cropdsl.base.arrays import Array, segment_sum
from cropdsl.ir.layout import AtomKind, Layout
from cropdsl.ir.rules import Block, CostFunction, Entries


def as_term(layout: Layout, name: str, entries: Entries, reserve: Callable[[int], None]) -> CostFunction:
    """`reserve` is told of the numbers in each block before it is made."""
    entries = entries.normalised().merged()
    blocks = _blocks(layout, entries.take(entries.is_product), reserve)
    decisions = entries.take(layout.is_decision(entries.first))
    return CostFunction(name, None, _atoms(layout, entries.take(~entries.is_product)), blocks, 0.0, decisions or None)


def _atoms(layout: Layout, entries: Entries) -> dict[AtomKind, Array]:
    atoms = {}
    for kind in layout.kinds:
        of_kind = entries.take(layout.is_in(kind, entries.first))
        if len(of_kind):
            shape = layout.shape_of(kind)
            position = of_kind.first - layout.range_of(kind).start
            atoms[kind] = segment_sum(position, of_kind.value, math.prod(shape)).reshape(shape)
    return atoms


def _blocks(layout: Layout, products: Entries, reserve: Callable[[int], None]) -> tuple[Block, ...]:
    """A block for each pair of periods, apart for the pairs within a farm and those between two."""
    steps = [layout.period_of(products.first), layout.period_of(products.second)]
    is_inner = layout.farm_of(products.first) == layout.farm_of(products.second)
    keys, group = np.unique(np.column_stack([*steps, is_inner]), axis=0, return_inverse=True)
    blocks = []
    for number, (period, other_period, _) in enumerate(keys):
        pairs = products.take(group.ravel() == number)
        edge_key = layout.farm_of(pairs.first) * layout.farms + layout.farm_of(pairs.second)
        edges, edge = np.unique(edge_key, return_inverse=True)
        reserve(len(edges) * layout.crops**2)
        values = np.zeros((len(edges), 1, layout.crops, layout.crops))
        values[edge, 0, layout.crop_of(pairs.first), layout.crop_of(pairs.second)] = pairs.value
        farm, other_farm = np.divmod(edges, layout.farms)
        blocks.append(Block(farm, other_farm, np.array([period]), np.array([other_period]), values))
    return tuple(blocks)
