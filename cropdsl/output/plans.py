"""Plan files. docs/data.md describes the formats."""

from __future__ import annotations

import csv
import datetime
import io
import json
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.base.diagnostics import InputError, Span, quoted
from cropdsl.base.files import StrPath, atomic_write, check_output
from cropdsl.data.cells import Cell
from cropdsl.data.features import PLAN_FORMAT, decision_table
from cropdsl.data.fieldmap import as_geojson
from cropdsl.data.members import Roster
from cropdsl.data.options import ReadOptions
from cropdsl.data.plantings import read_plantings
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import Sheet
from cropdsl.data.text import accented_words
from cropdsl.data.workbook import NoSuchSheet
from cropdsl.ir.model import Model
from cropdsl.ir.plan import (
    Decisions,
    Plan,
    Planting,
    Plantings,
    decided_in,
    decision_entries,
    plan_of,
    plan_rows,
    solution_of,
    wide_form,
)
from cropdsl.ir.solution import Solution
from cropdsl.output.amounts import decisions_in, part_labels, parts_in
from cropdsl.output.geodata import as_geopackage, plan_features

# A spreadsheet runs such a CSV cell as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+@-]")
_DECISIONS = "Decisions"


def read_plan(model: Model, source: StrPath | Any) -> Plan:
    """Read a plan. It need not keep the model's rules.

    Args:
        model: The model whose farms, periods and crops it names.
        source: A file in any format that tables have, or a DataFrame or rows. It has the columns farm, period and
            crop, or a column of farms and then one for each period. With split farms it may have the columns part and
            share, and JSON and xlsx may have decisions.

    Raises:
        InputError: With the cell that could not be read.
    """
    names = {*model.farms, *model.crops}
    reader = Reader(limits=model.limits, known_words=accented_words(" ".join(names)))
    if not isinstance(source, str | os.PathLike):
        reader.data = {"plan": source}
        source = "plan"
    sheet = _unescaped(reader.sheet(os.fspath(source), ReadOptions(is_plan=True)), names)
    labels = part_labels(model, sheet)
    found = read_plantings(sheet, Roster("farms", model.farms), Roster("crops", model.crops), [], labels)
    first = model.periods[0]
    last = model.periods[-1]
    for k in np.flatnonzero((found.period < first) | (found.period > last))[:1]:
        row, column = found.places[k]
        raise sheet.error(row, column, f"{quoted(found.period[k])} is not one of the periods {first}..{last}")
    planted = np.zeros(model.shape, bool)
    planted[found.farm, found.period - first, found.crop] = True
    decided = decided_in(model, _decisions(model, reader, os.fspath(source), sheet))
    if labels is None:
        return plan_of(model, Solution(planted, decided))
    return plan_of(model, Solution.with_parts(planted, decided, parts_in(model, sheet, found, labels)))


def _decisions(model: Model, reader: Reader, name: str, plantings: Sheet) -> Decisions:
    """Those beside the plantings: in the same JSON, or on their own sheet of the same workbook."""
    if not model.declared_decisions:
        return {}
    if plantings.decisions:
        return decisions_in(model, decision_table(plantings.decisions, plantings.file, model.limits))
    # A workbook is a file or its bytes. A pipe can be read only once.
    if plantings.item != "row" or not (
        isinstance(reader.data[name], bytes) if name in reader.data else os.path.isfile(name)
    ):
        return {}
    try:
        return decisions_in(model, reader.sheet(name, ReadOptions(sheet=_DECISIONS, is_plan=True)))
    except NoSuchSheet:
        return {}


def _unescaped(sheet: Sheet, names: set[str]) -> Sheet:
    """Only CSV has the apostrophes, but a spreadsheet may have kept them in saving it as something else."""
    exact = Path(sheet.file).suffix.lower() in _WRITERS.keys() - _AS_CSV
    escaped: dict[Cell, Cell] = {f"'{n}": n for n in names if _FORMULA.match(n) and not (exact and f"'{n}" in names)}
    return replace(sheet, columns=[[escaped.get(cell, cell) for cell in column] for column in sheet.columns])


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """CSV in which no cell is a formula to a spreadsheet."""
    text = io.StringIO()
    safe = [[f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows]
    # Other delimiters in a name would make the file look like another dialect.
    plain = not any(isinstance(cell, str) and re.search("[;|]", cell) for row in safe for cell in row)
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_NONNUMERIC).writerows(safe)
    return text.getvalue().encode()


def _long_form(plan: Plan) -> list[Any]:
    """A header, and a row for each planting."""
    if not plan.has_shares:
        return [Planting._fields, *plan]
    return [(*Planting._fields, "part", "share"), *(row.values() for row in plan_rows(plan))]


def _decision_rows(plan: Plan) -> list[list[Any]]:
    """A header and the rows, or nothing if it has no values."""
    entries = decision_entries(plan.decisions)
    longest = max((len(entry["index"]) for entry in entries), default=0)
    rows = [
        [entry["name"], *entry["index"], *[""] * (longest - len(entry["index"])), entry["value"]] for entry in entries
    ]
    return [["name", *(f"index {k + 1}" for k in range(longest)), "value"], *rows] if rows else []


def _as_csv(_: Model, plan: Plan) -> bytes:
    return csv_bytes(_long_form(plan))


def _as_xlsx(_: Model, plan: Plan) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    sheets = {"Plan": _long_form(plan), "By period": wide_form(plan)}
    if decisions := _decision_rows(plan):
        sheets[_DECISIONS] = decisions
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # The same plan gives the same bytes.
        bold = book.add_format({"bold": True, "align": "left"})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    write = sheet.write_string if isinstance(cell, str) else sheet.write_number
                    if write(row, column, cell, None if row else bold):
                        raise InputError("this plan does not fit in a worksheet", hint="write it as CSV")
            sheet.freeze_panes(1, 1)
            sheet.autofit()
    return file.getvalue()


def _json_bytes(content: dict[str, Any], **lists: Iterable[dict[str, Any]]) -> bytes:
    """The content, and then the lists with one item to a line."""
    text = json.dumps(content)[:-1]
    for key, items in lists.items():
        lines = ",\n".join(json.dumps(item, ensure_ascii=False) for item in items)
        text += f', "{key}": [\n{lines}\n]'
    return f"{text}}}\n".encode()


def _as_json(model: Model, plan: Plan) -> bytes:
    if model.split is None and not model.declared_decisions:
        return _json_bytes({"format": PLAN_FORMAT, "version": 1}, plan=plan_rows(plan))
    header = {"format": PLAN_FORMAT, "version": 2}
    return _json_bytes(header, plan=plan_rows(plan), decisions=decision_entries(plan.decisions))


def _as_geojson(model: Model, plan: Plan) -> bytes:
    features = (
        {"type": "Feature", "properties": properties, "geometry": as_geojson(geometry)}
        for properties, geometry in plan_features(model, plan)
    )
    crs = {"crs": model.land.crs} if model.land.crs else {}
    return _json_bytes({"type": "FeatureCollection", **crs}, features=features)


_AS_CSV = {".csv", ".txt", ""}
_WRITERS: dict[str, Callable[[Model, Plan], bytes]] = dict.fromkeys(_AS_CSV, _as_csv)
_WRITERS |= {".xlsx": _as_xlsx, ".json": _as_json, ".geojson": _as_geojson, ".gpkg": as_geopackage}


def check_plan_output(model: Model, path: StrPath, *inputs: StrPath | None) -> None:
    """Refuse a path before the work that leads to its plan."""
    check_output(path, [*model.inputs, *filter(None, inputs)])
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError("a plan is written as .csv, .xlsx, .json, .geojson or .gpkg", Span(str(path)))


def write_plan(model: Model, plan: Plantings, path: StrPath) -> None:
    """Write a plan. The file appears only once it is complete.

    Args:
        model: The model that it is a plan for.
        plan: A `Plan`, or any (farm, period, crop) triples.
        path: The file, which is CSV, xlsx, JSON, GeoJSON or GeoPackage by its extension.
    """
    check_plan_output(model, path)
    content = _WRITERS[Path(path).suffix.lower()](model, plan_of(model, solution_of(model, plan)))
    with atomic_write(path) as file:
        file.write(content)
