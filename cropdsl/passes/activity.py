"""How low and how high each row can go, over plans that keep the one-crop rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, totals
from cropdsl.ir.model import Entries, Model


@dataclass(frozen=True)
class Activity:
    """`rise` and `fall` say how far making one entry hold moves its row from `low` and from `high`."""

    low: Array
    high: Array
    rise: Array
    fall: Array


def activity_range(model: Model, allowed: Array, entries: Entries, rows: int) -> Activity:
    crops = len(model.crops)
    value = entries.value
    # Entries in the same slot, or the same two slots, exclude each other.
    exclusive = (entries.first < model.size) & model.plant.exclusive
    slot = np.where(exclusive, entries.first // crops, -1 - np.arange(len(value)))
    keys = np.stack([entries.second // crops, slot, entries.row])
    order = np.lexsort(keys)
    is_start = np.ones(len(order), bool)
    is_start[1:] = np.diff(keys[:, order]).any(0)
    start = np.flatnonzero(is_start)
    group = np.empty(len(order), np.int64)
    group[order] = np.cumsum(is_start) - 1
    lead = order[start]

    least = np.minimum.reduceat(value[order], start)
    most = np.maximum.reduceat(value[order], start)
    whole_slot = exclusive[lead] & (entries.second[lead] < 0) & model.plant.exactly_one
    whole_slot &= np.bincount(group, minlength=len(start)) == allowed.sum(2).ravel()[np.maximum(slot[lead], 0)]
    least = np.where(whole_slot, least, np.minimum(least, 0))
    most = np.where(whole_slot, most, np.maximum(most, 0))
    row = entries.row[lead]
    return Activity(totals(row, least, rows), totals(row, most, rows), value - least[group], most[group] - value)
