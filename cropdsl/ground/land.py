"""Statements about the land: where the farms lie, and what grew on them before."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, undirected
from cropdsl.base.diagnostics import InputError, quoted
from cropdsl.check.columns import Kind
from cropdsl.check.symbols import MemberSet
from cropdsl.data.fieldmap import FieldMap
from cropdsl.data.plantings import read_plantings
from cropdsl.ground import neighbors
from cropdsl.ground.definitions import Definer, every_value
from cropdsl.ground.rules import check_magnitude
from cropdsl.ir.model import Land
from cropdsl.syntax import tree


def _clean_numbers(farms: MemberSet, name: str) -> Array | None:
    """An attribute for display, if every farm has it."""
    column = farms.attributes.get(name)
    if column is None or Kind.NUMBER not in column.kinds or name in farms.clashes:
        return None
    values, faulty = column.read(Kind.NUMBER)
    return None if faulty.any() else np.array(values)


def plain_land(farms: MemberSet, field_map: FieldMap | None) -> Land:
    """The land before it has neighbors."""
    x = _clean_numbers(farms, "x")
    y = _clean_numbers(farms, "y")
    positions = neighbors.grid_positions(len(farms)) if x is None or y is None else np.column_stack([x, y])
    land = Land(positions, np.zeros((0, 2), np.int64), _clean_numbers(farms, "area"))
    if field_map and (features := field_map.sheet.features):
        return replace(land, shapes=tuple(features.geometries), crs=features.crs, outlines=field_map.outlines())
    return land


def ground_edges(statement: tree.Neighbors, definer: Definer, land: Land) -> Array:
    """(pairs of neighbors, 2) as `Land` has them."""
    symbols = definer.symbols
    evaluator = definer.evaluator
    farms = symbols.sets["farms"]
    if statement.source is not None:
        return neighbors.listed(definer.sheet(statement.source), farms.roster, symbols.warnings)
    if statement.method == "touching":
        if definer.field_map is None:
            hint = 'read the farms from a map: farms from "fields.geojson"; or use neighbors within D'
            raise InputError("touching needs the outlines of the fields", statement.span, hint)
        reach = 0.0 if statement.amount is None else evaluator.constant(statement.amount, "the distance", 0)
        first, second = definer.field_map.touching(reach, evaluator.limits, statement.span)
        return undirected(first, second, len(farms))
    if {"x", "y"} & farms.attributes.keys() or {"farms.x", "farms.y"} & symbols.defined_at.keys():
        for axis in "xy":
            column = symbols.attribute(farms, tree.Name(statement.span, axis))
            if Kind.NUMBER not in column.kinds:
                raise InputError(f"neighbors are found by position, but farm.{axis} is not a number", statement.span)
            check_magnitude(every_value(column, Kind.NUMBER), statement.span)
    assert statement.amount is not None
    if statement.method == "nearest":
        count = int(evaluator.constant(statement.amount, "the number of neighbors", 0, whole=True))
        return neighbors.nearest(land.positions, count, evaluator.limits, statement.span)
    distance = evaluator.constant(statement.amount, "the distance", 0)
    return neighbors.within(land.positions, distance, evaluator.limits, statement.span)


def ground_history(statement: tree.History, definer: Definer, cyclic: bool) -> Array:
    """Rows of (farm, period index, crop); the periods are negative."""
    if cyclic:
        raise InputError("cyclic periods have no history: the last period comes before the first", statement.span)
    sets = definer.symbols.sets
    sheet = definer.sheet(statement.source)
    past = read_plantings(sheet, sets["farms"].roster, sets["crops"].roster, definer.symbols.warnings)
    first = int(sets["periods"].values[0])
    for k in np.flatnonzero(past.period >= first)[:1]:
        cause = f"history must come before the first period, {first}, but this is {quoted(past.period[k])}"
        row, column = past.places[k]
        raise sheet.error(row, column, cause, "to fix a planting inside the plan, use forbid or require")
    return np.column_stack([past.farm, past.period - first, past.crop])
