"""Tables of plantings: plans and history, in long or wide form."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, quoted
from cropdsl.data.members import Roster, whole_number
from cropdsl.data.sheet import FARM_WORDS, PERIOD_WORDS, Sheet, attribute_name, without_unit

_FORMS = "use the columns farm, period, crop; or a column of farms and then one column for each period"


@dataclass(frozen=True)
class Plantings:
    """Farm and crop indices with period numbers, and the cell (row, column) that gave each period."""

    farm: Array  # (plantings,)
    period: Array  # (plantings,)
    crop: Array  # (plantings,)
    row: Array  # (plantings,)
    places: list[tuple[int | None, int]]


def read_plantings(
    sheet: Sheet, farms: Roster, crops: Roster, warnings: list[Diagnostic], parts: list[str] | None = None
) -> Plantings:
    """Long form has a row for each planting, and wide form a column for each period. Empty and "-" are none.

    Rows with different `parts` may have the same planting.
    """
    titles = [attribute_name(without_unit(header)) for header in sheet.header]
    years = [k for k, header in enumerate(sheet.header) if whole_number(without_unit(header)) is not None]
    others = [k for k in range(len(titles)) if k not in years]
    named = [k for k in others if titles[k] in FARM_WORDS]
    # Beside a column for each period there may be notes, if it is clear which column has the farms.
    wide = bool(years) and "crop" not in titles and (len(others) == 1 or len(named) == 1)
    farm_column, period_column, crop_column = ((named or others)[0], 0, 0) if wide else _long_columns(sheet, farms)
    farm_of = farms.in_column(sheet, farm_column, warnings)
    found: dict[tuple[int, int, int, str], int] = {}
    places: list[tuple[int | None, int]] = []
    for column in years if wide else [crop_column]:
        names = sheet.texts(column)
        periods = [without_unit(sheet.header[column])] * len(sheet) if wide else sheet.texts(period_column)
        rows = [
            row
            for row, name in enumerate(names)
            if farm_of[row] >= 0 and (name not in ("", "-") or crops.find(name) >= 0)
        ]
        part = replace(
            sheet, columns=[[c[row] for row in rows] for c in sheet.columns], lines=[sheet.lines[row] for row in rows]
        )
        for row, crop in zip(rows, crops.in_column(part, column, warnings).tolist()):
            period = whole_number(periods[row])
            if period is None:
                raise sheet.error(row, period_column, f"the period {quoted(periods[row])} is not a whole number")
            planting = (int(farm_of[row]), period, crop, parts[row] if parts else "")
            if planting in found:
                raise sheet.error(
                    row, column, f"this planting is repeated; it is also in row {sheet.lines[found[planting]]}"
                )
            found[planting] = row
            places.append((None, column) if wide else (row, period_column))
    farm, period_numbers, crop_index = np.array([planting[:3] for planting in found], np.int64).reshape(-1, 3).T
    return Plantings(farm, period_numbers, crop_index, np.array(list(found.values()), np.int64), places)


def _long_columns(sheet: Sheet, farms: Roster) -> tuple[int, int, int]:
    """The farm, period and crop columns: by name where the header says, else by position."""
    names = [attribute_name(without_unit(header)) for header in sheet.header]
    if len(names) < 3:
        raise InputError("this table has too few columns for plantings", sheet.span(), _FORMS)
    if farms.find(sheet.header[0]) >= 0 and whole_number(sheet.header[1]) is not None:
        raise InputError("the first row holds a planting, but must be a header", sheet.span(), _FORMS)
    named = [
        names.index(role) if role in names else next((k for k, name in enumerate(names) if name in words), None)
        for role, words in (("farm", FARM_WORDS), ("period", PERIOD_WORDS), ("crop", frozenset()))
    ]
    if len(names) > 3 and None in named[1:]:
        raise InputError("it is not clear which columns hold the period and the crop", sheet.span(), _FORMS)
    unnamed = (k for k in range(len(names)) if k not in named)
    farm, period, crop = (next(unnamed) if k is None else k for k in named)
    return farm, period, crop
