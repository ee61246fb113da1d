"""All that a farm's diagram is built from, as flat arrays for the kernel.

A farm's *triggers* are its cells, period by period, and then its distinct atoms. An entry of a row belongs to the
trigger that decides it: its atom, or the later planting of a product.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, concatenate, indptr, segment_max
from cropdsl.ir.layout import PLANTING, Layout
from cropdsl.ir.problem import Problem, Rows
from cropdsl.ir.rules import Entries
from cropdsl.solvers.kernels.graph import Links


class FarmAtoms(NamedTuple):
    """The distinct atoms of each farm, kind after kind."""

    of_crop: Array  # (crops, kinds) the atoms that planting it makes hold
    gain: Array  # (farms, atoms)
    is_tracked: Array  # (farms, atoms) the objective or a row needs it


class InnerLinks(NamedTuple):
    """The links within a farm that its diagram keeps, by their earlier slot."""

    start: Array  # (slots + 1,)
    lag: Array  # (links,)
    table: Array  # (links,)
    longest_lag: int


class TriggeredEntries(NamedTuple):
    start: Array  # (farms × triggers + 1,)
    is_priced: Array  # (entries,)
    row: Array  # (entries,) among the priced rows, or else among the rows of its farm
    value: Array  # (entries,)
    is_product: Array  # (entries,) it counts only if its partner was chosen earlier
    partner_period: Array  # (entries,)
    partner_option: Array  # (entries,)
    recalled_until: Array  # (farms, periods) the last period in which some product needs this one's option


class LocalRows(NamedTuple):
    """The rows that lie within one farm, farm by farm. `Rows` explains the fields that it has too."""

    start: Array  # (farms + 1,)
    limit: Array  # (rows,)
    tolerance: Array  # (rows,)
    is_equality: Array  # (rows,)
    is_hard: Array  # (rows,)
    weight: Array  # (rows,)
    last_period: Array  # (rows,) after which no entry can count
    only_rises: Array  # (rows,) all its entries are positive
    only_falls: Array  # (rows,) all are negative


class FarmData(NamedTuple):
    unary_value: Array  # (slots, options)
    is_possible: Array  # (slots, options)
    tables: Array  # (tables, options, options) in which a forbidden pair is worth -inf
    atoms: FarmAtoms
    links: InnerLinks
    entries: TriggeredEntries
    rows: LocalRows


def farm_data(problem: Problem, tables: Array, links: Links, local: Rows, priced: Entries) -> FarmData:
    """`links` and the `local` rows go into the diagrams. `priced` has the entries of other rows that arcs decide."""
    layout = problem.layout
    options = tables.shape[1]
    is_possible = np.ones((layout.slots, options), bool)
    is_possible[:, : layout.crops] = problem.allowed_by_slot
    unary_value = np.zeros((layout.slots, options))
    unary_value[:, : layout.crops] = layout.part(PLANTING, problem.values).reshape(layout.slots, -1)

    row_farm = segment_max(local.entries.row, layout.farm_of(local.entries.first), len(local)).astype(int)
    by_farm = np.argsort(row_farm, kind="stable")
    row_start = indptr(row_farm, layout.farms)
    place_on_farm = np.argsort(by_farm) - row_start[row_farm]
    entries = Entries.joined([local.entries, priced])
    is_priced = np.arange(len(entries)) >= len(local.entries)
    row = concatenate([place_on_farm[local.entries.row], priced.row])

    def any_entry(marked: Array) -> Array:
        return np.bincount(local.entries.row[marked], minlength=len(local))[by_farm] > 0

    last_period = segment_max(local.entries.row, _deciding_period(layout, local.entries), len(local))
    lag = links.second - links.first
    return FarmData(
        unary_value=unary_value,
        is_possible=is_possible,
        tables=tables,
        atoms=_atoms(problem, entries),
        links=InnerLinks(indptr(links.first, layout.slots), lag, links.table, int(lag.max(initial=1))),
        entries=_triggered(layout, options, entries, row, is_priced),
        rows=LocalRows(
            start=row_start,
            limit=local.limit[by_farm],
            tolerance=local.tolerance[by_farm],
            is_equality=local.is_equality[by_farm],
            is_hard=local.is_hard[by_farm],
            weight=local.weight[by_farm],
            last_period=last_period.astype(np.int64)[by_farm],
            only_rises=~any_entry(local.entries.value < 0),
            only_falls=~any_entry(local.entries.value > 0),
        ),
    )


def _first_atoms(layout: Layout) -> Array:
    """(kinds + 1,) where each kind of distinct atom begins among those of a farm."""
    return np.cumsum([0, *(layout.shape_of(kind)[2] for kind in layout.distinct_kinds)])


def _atom_on_farm(layout: Layout, variables: Array) -> Array:
    """The position of each distinct atom among those of its farm; 0 for a planting."""
    position = np.zeros(len(variables), np.int64)
    first_atom = dict(zip(layout.distinct_kinds, _first_atoms(layout)))
    for kind, where, (_, _, group) in layout.by_kind(variables, layout.distinct_kinds):
        position[where] = first_atom[kind] + group
    return position


def _atoms(problem: Problem, entries: Entries) -> FarmAtoms:
    layout = problem.layout
    kinds = [kind for kind in layout.distinct_kinds if layout.shape_of(kind)[2]]
    # The plantings of the first slot are one of each crop.
    of_crop = [_atom_on_farm(layout, layout.atom_of(kind, np.arange(layout.crops))) for kind in kinds]
    gain = np.hstack([layout.part(kind, problem.values)[:, 0] for kind in kinds])
    is_tracked = gain != 0
    in_rows = entries.first[layout.is_distinct(entries.first)]
    is_tracked[layout.farm_of(in_rows), _atom_on_farm(layout, in_rows)] = True
    return FarmAtoms(np.column_stack(of_crop), gain, is_tracked)


def _deciding_period(layout: Layout, entries: Entries) -> Array:
    """The last period in which each entry can begin to count."""
    deciding = np.maximum(entries.first, entries.second)
    return np.where(layout.is_planting(deciding), layout.period_of(deciding), layout.periods - 1)


def _triggered(layout: Layout, options: int, entries: Entries, row: Array, is_priced: Array) -> TriggeredEntries:
    cells = layout.periods * options
    triggers = cells + _first_atoms(layout)[-1]
    deciding = np.maximum(entries.first, entries.second)
    period = _deciding_period(layout, entries)
    farm = layout.farm_of(entries.first)
    by_cell = period * options + layout.crop_of(deciding)
    trigger = farm * triggers + np.where(layout.is_planting(deciding), by_cell, cells + _atom_on_farm(layout, deciding))

    is_product = entries.is_product
    partner_period = layout.period_of(entries.first)
    recalled_until = np.zeros((layout.farms, layout.periods), np.int64)
    np.maximum.at(recalled_until, (farm[is_product], partner_period[is_product]), period[is_product])
    order = np.argsort(trigger, kind="stable")
    return TriggeredEntries(
        start=indptr(trigger, layout.farms * triggers),
        is_priced=is_priced[order],
        row=row[order],
        value=entries.value[order],
        is_product=is_product[order],
        partner_period=partner_period[order],
        partner_option=layout.crop_of(entries.first)[order],
        recalled_until=recalled_until,
    )
