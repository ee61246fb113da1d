"""A first model around the user's own field map or table, with its history if the file has any."""

from __future__ import annotations

import datetime
import re
from pathlib import Path
from typing import NamedTuple

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, literal
from cropdsl.data.cells import is_numeric
from cropdsl.data.fieldmap import area_unit, read_field_map
from cropdsl.data.members import could_be_key, with_names_first
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.data.roles import around_the_year, period_in
from cropdsl.data.sheet import FARM_WORDS, MEASURE_WORDS, PERIOD_WORDS, Sheet, attribute_name, without_unit
from cropdsl.ground.program import ground
from cropdsl.output.plans import csv_bytes

_PERIODS = 4
_USUAL_CROPS = ("Wheat", "Barley", "Rapeseed", "Beans")
_CROP_WORDS = re.compile(r"crop|cdl|cult|frucht|kultur|gewas|nutz|land_?use")
_AREA_WORDS = re.compile(r"(^|_)(area|acres|hectares|ha|size|fl(ae|ä)che|surf(ace)?)(_|$)")
# With more different values, a column is no list of crops.
_MOST_CROPS = 200
_NO_CROP = ("", "-")


class _History(NamedTuple):
    options: str  # what follows the file's name
    crops: list[str]
    last_year: int
    farm: int | None  # in long form, the column of the farms


def files_around(path: Path, options: ReadOptions) -> tuple[dict[str, bytes], list[Diagnostic]]:
    """The files of a model that loads, by name, and its warnings. Raises InputError if there can be none."""
    reader = Reader()
    sheet = reader.sheet(str(path), options)
    files = {each.name: each.read_bytes() for each in reader.inputs}
    source = f"from {literal(path.name)}{_spelled(options)}"
    history = _long_history(sheet)
    if history is not None and history.farm is not None:
        farms_file = _unused("fields.csv", files)
        files[farms_file] = csv_bytes(_fields_in(sheet, history.farm))
        farms = f"from {literal(farms_file)}"
        has_area = _area_column(sheet) is not None
        has_outlines = False
    else:
        sheet = _with_names(sheet)
        key = "" if options.key else _key(sheet)
        area, has_area, has_outlines = _area(sheet)
        farms = source + key + area
        history = history or _wide_history(sheet, key)

    crops = list(history.crops if history else ())
    crops += [crop for crop in _USUAL_CROPS if crop.casefold() not in map(str.casefold, crops)][
        : max(0, 3 - len(crops))
    ]
    crops_file = _unused("crops.csv", files)
    files[crops_file] = csv_bytes([("name", "margin", "max_share"), *((crop, 500, 0.5) for crop in crops)])
    first = history.last_year + 1 if history else datetime.date.today().year + 1
    lines = [
        f"# A first model around {path.name}. The figures in {crops_file} are illustrative: put in your own.",
        f"model {literal(path.stem)}",
        "",
        f"periods {first}..{first + _PERIODS - 1}",
        f"farms {farms}",
        *([] if has_area else ["let farm.unit = 1      # the file has no areas, so all fields count alike"]),
        f"crops from {literal(crops_file)}",
        *([f"history {source}{history.options}"] if history else []),
        *(["neighbors touching within 5      # metres"] if has_outlines else []),
        "",
        "param land = sum(f.area for f in farms)",
        "",
        "benefit margin per planting = crop.margin * farm.area",
        *(["penalty pests  per border where crop == neighbor_crop = 20"] if has_outlines else []),
        "",
        "forbid repeat: succession where previous == crop",
        "require share for each crop, period:",
        "    sum(farm.area per planting) <= crop.max_share * land soft 1000",
    ]
    text = "\n".join(lines) + "\n"
    if not has_area:
        text = text.replace("farm.area", "farm.unit").replace("f.area", "f.unit")
    model = ground(text, "model.crop", Reader(data=dict(files), files=False), {})
    return files | {"model.crop": text.encode()}, list(model.warnings)


def _spelled(options: ReadOptions) -> str:
    words = [
        f" {name} {literal(value)}"
        for name in ("sheet", "layer", "crs", "encoding")
        if (value := getattr(options, name))
    ]
    if options.header:
        words.append(f" header {options.header}")
    if options.key:
        words.append(f" key {', '.join(map(literal, options.key))}")
    return "".join(words)


def _unused(name: str, files: dict[str, bytes]) -> str:
    return f"model-{name}" if name in map(str.casefold, files) else name


def _with_names(sheet: Sheet) -> Sheet:
    if sheet.has_key:
        return sheet
    columns = range(len(sheet.header))
    usual = [column for column in columns if attribute_name(sheet.header[column]) in {"name", "id", *FARM_WORDS}]
    key = next((column for column in (*usual, *columns) if could_be_key(sheet, column)), None)
    if key is None and sheet.features:
        return with_names_first(sheet, [])
    if key is None:
        hint = "name the columns that do together, as in: --key Block --key Part"
        raise InputError("no column has a different name for each field", Span(sheet.file), hint)
    return sheet.with_columns([key, *(column for column in columns if column != key)])


def _key(sheet: Sheet) -> str:
    """Numbered features have no column to name."""
    return "" if sheet.is_numbered or not sheet.header[0] else f" key {literal(sheet.header[0])}"


def _area_column(sheet: Sheet) -> int | None:
    for column in (sheet.column_named("area"), *range(len(sheet.header))):
        if column is not None and _AREA_WORDS.search(attribute_name(sheet.header[column])):
            texts = sheet.texts(column)
            if all(map(is_numeric, texts)):
                return column
    return None


def _area(sheet: Sheet) -> tuple[str, bool, bool]:
    """The option that gives the farms their areas; whether they then have any; and whether all have outlines."""
    stated = sheet.column_named("area")
    if sheet.features and (measured := read_field_map(sheet, []).hectares()).min() > 0:
        unit = None if stated is None else area_unit(sheet, stated, measured)
        if stated is None or (unit is None and _area_column(sheet) == stated):
            return "", True, True
        return f" column {attribute_name(unit or 'stated area')} {literal(sheet.header[stated])}", True, True
    column = _area_column(sheet)
    if column is None:
        return "" if stated is None else f" column stated_area {literal(sheet.header[stated])}", False, False
    return "" if column == stated else f" column area {literal(sheet.header[column])}", True, False


def _crops_in(sheet: Sheet, columns: list[int]) -> list[str]:
    """In one spelling each."""
    names = {text.casefold(): text for column in columns for text in sheet.texts(column) if text not in _NO_CROP}
    return sorted(names.values())


def _wide_history(sheet: Sheet, key: str) -> _History | None:
    """The series of columns with years in their headers that is likeliest to have crops."""
    series: dict[str, list[int]] = {}
    for column, header in enumerate(sheet.header):
        if column and (period_in(header) or 0) > 1800:
            series.setdefault(around_the_year(header), []).append(column)
    for pattern, columns in sorted(series.items(), key=lambda item: not _CROP_WORDS.search(item[0])):
        crops = _crops_in(sheet, columns)
        are_codes = all(crop.isdigit() for crop in crops) and (pattern == "#" or _CROP_WORDS.search(pattern))
        if 0 < len(crops) <= _MOST_CROPS and (are_codes or not any(map(is_numeric, crops))):
            return _History(key, crops, max(period_in(sheet.header[column]) or 0 for column in columns), None)
    return None


def _long_history(sheet: Sheet) -> _History | None:
    """If there is a row for each field and year."""
    names = [attribute_name(without_unit(header)) for header in sheet.header]
    period = next((column for column, name in enumerate(names) if PERIOD_WORDS & {*name.split("_")}), None)
    crop = sheet.column_named("crop")
    if crop is None:
        crop = next(
            (column for column, name in enumerate(names) if _CROP_WORDS.search(name) and column != period), None
        )
    if period is None or crop is None or not len(sheet):
        return None
    years = [period_in(text) for text in set(sheet.texts(period))]
    others = [column for column in range(len(names)) if column not in (period, crop)]
    named = [column for column in others if {"name", "id", *FARM_WORDS} & {*names[column].split("_")}]
    named = [column for column in named if not MEASURE_WORDS.search(names[column])]
    if None in years or not others:
        return None
    farm = 0 if sheet.has_key else max(named or others[:1], key=lambda column: len(set(sheet.texts(column))))
    roles = {"period": period, "crop": crop} | ({} if sheet.has_key else {"farm": farm})
    options = "".join(
        f" column {role} {literal(sheet.header[k])}"
        for role, k in roles.items()
        if sheet.header[k] and names[k] != role
    )
    is_one_row_each = len(set(sheet.texts(farm))) == len(sheet)
    last_year = max(year or 0 for year in years)
    return _History(options, _crops_in(sheet, [crop]), last_year, None if is_one_row_each and sheet.features else farm)


def _fields_in(sheet: Sheet, farm: int) -> list[tuple[str | float, ...]]:
    """A header, and each field with the last area that it has."""
    area = _area_column(sheet)
    if area is None:
        return [("name",), *((name,) for name in dict.fromkeys(sheet.texts(farm)))]
    try:
        areas = [sheet.notation.number(cell) for cell in sheet.columns[area]]
    except ValueError as error:
        raise sheet.error(None, area, f"a cell {error}") from error
    return [("name", "area"), *dict(zip(sheet.texts(farm), areas)).items()]
