"""Groups of farms that share rows, as the fields of one holding do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate, distinct, indptr, segment_max
from cropdsl.ir.layout import Layout
from cropdsl.ir.model import Model
from cropdsl.ir.rules import Entries


def row_farms(layout: Layout, entries: Entries) -> tuple[Array, Array]:
    """Each row with each farm whose plantings can change it, sorted."""
    entries = entries.take(~layout.is_decision(entries.first))
    products = entries.take(entries.is_product)
    keys = []
    for own in (entries, replace(products, first=products.second)):
        farm = layout.farm_of(own.first)
        # The entries of a farm mostly follow each other, and one of those will do.
        is_new = np.ones(len(own), bool)
        is_new[1:] = (farm[1:] != farm[:-1]) | (own.row[1:] != own.row[:-1])
        row = own.row[is_new]
        farm = farm[is_new]
        # An atom of no single farm is one of every farm.
        overall_rows = np.unique(row[farm < 0])
        keys += [(row * layout.farms + farm)[farm >= 0], overall_rows[:, None] * layout.farms + np.arange(layout.farms)]
    return np.divmod(distinct(concatenate(keys)), layout.farms)


def leaders(row: Array, member: Array, farms: int) -> Array:
    """(farms,) the first farm of the smallest row that each one shares, or 0 if it shares none.

    `row` and `member` are what `row_farms` gives.
    """
    count = np.bincount(row)
    first_farm = member[indptr(row, len(count))[:-1][row]]
    is_shared = count[row] > 1
    key = -segment_max(member[is_shared], -(count[row] * farms + first_farm)[is_shared], farms, -np.inf)
    leader = np.where(np.isfinite(key), np.nan_to_num(key, posinf=0) % farms, 0).astype(np.int64)
    # A row may leave out farms that cannot grow its crop, so each farm follows its leader's leader.
    while (leader[leader] != leader).any():
        leader = leader[leader]
    return leader


def natural_groups(model: Model) -> Array | None:
    """(farms,) the group of each, from 0. None unless there are several, and most shared rows lie within one."""
    starts = np.cumsum([0, *map(len, model.requirements)])
    entries = Entries.joined(
        replace(rule.entries, row=rule.entries.row + start) for rule, start in zip(model.requirements, starts)
    )
    row, member = row_farms(model.layout, entries)
    group = np.unique(leaders(row, member, len(model.farms)), return_inverse=True)[1]
    is_same_row = np.diff(row) == 0
    shared = len(np.unique(row[1:][is_same_row]))
    crossing = len(np.unique(row[1:][is_same_row & (np.diff(group[member]) != 0)]))
    return group if group.any() and crossing <= shared / 2 else None
