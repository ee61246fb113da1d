"""How low and how high each row can go, over plans that keep the one-crop rule.

The entries of a row that lie in one slot, or in the same two slots, exclude each other. Each such *group* adds its
least value to the row's lowest sum and its greatest to the highest. A group can also add nothing, unless its slot must
take a crop and every possible crop has an entry. Shares only mix such plans, so they stay within the same range.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, segment_sum
from cropdsl.ir.model import Model
from cropdsl.ir.rules import Entries


@dataclass(frozen=True)
class Activity:
    """The range of each row's sum, and how making one entry hold narrows it. A share or a decision narrows nothing."""

    low: Array  # (rows,)
    high: Array  # (rows,)
    rise: Array  # (entries,) how far that raises `low`
    fall: Array  # (entries,) how far that lowers `high`


def activity_range(model: Model, allowed: Array, entries: Entries, rows: int) -> Activity:
    """`allowed` is (farms, periods, crops), and the entries must be of allowed plantings only."""
    layout = model.layout
    is_decision = layout.is_decision(entries.first)
    value = np.where(is_decision, 0.0, entries.value)
    in_slot = layout.is_planting(entries.first) & model.plant.exclusive
    slot = layout.slot_of(entries.first)
    # An entry that is in no slot is a group by itself.
    place = np.where(in_slot, slot, -1 - np.arange(len(entries)))
    keys = np.stack([layout.slot_of(entries.second), place, entries.row])

    order = np.lexsort(keys)
    is_start = np.ones(len(order), bool)
    is_start[1:] = np.diff(keys[:, order]).any(0)
    start = np.flatnonzero(is_start)
    group = np.empty(len(order), np.int64)
    group[order] = np.cumsum(is_start) - 1
    leader = order[start]

    must_count = in_slot[leader] & ~entries.is_product[leader] & model.plant.exactly_one
    possible_crops = allowed.sum(2).ravel()[np.where(in_slot, slot, 0)[leader]]
    must_count &= np.bincount(group, minlength=len(start)) == possible_crops
    least = np.minimum.reduceat(value[order], start)
    most = np.maximum.reduceat(value[order], start)
    least = np.where(must_count, least, np.minimum(least, 0))
    most = np.where(must_count, most, np.maximum(most, 0))
    low, high = bounded_range(entries.take(is_decision), *layout.bounds(), rows) if layout.decisions else (0.0, 0.0)
    is_share = layout.is_share(entries.first)
    return Activity(
        low=segment_sum(entries.row[leader], least, rows) + low,
        high=segment_sum(entries.row[leader], most, rows) + high,
        rise=np.where(is_share, 0.0, value - least[group]),
        fall=np.where(is_share, 0.0, most[group] - value),
    )


def bounded_range(entries: Entries, lower: Array, upper: Array, rows: int) -> tuple[Array, Array]:
    """The least and the greatest sum of each row, if each variable is free between its bounds. No value may be 0."""
    ends = entries.value * np.stack([lower[entries.first], upper[entries.first]])
    return segment_sum(entries.row, ends.min(0), rows), segment_sum(entries.row, ends.max(0), rows)
