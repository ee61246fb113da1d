"""Plan files. docs/data.md describes the formats."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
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
from cropdsl.data.features import PLAN_FORMAT, PLAN_VERSION
from cropdsl.data.members import Roster
from cropdsl.data.plantings import read_plantings
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import Sheet
from cropdsl.data.text import accented_words
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, Planting, Plantings, plan_of, solution_of
from cropdsl.ir.solution import Solution
from cropdsl.output.text import plan_cells

# A spreadsheet runs such a CSV cell as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+@-]")


def read_plan(model: Model, source: StrPath | Any) -> Plan:
    """Read a plan. It need not keep the model's rules.

    Args:
        model: The model whose farms, periods and crops it names.
        source: A file in any format that tables have, or a DataFrame or rows. It has the columns farm, period and
            crop, or a column of farms and then one for each period.

    Raises:
        InputError: With the cell that could not be read.
    """
    names = {*model.farms, *model.crops}
    reader = Reader(limits=model.limits, known_words=accented_words(" ".join(names)))
    if not isinstance(source, str | os.PathLike):
        reader.data = {"plan": source}
        source = "plan"
    sheet = _unescaped(reader.sheet(os.fspath(source), {}), names)
    found = read_plantings(sheet, Roster("farms", model.farms), Roster("crops", model.crops), [])
    first = model.periods[0]
    last = model.periods[-1]
    for k in np.flatnonzero((found.period < first) | (found.period > last))[:1]:
        row, column = found.places[k]
        raise sheet.error(row, column, f"{quoted(found.period[k])} is not one of the periods {first}..{last}")
    planted = np.zeros(model.shape, bool)
    planted[found.farm, found.period - first, found.crop] = True
    return plan_of(model, Solution(planted))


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


def _as_csv(_: Model, plan: Plan) -> bytes:
    return csv_bytes([Planting._fields, *plan])


def _as_xlsx(_: Model, plan: Plan) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    wide = [[farm, *cells] for farm, cells in zip(plan.farms, plan_cells(plan))]
    sheets: dict[str, list[Any]] = {"Plan": [Planting._fields, *plan], "By period": [["farm", *plan.periods], *wide]}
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


def _json_bytes(content: dict[str, Any], key: str, items: Iterable[dict[str, Any]]) -> bytes:
    """One item to a line."""
    lines = ",\n".join(json.dumps(item, ensure_ascii=False) for item in items)
    return f'{json.dumps(content)[:-1]}, "{key}": [\n{lines}\n]}}\n'.encode()


def _as_json(_: Model, plan: Plan) -> bytes:
    return _json_bytes(
        {"format": PLAN_FORMAT, "version": PLAN_VERSION}, "plan", (planting._asdict() for planting in plan)
    )


def _as_geojson(model: Model, plan: Plan) -> bytes:
    """A feature for each farm with a property for each period; more of them if crops share a slot."""
    features = []
    for farm, name in enumerate(model.farms):
        slots = [[model.crops[crop] for crop in np.flatnonzero(slot)] for slot in plan.planted[farm]]
        geometry = model.land.shapes[farm] if model.land.shapes else None
        for crops in list(itertools.zip_longest(*slots)) or [(None,) * len(slots)]:
            properties = {"farm": name, **dict(zip(map(str, model.periods), crops))}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    crs = {"crs": model.land.crs} if model.land.crs else {}
    return _json_bytes({"type": "FeatureCollection", **crs}, "features", features)


_AS_CSV = {".csv", ".txt", ""}
_WRITERS: dict[str, Callable[[Model, Plan], bytes]] = dict.fromkeys(_AS_CSV, _as_csv)
_WRITERS |= {".xlsx": _as_xlsx, ".json": _as_json, ".geojson": _as_geojson}


def check_plan_output(model: Model, path: StrPath, *inputs: StrPath | None) -> None:
    """Refuse a path before the work that leads to its plan."""
    check_output(path, [*model.inputs, *filter(None, inputs)])
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError("a plan is written as .csv, .xlsx, .json or .geojson", Span(str(path)))


def write_plan(model: Model, plan: Plantings, path: StrPath) -> None:
    """Write a plan. The file appears only once it is complete.

    Args:
        model: The model that it is a plan for.
        plan: A `Plan`, or any (farm, period, crop) triples.
        path: The file, which is CSV, xlsx, JSON or GeoJSON by its extension.
    """
    check_plan_output(model, path)
    content = _WRITERS[Path(path).suffix.lower()](model, plan_of(model, solution_of(model, plan)))
    with atomic_write(path) as file:
        file.write(content)
