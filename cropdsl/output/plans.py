"""Plan files."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.base.diagnostics import quoted
from cropdsl.base.files import StrPath, atomic_write
from cropdsl.data.cells import Cell
from cropdsl.data.members import Roster
from cropdsl.data.plantings import read_plantings
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import Sheet
from cropdsl.data.text import accented_words
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, Planting, plan_of

# A spreadsheet runs such a CSV cell as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+@-]")


def read_plan(model: Model, source: StrPath | Any) -> Plan:
    """From a file, or from a DataFrame or rows with the columns farm, period and crop."""
    names = {*model.farms, *model.crops}
    reader = Reader(limits=model.limits, known_words=accented_words(" ".join(names)))
    if not isinstance(source, str | Path):
        reader.data, source = {"plan": source}, "plan"
    sheet = _unescaped(reader.sheet(str(source), {}), names)
    found = read_plantings(sheet, Roster("farms", model.farms), Roster("crops", model.crops), [])
    first, last = model.periods[0], model.periods[-1]
    for k in np.flatnonzero((found.period < first) | (found.period > last))[:1]:
        row, column = found.places[k]
        raise sheet.error(row, column, f"{quoted(found.period[k])} is not one of the periods {first}..{last}")
    planted = np.zeros(model.shape, bool)
    planted[found.farm, found.period - first, found.crop] = True
    return plan_of(model, planted)


def _unescaped(sheet: Sheet, names: set[str]) -> Sheet:
    escaped: dict[Cell, Cell] = {f"'{name}": name for name in names if _FORMULA.match(name)}
    return replace(sheet, columns=[[escaped.get(cell, cell) for cell in column] for column in sheet.columns])


def csv_bytes(rows: list[Any]) -> bytes:
    text = io.StringIO()
    safe = ([f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue().encode()


def write_plan(model: Model, plan: Plan, path: StrPath) -> None:
    with atomic_write(path, model.inputs) as file:
        file.write(csv_bytes([Planting._fields, *plan]))
