"""Sorts the parts of a problem into what one farm's diagram settles alone, what is a link, and what is priced.

Each slot takes one of `options` values: a crop, or after those empty land. A *cell* is slot × options + option.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cropdsl.analysis.interactions import crossing_rows, entry_farms
from cropdsl.base.arrays import Array, concatenate, indptr, locate, ranks, spans
from cropdsl.ir.problem import Problem, Rows
from cropdsl.ir.rules import Entries
from cropdsl.solvers.kernels.farms import FarmData, farm_data
from cropdsl.solvers.kernels.graph import Links


@dataclass(frozen=True)
class RelaxationLevel:
    """What a farm's diagram keeps track of. The rest is relaxed."""

    lag: int  # pairs within a farm that are further apart become links
    rows: bool = True  # otherwise a farm's own rows are priced too
    distinct: bool = True  # otherwise distinct atoms are estimated from plantings


class RowUses(NamedTuple):
    """Entries of priced rows, each on one place in a flat array of values."""

    place: Array  # (entries,)
    row: Array  # (entries,)
    value: Array  # (entries,)


@dataclass(frozen=True, eq=False)
class Network:
    problem: Problem
    level: RelaxationLevel
    farms: FarmData
    links: Links  # those outside the diagrams
    rows: Rows  # the priced ones
    has_shared_rules: bool  # some priced row is a rule of the model, not just a stand-in for a distinct atom
    cell_uses: RowUses  # on the unary values
    table_uses: RowUses  # on the tables
    is_priced_farm: Array  # (farms,) some priced row reaches it


def build_network(problem: Problem, level: RelaxationLevel) -> Network:
    """The problem must have a hard one-crop rule."""
    layout = problem.layout
    options = layout.crops + 1 if problem.model.plant.allow_empty else layout.crops
    bonus_rows = None
    if not level.distinct:
        problem, bonus_rows = _without_distinct(problem)
    is_priced = crossing_rows(layout, problem.rows.entries, len(problem.rows)) | (not level.rows)
    priced = problem.rows.keep(is_priced)
    if bonus_rows is not None:
        priced = priced.followed_by(bonus_rows)

    # A priced entry lies on a cell, on a link's table, or else on the arcs of its farm.
    entries = priced.entries
    farm, other_farm = entry_farms(layout, entries)
    is_on_cell = layout.is_planting(entries.first) & ~entries.is_product
    is_on_table = entries.is_product & ((farm != other_farm) | (not level.rows))
    on_cells = entries.take(is_on_cell)
    on_tables = entries.take(is_on_table)
    cell = layout.slot_of(on_cells.first) * options + layout.crop_of(on_cells.first)

    link_key = layout.slot_of(on_tables.first) * layout.slots + layout.slot_of(on_tables.second)
    priced_keys, entry_link = np.unique(link_key, return_inverse=True)
    links, tables = all_links(problem, options, priced_keys)
    priced_links = locate(links.first * layout.slots + links.second, priced_keys)
    links, tables = _with_own_tables(links, tables, priced_links)
    table_row = links.table[priced_links][entry_link] * options + layout.crop_of(on_tables.first)

    is_inner = layout.farm_of_slot(links.first) == layout.farm_of_slot(links.second)
    is_inner &= links.second - links.first <= level.lag
    is_inner[priced_links] = False
    on_arcs = entries.take(~is_on_cell & ~is_on_table)
    return Network(
        problem=problem,
        level=level,
        farms=farm_data(problem, tables, links.take(is_inner), problem.rows.keep(~is_priced), on_arcs),
        links=links.take(~is_inner),
        rows=priced,
        has_shared_rules=bool(is_priced.any()),
        cell_uses=RowUses(cell, on_cells.row, on_cells.value),
        table_uses=RowUses(table_row * options + layout.crop_of(on_tables.second), on_tables.row, on_tables.value),
        is_priced_farm=np.bincount(concatenate([farm, other_farm]), minlength=layout.farms) > 0,
    )


def all_links(problem: Problem, options: int, extra_keys: Array) -> tuple[Links, Array]:
    """A link for each pair of slots with terms or bans, and for each of the keys; and their tables.

    A link's table is a sum of pieces from the blocks. Links with the same pieces share one.
    """
    layout = problem.layout
    crops = layout.crops
    pieces = [np.zeros((1, crops, crops))]
    piece_count = 1
    keys = [extra_keys]
    piece_of_key = [np.zeros(len(extra_keys), int)]
    for block in problem.all_blocks:
        values = np.where(block.table, -np.inf, 0.0) if block.table.dtype == bool else block.scaled(block.table)
        stored = np.broadcast_to(values, (*values.shape[:2], crops, crops)).reshape(-1, crops, crops)
        slot, other_slot = block.slots(layout.periods)
        piece = np.broadcast_to(np.arange(len(stored)).reshape(values.shape[:2]), slot.shape)
        key = np.minimum(slot, other_slot) * layout.slots + np.maximum(slot, other_slot)
        for this_way, facing in ((slot < other_slot, stored), (slot > other_slot, stored.swapaxes(1, 2))):
            if this_way.any():
                keys.append(key[this_way])
                piece_of_key.append(piece_count + piece[this_way])
                pieces.append(facing)
                piece_count += len(stored)

    order = np.argsort(concatenate(keys), kind="stable")
    link_key, link, size = np.unique(concatenate(keys)[order], return_inverse=True, return_counts=True)
    pieces_of_link = np.zeros((len(link_key), size.max(initial=1)), int)
    pieces_of_link[link, ranks(size)] = concatenate(piece_of_key)[order]
    pieces_of_table, table = np.unique(pieces_of_link, axis=0, return_inverse=True)
    numbers = (piece_count + len(pieces_of_table)) * options**2
    problem.model.limits.reserve(numbers, 16, "the structured form of this model")
    tables = np.zeros((len(pieces_of_table), options, options))
    every_piece = np.concatenate(pieces)
    for one_of_each in pieces_of_table.T:
        tables[:, :crops, :crops] += every_piece[one_of_each]
    first, second = np.divmod(link_key, layout.slots)
    return Links(first, second, table.ravel()), tables


def _with_own_tables(links: Links, tables: Array, moving: Array) -> tuple[Links, Array]:
    """A link whose values move with the prices cannot share its table."""
    if not len(moving):
        return links, tables
    table = links.table.copy()
    table[moving] = len(tables) + np.arange(len(moving))
    return links._replace(table=table), np.concatenate([tables, tables[links.table[moving]]])


def _without_distinct(problem: Problem) -> tuple[Problem, Rows]:
    """A relaxation in plantings alone, and further rows for it. With s matching plantings, s / periods <= atom <= s.

    A bonus is exact: it is paid at once, and one of the further rows, a soft "s >= 1", takes it back.
    """
    layout = problem.layout
    atoms = layout.distinct_atoms()
    position, planting = problem.members(atoms)
    gain = problem.values[atoms]
    values = problem.values.copy()
    np.add.at(values, planting, np.minimum(gain, 0)[position] / layout.periods)
    values[atoms] = 0

    # Each side of an equality needs its own estimate.
    entries = problem.rows.entries
    rows = problem.rows.split(np.bincount(entries.row, layout.is_distinct(entries.first), len(problem.rows)) > 0)
    is_distinct = layout.is_distinct(rows.entries.first)
    distinct = rows.entries.take(is_distinct)
    start = indptr(position, len(atoms))
    atom = np.searchsorted(atoms, distinct.first)
    count = np.diff(start)[atom]
    share = np.where(distinct.value > 0, distinct.value / layout.periods, distinct.value)
    members = planting[spans(start[atom], count)]
    estimates = Entries.linear(np.repeat(distinct.row, count), members, np.repeat(share, count))
    entries = Entries.joined([rows.entries.take(~is_distinct), estimates])
    rows = replace(rows, entries=entries.take(np.argsort(entries.row, kind="stable")))

    has_bonus = gain > 0
    bonuses = int(has_bonus.sum())
    is_paid = has_bonus[position]
    bonus_row = (np.cumsum(has_bonus) - 1)[position[is_paid]]
    bonus_rows = Rows(
        entries=Entries.linear(bonus_row, planting[is_paid], np.full(len(bonus_row), -1.0)),
        limit=np.full(bonuses, -1.0),
        tolerance=np.zeros(bonuses),
        is_equality=np.zeros(bonuses, bool),
        is_hard=np.zeros(bonuses, bool),
        weight=gain[has_bonus],
        on_parts=np.zeros(bonuses, bool),
        # They come from no requirement, and nothing asks for their origin.
        rule=np.zeros(bonuses, int),
        source=np.zeros(bonuses, int),
    )
    constant = problem.constant + float(gain[has_bonus].sum())
    return replace(problem, constant=constant, values=values, rows=rows), bonus_rows
