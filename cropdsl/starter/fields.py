"""The fields of a first model: their names and areas, what they grew, and which are permanent land."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from cropdsl.base.diagnostics import counted, listing, literal, quoted
from cropdsl.data.fieldmap import area_unit, read_field_map
from cropdsl.data.sheet import attribute_name
from cropdsl.starter.survey import Survey
from cropdsl.starter.user_files import Draft, UserFile

Use = tuple[str, int, str, float]
"""The field, year, crop and area of a planting."""


@dataclass
class Fields:
    """The statement for the farms, less its `where`."""

    source: str
    area: dict[str, float] | None  # by name, NaN where it is missing; None if the files have no areas
    names: list[str]
    has_outlines: bool = False
    conditions: list[str] = field(default_factory=list)


def fields_of(main: UserFile, dated: list[UserFile], draft: Draft) -> Fields:
    return _fields_from_lists(main, dated, draft) if _is_a_list(main.survey) else _fields_from_file(main, draft)


def _is_a_list(survey: Survey) -> bool:
    """Whether a field may have several rows in it."""
    return survey.year is not None and len(set(survey.names())) < len(survey.sheet)


def _stated_areas(survey: Survey) -> list[float]:
    """NaN for an empty cell."""
    if survey.area is None:
        return [math.nan] * len(survey.sheet)
    areas = []
    for row, cell in enumerate(survey.sheet.columns[survey.area]):
        try:
            areas.append(math.nan if cell == "" else survey.sheet.notation.number(cell))
        except ValueError as error:
            raise survey.sheet.error(row, survey.area, f"{quoted(cell)} {error}") from error
    return areas


def _fields_from_lists(main: UserFile, dated: list[UserFile], draft: Draft) -> Fields:
    """Each field that the lists name, with the last area that it has."""
    latest: dict[str, tuple[int, float]] = {}
    for survey in (source.survey for source in dated or [main] if not source.survey.is_map or source is main):
        years = dict.fromkeys(range(len(survey.sheet)), 0) | {record.row: record.year for record in survey.records()}
        for row, (name, area) in enumerate(zip(survey.names(), _stated_areas(survey))):
            year, known = latest.get(name, (-1, math.nan))
            if years[row] == year and abs(area - known) > 1e-9:
                hint = "if these are different fields, name the columns that tell them apart: --key Block --key Part"
                raise survey.sheet.error(row, survey.key[-1], f"{quoted(name)} has two areas in {year}", hint)
            if name and (years[row] > year or math.isnan(known)):
                latest[name] = (max(year, years[row]), known if math.isnan(area) else area)
    last_year = max((year for year, _ in latest.values()), default=0)
    if gone := [quoted(name) for name, (year, _) in latest.items() if year < last_year]:
        draft.account.append(f"planned although they have no crop in {last_year}: {listing(gone, 20)}")
    areas = {name: area for name, (_, area) in latest.items()}
    if all(map(math.isnan, areas.values())):
        return Fields(f"from {draft.add('fields.csv', [('name',), *zip(areas)])}", None, list(areas))
    rows = [(name, "" if math.isnan(area) else area) for name, area in areas.items()]
    conditions = ["farm.area > 0"] * any(map(math.isnan, areas.values()))
    return Fields(f"from {draft.add('fields.csv', [('name', 'area'), *rows])}", areas, list(areas), False, conditions)


def _fields_from_file(main: UserFile, draft: Draft) -> Fields:
    survey = main.survey
    sheet = survey.sheet
    stated = sheet.column_named("area")
    fields = Fields(main.spelled(), None, survey.names())
    measured = np.nan_to_num(read_field_map(sheet, []).hectares()) if survey.is_map else np.zeros(len(sheet))
    if measured.any():
        areas = measured.tolist()
        fields.has_outlines = True
        unit = None if stated is None else area_unit(sheet, stated, np.where(measured > 0, measured, np.nan))
        if stated is not None and (unit is not None or survey.area != stated):
            fields.source += f" column {attribute_name(unit or 'stated area')} {literal(sheet.header[stated])}"
        elif stated is not None:
            fields.has_outlines = bool(measured.all())
    elif survey.area is not None:
        areas = _stated_areas(survey)
        if survey.area != stated:
            fields.source += f" column area {literal(sheet.header[survey.area])}"
    else:
        fields.source += "" if stated is None else f" column stated_area {literal(sheet.header[stated])}"
        return fields
    fields.area = dict(zip(fields.names, areas))
    if not all(area > 0 for area in areas):
        fields.conditions.append("farm.area > 0")
        draft.account.append(f"{sheet.file}: a field whose area is empty or 0 is left out")
    return fields


def grown_on(source: UserFile, main: UserFile, fields: Fields) -> list[Use]:
    """An older map has parcels of its own, which go by no name."""
    survey = source.survey
    if survey.is_map and source is not main:
        hectares = np.nan_to_num(read_field_map(survey.sheet, []).hectares()).tolist()
        return [("", year, crop, hectares[row]) for row, year, crop in survey.records()]
    names = survey.names()
    own = {name.casefold(): name for name in fields.names}
    named = [(own.get(names[row].casefold()), year, crop) for row, year, crop in survey.records()]
    return [
        (name, year, crop, fields.area[name] if fields.area else 1) for name, year, crop in named if name is not None
    ]


def leave_out_permanent_land(
    main: UserFile, uses: list[Use], aliases: dict[str, str], fields: Fields, draft: Draft
) -> set[str]:
    """By each field's latest use. Returns their names."""
    latest = {name: crop for name, _, crop, _ in sorted(uses, key=lambda each: each[1]) if name}
    permanent = {name: use for name, use in latest.items() if aliases.get(use) == "-"}
    if not permanent:
        return set()
    survey = main.survey
    names = survey.names()
    kinds = set(permanent.values())
    by_column = [
        column
        for column in (() if _is_a_list(survey) else survey.crops)
        if {name for name, use in zip(names, survey.sheet.texts(column)) if use in kinds} == permanent.keys()
    ]
    if by_column:
        fields.source += f" column last_use {literal(survey.sheet.header[by_column[-1]])}"
        fields.conditions.append(f"farm.last_use not in [{', '.join(map(literal, sorted(kinds)))}]")
    else:
        fields.conditions.append(f"farm not in [{', '.join(map(literal, permanent))}]")
    area = f", {sum(np.nan_to_num(fields.area[name]) for name in permanent):,.1f} ha" if fields.area else ""
    what = listing(map(quoted, sorted(kinds)), 20)
    draft.account.append(f"left out as permanent land: {counted(len(permanent), 'field')}{area}, with {what}")
    return set(permanent)
