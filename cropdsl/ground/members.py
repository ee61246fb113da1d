"""The members of a set with their attributes, from the rows of a table that its `where` keeps."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, quoted
from cropdsl.check.columns import CellColumn, Kind, Texts
from cropdsl.check.symbols import MemberSet
from cropdsl.data.fieldmap import FieldMap, read_field_map
from cropdsl.data.members import Roster, member_names, with_names_first
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import Sheet, attribute_name, without_unit
from cropdsl.ground.expressions import Evaluator
from cropdsl.ground.frame import Frame
from cropdsl.ground.sources import read_source
from cropdsl.syntax import tree


class ReadMembers(NamedTuple):
    members: MemberSet
    sheet: Sheet
    field_map: FieldMap | None
    roles: dict[str, str]  # as a `Reading` has them


def read_members(statement: tree.Members, reader: Reader, evaluator: Evaluator) -> ReadMembers:
    title = statement.name.name
    symbols = evaluator.checker.symbols
    sheet = with_names_first(read_source(statement.source, reader), symbols.warnings)
    roles = {"key": sheet.written(0)} | {sheet.header[column]: written for column, written in sheet.renamed.items()}
    field_map = None
    if sheet.features and title == "farms":
        stated = sheet.column_named("area")
        roles["area"] = "the outlines" if stated is None else sheet.written(stated)
        field_map = read_field_map(sheet, symbols.warnings)
        sheet = field_map.completed(symbols.warnings)

    others = sheet.with_rows([])
    if statement.where is not None and len(sheet):
        is_kept = _kept(statement.where, title, sheet, evaluator)
        others = sheet.with_rows(np.flatnonzero(~is_kept).tolist())
        sheet = sheet.with_rows(np.flatnonzero(is_kept).tolist())
        field_map = field_map and field_map.with_rows(np.flatnonzero(is_kept).tolist())
    names = member_names(sheet, title, symbols.warnings)
    roster = Roster(title, names, open=title == "farms", excluded=frozenset(others.texts(0)))
    members = _member_set(roster, sheet, symbols.texts)
    left_out = {attribute_name(header): frozenset(others.texts(column)) for column, header in enumerate(others.header)}
    return ReadMembers(replace(members, left_out=left_out), sheet, field_map, roles)


def _kept(where: tree.Node, title: str, sheet: Sheet, evaluator: Evaluator) -> Array:
    """(rows,) The names of the others may be missing or repeated."""
    owner = title.removesuffix("s")
    everyone = _member_set(Roster(title, sheet.texts(0)), sheet, evaluator.checker.symbols.texts)
    evaluator.checker.expect(where, Kind.FLAG, {owner: everyone})
    is_kept = np.broadcast_to(evaluator.condition(where, Frame().over([(owner, everyone)])), len(sheet))
    if not is_kept.any():
        raise InputError(f"this leaves none of the {len(sheet):,} {title}", where.span)
    return is_kept


def _member_set(roster: Roster, sheet: Sheet, texts: Texts) -> MemberSet:
    members = MemberSet(roster, texts.encode(roster.names))
    rows = np.arange(len(sheet))
    columns = [CellColumn(sheet, rows, np.full_like(rows, k), texts) for k in range(len(sheet.header))]
    columns[0].kinds = (Kind.TEXT, *(kind for kind in columns[0].kinds if kind is Kind.NUMBER))
    # "Area (ha)" is area_ha, and also area unless another column is called just that.
    for spelling in (attribute_name, lambda header: attribute_name(without_unit(header))):
        taken = set(members.attributes)
        for position, name in enumerate(map(spelling, sheet.header)):
            if name in members.attributes and name not in taken:
                cause = f"more than one column is called {quoted(name)}"
                members.clashes[name] = sheet.problem(None, position, cause, "rename one of them")
            members.attributes.setdefault(name, columns[position])
    members.attributes |= {sheet.header[position]: columns[position] for position in sheet.renamed}
    members.attributes.setdefault("name", columns[0])
    return members
