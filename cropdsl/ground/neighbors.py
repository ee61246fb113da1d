"""The neighbor graph, as each pair of farms once, the smaller index first."""

from __future__ import annotations

import itertools
import math
import re
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, indptr, ranks, undirected
from cropdsl.base.diagnostics import Diagnostic, InputError, Span, counted, warning
from cropdsl.base.limits import Limits
from cropdsl.base.points import distance_to_nearest, pairs_in_reach
from cropdsl.data.cells import Cell
from cropdsl.data.members import MemberIndex
from cropdsl.data.sheet import Sheet

# Distances that are equal as written may differ in their last bits.
_SAME_DISTANCE = 1e-9
_EARTH_RADIUS = 6_371_000


def grid_positions(farms: int) -> Array:
    """(farms, 2) a square grid, filled row by row."""
    row, column = np.divmod(np.arange(farms), math.isqrt(farms - 1) + 1)
    return np.column_stack([column, row]).astype(float)


def in_metres(longitude: Array, latitude: Array) -> Array:
    """(farms, 2) on a plane that touches the globe in their middle, with true distances from there."""
    east = np.radians(longitude)
    north = np.radians(latitude)
    east = east - np.angle(np.exp(1j * east).mean())
    middle = north.mean()
    x = np.cos(north) * np.sin(east)
    y = np.cos(middle) * np.sin(north) - np.sin(middle) * np.cos(north) * np.cos(east)
    angle = np.arctan2(np.hypot(x, y), np.sin(middle) * np.sin(north) + np.cos(middle) * np.cos(north) * np.cos(east))
    return np.asarray(_EARTH_RADIUS * np.column_stack([x, y]) / np.maximum(np.sinc(angle / np.pi), 1e-9)[:, None])


def _near(positions: Array, radius: Array | float, limits: Limits, span: Span) -> tuple[Array, Array]:
    def reserve(pairs: int) -> None:
        limits.reserve(pairs, 150, "this neighbor graph", span)

    return pairs_in_reach(positions, radius * (1 + _SAME_DISTANCE), reserve)


def within(positions: Array, distance: float, limits: Limits, span: Span) -> Array:
    """Every pair at most this far apart."""
    return undirected(*_near(positions, distance, limits, span), len(positions))


def nearest(positions: Array, count: int, limits: Limits, span: Span) -> Array:
    """Each farm with its `count` nearest, ties in the farms' order."""
    farms = len(positions)
    count = min(count, farms - 1)
    limits.reserve(farms * count, 150, "this neighbor graph", span)
    furthest = distance_to_nearest(positions, count)
    farm, other = _near(positions, furthest, limits, span)
    is_pair = farm != other
    farm = farm[is_pair]
    other = other[is_pair]
    tied = np.hypot(*(positions[farm] - positions[other]).T) >= furthest[farm] * (1 - _SAME_DISTANCE)
    picked = np.lexsort((other, tied, farm))[ranks(np.diff(indptr(farm, farms))) < count]
    return undirected(farm[picked], other[picked], farms)


def listed(sheet: Sheet, farms: MemberIndex, warnings: list[Diagnostic]) -> tuple[Array, int]:
    """The pairs in a table with two columns of farms, and how many of its rows are skipped."""
    if len(sheet.header) < 2:
        raise InputError("a table of neighbors needs two columns of farms", sheet.span())
    if all(name in farms.names for name in sheet.header[:2]):
        raise sheet.error(None, 0, "the first row holds a pair of farms, but must be a header")
    if len(sheet.header) > 2 and any(farms.find(name) >= 0 and not name.isdigit() for name in sheet.texts(2)):
        raise sheet.error(
            None,
            2,
            "a table of neighbors has two columns of farms; give each pair its own row",
            'or name the two: column farm "A" column neighbor "B"',
        )
    pairs = _one_pair_in_each_row(sheet, farms)
    first, second = farms.in_columns(pairs, [0, 1], warnings)
    known = (first >= 0) & (second >= 0)
    loops = np.flatnonzero(known & (first == second))
    if len(loops):
        message = f"a farm is not its own neighbor: {counted(len(loops), 'row')} skipped"
        warnings.append(warning(message, pairs.span(loops[0])))
    used_lines = {pairs.lines[row] for row in np.flatnonzero(known & (first != second)).tolist()}
    return undirected(first[known], second[known], len(farms.names)), len(sheet) - len(used_lines)


def _one_pair_in_each_row(sheet: Sheet, farms: MemberIndex) -> Sheet:
    """A cell may list several farms, as in "1,3". In a table with such lists, a farm may also have none."""
    lists = [[_farms_in(cell, farms) for cell in column] for column in sheet.columns[:2]]
    if all(len(names) == 1 for column in lists for names in column):
        return sheet
    pairs = [
        (row, farm, other)
        for row, (own, others) in enumerate(zip(*lists))
        for farm, other in itertools.product(own, others)
        if other not in ("", "-")
    ]
    spread = sheet.with_columns([0, 1]).with_rows([row for row, _, _ in pairs])
    return replace(spread, columns=[[farm for _, farm, _ in pairs], [other for _, _, other in pairs]])


def _farms_in(cell: Cell, farms: MemberIndex) -> list[Cell]:
    if not isinstance(cell, str) or farms.knows(cell):
        return [cell]
    listed = [name for name in re.split(r" ?[,;|] ?", cell) if name]
    if any(map(farms.knows, listed)):
        return list(listed)
    # These may also be part of one name, so every piece must be a farm.
    for separator in (r" ?[/+&] ?| and ", " "):
        if all(map(farms.knows, pieces := re.split(separator, cell))):
            return list(pieces)
    return [cell]
