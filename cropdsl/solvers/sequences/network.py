"""Sorts the parts of a problem into what one farm can settle alone and what must be priced.

Each slot takes one of `options` values: a crop, or after those empty land. A *cell* is slot × options + value.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, joined, locate, maxima, offsets, ranks, spans
from cropdsl.ir.model import Entries
from cropdsl.passes.problem import Problem, Rows
from cropdsl.passes.restrict import crossing_rows, entry_farms


@dataclass(frozen=True)
class Memory:
    """What a farm's diagram keeps track of. The rest is relaxed."""

    lag: int
    rows: bool = True
    distinct: bool = True


class Links(NamedTuple):
    """Pairs of slots, the smaller first, and the number of each pair's table."""

    first: Array
    second: Array
    table: Array


class Farms(NamedTuple):
    """What the diagrams are built from. Each `start` array says where a slot's, trigger's or farm's items begin.

    A farm's *triggers* are its cells and then its distinct atoms. A trigger's entry adds to one of the farm's rows,
    or to priced row -1 - row; if it has a partner, only if that earlier cell of the farm was chosen.
    """

    family_of: Array
    atom_gain: Array
    tracked: Array
    link_start: Array
    link_lag: Array
    link_table: Array
    entry_start: Array
    entry_row: Array
    entry_partner: Array
    entry_value: Array
    recalled_until: Array
    row_start: Array
    row_limit: Array
    row_tolerance: Array
    row_equal: Array
    row_weight: Array
    row_end: Array
    row_trend: Array


@dataclass(frozen=True, eq=False)
class Network:
    """`own` has each cell's value, -inf if it is impossible. `links` are the ones outside the diagrams.

    `rows` are priced. Their entries on single cells and on table cells are (index, row, value).
    """

    problem: Problem
    memory: Memory
    own: Array
    tables: Array
    links: Links
    farms: Farms
    rows: Rows
    cell_entries: tuple[Array, Array, Array]
    table_entries: tuple[Array, Array, Array]
    priced_farms: Array


def build_network(problem: Problem, memory: Memory) -> Network:
    model = problem.model
    farms, periods, crops = problem.model.shape
    options = crops + model.plant.allow_empty
    if not memory.distinct:
        problem = _without_distinct(problem)
    own = np.zeros((farms * periods, options))
    own[:, :crops] = np.where(problem.allowed.ravel(), problem.values[: model.size], -np.inf).reshape(-1, crops)

    is_priced = crossing_rows(model, problem.rows.entries, len(problem.rows)) | (not memory.rows)
    is_priced |= problem.rows.rule < 0
    priced = problem.rows.keep(is_priced)
    local = problem.rows.keep(~is_priced)
    entries = priced.entries
    one, other = entry_farms(model, priced.entries)
    single = (entries.first < model.size) & (entries.second < 0)
    outer = (entries.second >= 0) & ((one != other) | (not memory.rows))
    on_cells = entries.take(single)
    on_tables = entries.take(outer)
    slot_pair = on_tables.first // crops * len(own) + on_tables.second // crops

    # A link whose values move with the prices needs a table of its own.
    moving = np.unique(slot_pair)
    links, tables = _links(problem, options, moving)
    position = locate(links.first * len(own) + links.second, moving)
    if len(moving):
        tables = np.concatenate([tables, tables[links.table[position]]])
        links.table[position] = len(tables) - len(moving) + np.arange(len(moving))
    table = links.table[position][np.searchsorted(moving, slot_pair)]
    inner = (links.first // periods == links.second // periods) & (links.second - links.first <= memory.lag)
    inner[position] = False
    return Network(
        problem,
        memory,
        own,
        tables,
        Links(*(column[~inner] for column in links)),
        _farms(problem, options, Links(*(column[inner] for column in links)), local, entries.take(~single & ~outer)),
        priced,
        (on_cells.first // crops * options + on_cells.first % crops, on_cells.row, on_cells.value),
        (
            (table * options + on_tables.first % crops) * options + on_tables.second % crops,
            on_tables.row,
            on_tables.value,
        ),
        np.bincount(joined([one, other]), minlength=farms) > 0,
    )


def _links(problem: Problem, options: int, extra: Array) -> tuple[Links, Array]:
    """One link for each pair of slots with terms or bans, and for `extra`. Equal sums of blocks share a table."""
    farms, periods, crops = problem.model.shape
    pool = [np.zeros((1, crops, crops))]
    keys = [extra]
    ids = [np.zeros(len(extra), int)]
    count = 1
    for block in (*problem.blocks, *(block for _, block in problem.bans)):
        values = np.where(block.values, -np.inf, 0.0) if block.values.dtype == bool else block.values
        stored = np.broadcast_to(values, (*values.shape[:2], crops, crops)).reshape(-1, crops, crops)
        slot, other = block.slots(periods)
        number = np.broadcast_to(np.arange(len(stored)).reshape(values.shape[:2]), slot.shape)
        for side, facing in ((slot < other, stored), (slot > other, stored.swapaxes(1, 2))):
            if side.any():
                keys.append((np.minimum(slot, other) * farms * periods + np.maximum(slot, other))[side])
                ids.append(count + number[side])
                pool.append(facing)
                count += len(stored)
    order = np.argsort(joined(keys), kind="stable")
    unique, link, size = np.unique(joined(keys)[order], return_inverse=True, return_counts=True)
    parts = np.zeros((len(unique), size.max(initial=1)), int)
    parts[link, ranks(size)] = joined(ids)[order]
    sums, table = np.unique(parts, axis=0, return_inverse=True)
    problem.model.limits.reserve((count + len(sums)) * options**2, 16, "the structured form of this model")
    tables = np.zeros((len(sums), options, options))
    every = np.concatenate(pool)
    for column in sums.T:
        tables[:, :crops, :crops] += every[column]
    return Links(*np.divmod(unique, farms * periods), table.ravel()), tables


def _farms(problem: Problem, options: int, links: Links, rows: Rows, priced: Entries) -> Farms:
    model = problem.model
    farms, periods, crops = problem.model.shape
    families = len(model.families)
    local = rows.entries
    cells = periods * options
    atoms = crops + families
    gain = np.hstack(
        [
            problem.values[model.size : model.family_atoms].reshape(farms, crops),
            problem.values[model.family_atoms :].reshape(farms, families),
        ]
    )

    row_farm = maxima(local.row, model.farm_of(local.first), len(rows)).astype(int)
    by_farm = np.argsort(row_farm, kind="stable")
    row_start = offsets(row_farm, farms)
    place = np.argsort(by_farm) - row_start[row_farm]
    row = joined([place[local.row], -1 - priced.row])
    first = joined([local.first, priced.first])
    second = joined([local.second, priced.second])
    last = np.maximum(first, second)
    farm = model.farm_of(first)
    period = np.where(last < model.size, last // crops % periods, periods - 1)
    atom = np.where(last < model.family_atoms, last % crops, crops + (last - model.family_atoms) % max(1, families))
    trigger = farm * (cells + atoms) + np.where(last < model.size, period * options + atom, cells + atom)
    partner = np.where(second < 0, -1, first // crops % periods * options + first % crops)

    tracked = gain != 0
    recalled_until = np.zeros((farms, periods), np.int64)
    tracked[farm[last >= model.size], atom[last >= model.size]] = True
    np.maximum.at(recalled_until, (farm[second >= 0], partner[second >= 0] // options), period[second >= 0])
    rises, falls = (maxima(local.row, sign * local.value, len(rows)) > 0 for sign in (1, -1))
    order = np.argsort(trigger, kind="stable")
    return Farms(
        model.family_of.astype(np.int64),
        gain,
        tracked,
        offsets(links.first, farms * periods),
        links.second - links.first,
        links.table,
        offsets(trigger, farms * (cells + atoms)),
        row[order],
        partner[order],
        joined([local.value, priced.value], float)[order],
        recalled_until,
        row_start,
        rows.limit[by_farm],
        rows.tolerance[by_farm],
        rows.equal[by_farm],
        rows.weight[by_farm],
        maxima(local.row, period[: len(local.row)], len(rows)).astype(np.int64)[by_farm],
        (rises.astype(np.int64) - falls)[by_farm],
    )


def _without_distinct(problem: Problem) -> Problem:
    """A relaxation in plantings alone. With s matching plantings, s / periods <= atom <= s.

    A bonus is exact: it is paid at once, and a soft row "s >= 1" of rule -1 takes it back.
    """
    model = problem.model
    periods = len(problem.model.periods)
    rows = problem.rows
    rows = rows.split(maxima(rows.entries.row, rows.entries.first, len(rows)) >= model.size)
    entries = rows.entries
    values = problem.values.copy()
    atoms = np.arange(model.size, model.atom_count)
    position, planting = problem.members(atoms)
    gain = values[atoms]
    start = offsets(position, len(atoms))
    np.add.at(values, planting, np.minimum(gain, 0)[position] / periods)
    values[atoms] = 0

    plain = entries.take(entries.first < model.size)
    grown = entries.take(entries.first >= model.size)
    count = np.diff(start)[grown.first - model.size]
    member = planting[spans(start[grown.first - model.size], count)]
    bonus = gain > 0
    paid = bonus[position]
    added = int(bonus.sum())
    row = joined([plain.row, np.repeat(grown.row, count), len(rows) + (np.cumsum(bonus) - 1)[position[paid]]])
    share = np.repeat(np.where(grown.value > 0, grown.value / periods, grown.value), count)
    relaxed = Rows(
        Entries(
            row,
            joined([plain.first, member, planting[paid]]),
            joined([plain.second, np.full(len(row) - len(plain.row), -1)]),
            joined([plain.value, share, np.full(paid.sum(), -1)], float),
        ).take(np.argsort(row, kind="stable")),
        joined([rows.limit, np.full(added, -1)], float),
        joined([rows.tolerance, np.zeros(added)], float),
        joined([rows.equal, np.zeros(added)], bool),
        joined([rows.weight, gain[bonus]], float),
        joined([rows.rule, np.full(added, -1)]),
        joined([rows.source, np.arange(added)]),
    )
    return replace(problem, constant=problem.constant + float(gain[bonus].sum()), values=values, rows=relaxed)
