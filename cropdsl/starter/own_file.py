"""A first model around the user's own maps and tables, with the history that they have."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, counted, listing, literal, quoted, warning
from cropdsl.data.fieldmap import area_unit, read_field_map
from cropdsl.data.members import could_be_key
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import attribute_name
from cropdsl.ground.program import ground
from cropdsl.output.plans import csv_bytes
from cropdsl.starter.catalogue import PERMANENT, recognised
from cropdsl.starter.crop_table import HEADER, UNKNOWN, crop_rows
from cropdsl.starter.survey import Survey, code_columns, is_code, name_columns, surveyed

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_TEXT_TABLES = (".csv", ".tsv", ".txt")

_RULES = """
let crop.fixes_nitrogen = {legumes}
param land = sum(f.area for f in farms)

benefit margin   per planting = crop.margin * farm.area
synergy nitrogen per succession where previous.fixes_nitrogen and not crop.fixes_nitrogen = 120 * farm.area
{pests}
# A crop comes back after its interval in years at the soonest, and one with a long interval never follows its kin.
forbid too_soon: succession within {longest} where previous == crop and lag < crop.interval
forbid same_family: succession where previous.family == crop.family and crop.interval > 3

# Whole fields seldom fit a share exactly, so each hectare beyond it has a cost.
require share for each crop, period: sum(farm.area per planting) <= crop.max_share * land soft {excess}
"""
_LEGUMES = ("Legumes", "Forage legumes")
_PESTS = "penalty pests    per border where crop == neighbor_crop and crop.interval > 2 = 20\n"


@dataclass
class Draft:
    """The files of a new model by name, what was taken from the user's files, and the model's warnings."""

    files: dict[str, bytes] = field(default_factory=dict)
    copied_from: dict[str, Path] = field(default_factory=dict)
    account: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    def add(self, name: str, rows: Sequence[Sequence[object]]) -> str:
        """A table of our own. Returns its name, in quotes."""
        while name in map(str.casefold, self.files):
            name = f"model-{name}"
        self.files[name] = csv_bytes(rows)
        return literal(name)


@dataclass(frozen=True)
class _Source:
    survey: Survey
    name: str  # of its copy
    options: ReadOptions

    def spelled(self, with_key: bool = True) -> str:
        options = self.options
        words = [f"from {literal(self.name)}"]
        words += [
            f"{name} {literal(value)}"
            for name in ("sheet", "layer", "crs", "encoding")
            if (value := getattr(options, name))
        ]
        if options.header:
            words.append(f"header {options.header}")
        key = options.key or [self.survey.sheet.header[column] for column in self.survey.key]
        if with_key and key and all(key):
            words.append(f"key {', '.join(map(literal, key))}")
        return " ".join(words)


@dataclass
class _Fields:
    """The statement for the farms, less its `where`."""

    source: str
    area: dict[str, float] | None  # by name, NaN where it is missing; None if the files have no areas
    names: list[str]
    has_outlines: bool = False
    conditions: list[str] = field(default_factory=list)


def draft_around(paths: Sequence[Path], options: ReadOptions) -> Draft:
    """Its model loads. Raises InputError if there can be none."""
    draft = Draft()
    sources = _with_years([_read(path, options, len(paths) > 1, draft) for path in dict.fromkeys(paths)], draft)
    # The latest map has today's fields. A file that is only about fields has no year, and comes first.
    ranked = sorted(sources, key=lambda each: (each.survey.is_map, not each.survey.crops, each.survey.last_year or 0))
    main = _keyed_like_the_others(ranked[-1], sources)
    sources = [main if source is ranked[-1] else source for source in sources]
    dated = sorted((source for source in sources if source.survey.crops), key=lambda each: each.survey.last_year or 0)
    fields = _fields_from_lists(main, dated, draft) if _is_a_list(main.survey) else _fields_from_file(main, draft)
    for source in sources:
        draft.account += _account_of(source, source is main)

    every = [each for source in dated for each in _grown(source, main, fields)]
    permanent = _leave_out_permanent_land(main, dated, fields, draft)
    grown = [(year, crop, area) for name, year, crop, area in every if name not in permanent and area > 0]
    aliases = _aliases(dated)
    crops = crop_rows(
        (year, aliases.get(crop, crop), area) for year, crop, area in grown if aliases.get(crop) not in ("", "-")
    )
    crops_file = draft.add("crops.csv", [HEADER, *crops])
    if unknown := [quoted(name) for name, family, *_ in crops if family == UNKNOWN.family]:
        draft.account.append(f"{crops_file} has only placeholders for {listing(unknown, 20)}")

    last_year = max((source.survey.last_year or 0 for source in dated), default=datetime.date.today().year)
    where = f"\n    where {' and '.join(fields.conditions)}" if fields.conditions else ""
    lines = [
        f"# A first model. The figures here and in {crops_file} are illustrative: put in your own.",
        f"model {literal(main.survey.path.stem)}",
        "",
        f"param first_year = {last_year + 1}",
        "periods first_year..first_year + 3",
        f"farms {fields.source}{where}",
        *([] if fields.area else ["let farm.unit = 1      # the files have no areas, so all fields count alike"]),
        f"crops from {crops_file}",
    ]
    if aliases:
        names = {name.casefold() for name, *_ in crops} | {"-"}
        rows = [(code, crop if crop.casefold() in names or not crop else "-") for code, crop in sorted(aliases.items())]
        aliases_file = draft.add("aliases.csv", [("code", "crop"), *rows])
        lines.append(f"aliases crops from {aliases_file}      # the crop that each code stands for, or - for none")
        if count := list(aliases.values()).count(""):
            draft.account.append(f"complete {aliases_file}: {counted(count, 'code')} with no crop yet")
    lines += [_history(source, main, may_skip="" in aliases.values()) for source in dated]
    if fields.has_outlines:
        lines.append("neighbors touching within 5      # metres")
    longest = max(max(interval for _, _, interval, *_ in crops) - 1, 1)
    excess = max(margin for *_, margin, _ in crops)
    legumes = " or ".join(f"crop.family == {literal(name)}" for name in _LEGUMES if name in (row[1] for row in crops))
    rules = _RULES.format(legumes=legumes or "no", pests=_PESTS * fields.has_outlines, longest=longest, excess=excess)
    if not fields.area:
        rules = rules.replace("farm.area", "farm.unit").replace("f.area", "f.unit")
    text = "\n".join(lines) + "\n" + rules
    draft.warnings += ground(text, "model.crop", Reader(data=dict(draft.files), files=False), {}).warnings
    draft.files["model.crop"] = text.encode()
    return draft


def _read(path: Path, options: ReadOptions, is_one_of_several: bool, draft: Draft) -> _Source:
    """With several files, each gets just the options that have a meaning for it."""
    suffix = path.suffix.lower()
    if is_one_of_several:
        is_table = suffix in (*_WORKBOOKS, *_TEXT_TABLES)
        options = replace(
            options,
            sheet=options.sheet if suffix in _WORKBOOKS else None,
            header=options.header if is_table else None,
            encoding=options.encoding if suffix in (*_TEXT_TABLES, ".shp") else None,
            layer=None if is_table else options.layer,
            crs=None if is_table else options.crs,
        )
        headers = map(str.casefold, Reader().sheet(str(path), replace(options, key=())).header) if options.key else ()
        if not set(map(str.casefold, options.key)) <= set(headers):
            options = replace(options, key=())
    reader = Reader()
    sheet = reader.sheet(str(path), options)
    is_taken = any(each.name.casefold() in map(str.casefold, draft.files) for each in reader.inputs)
    prefix = f"{len(draft.files) + 1}-" if is_taken else ""
    for each in reader.inputs:
        draft.files[prefix + each.name] = each.read_bytes()
        draft.copied_from[prefix + each.name] = each
    return _Source(surveyed(path, sheet), prefix + path.name, options)


def _with_years(sources: list[_Source], draft: Draft) -> list[_Source]:
    """One file with crops and no year is taken to be this year's."""
    undated = [source for source in sources if source.survey.crops and source.survey.last_year is None]
    if not undated:
        return sources
    span = Span(str(undated[-1].survey.path))
    hint = "put the year of the harvest in the file's name, as in fields-2026"
    if sum(bool(source.survey.crops) for source in sources) > 1:
        raise InputError("this file has crops, but says nothing of their year", span, hint)
    year = datetime.date.today().year
    draft.warnings.append(warning(f"this file has no year, so its crops are taken for those of {year}", span, hint))
    return [
        replace(each, survey=replace(each.survey, stated_year=year)) if each in undated else each for each in sources
    ]


def _keyed_like_the_others(main: _Source, sources: list[_Source]) -> _Source:
    """With the column of names that the tables of history use, if another than its own fits them better."""
    survey = main.survey
    tables = [each.survey for each in sources if each is not main and not each.survey.is_map]
    wanted = {name.casefold() for table in tables for name in table.names()}
    if survey.sheet.has_key or not wanted:
        return main
    keys = [survey.key, *((column,) for column in name_columns(survey) if could_be_key(survey.sheet, column))]
    best = max(keys, key=lambda key: len(wanted & set(map(str.casefold, replace(survey, key=key).names()))))
    return replace(main, survey=replace(survey, key=best))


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


def _fields_from_lists(main: _Source, dated: list[_Source], draft: Draft) -> _Fields:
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
        return _Fields(f"from {draft.add('fields.csv', [('name',), *zip(areas)])}", None, list(areas))
    rows = [(name, "" if math.isnan(area) else area) for name, area in areas.items()]
    conditions = ["farm.area > 0"] * any(map(math.isnan, areas.values()))
    return _Fields(f"from {draft.add('fields.csv', [('name', 'area'), *rows])}", areas, list(areas), False, conditions)


def _fields_from_file(main: _Source, draft: Draft) -> _Fields:
    survey = main.survey
    sheet = survey.sheet
    stated = sheet.column_named("area")
    fields = _Fields(main.spelled(), None, survey.names())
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


def _grown(source: _Source, main: _Source, fields: _Fields) -> list[tuple[str, int, str, float]]:
    """The field, year, crop and area of each planting. An older map has parcels of its own, which go by no name."""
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


def _leave_out_permanent_land(main: _Source, dated: list[_Source], fields: _Fields, draft: Draft) -> set[str]:
    """By each field's latest use. Returns their names."""
    uses = sorted((each for source in dated for each in _grown(source, main, fields)), key=lambda each: each[1])
    aliases = _aliases(dated)
    latest = {name: crop for name, _, crop, _ in uses if name}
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


def _aliases(dated: list[_Source]) -> dict[str, str]:
    """For the values that are no crops' names: a code's crop if some file has both, "-" for permanent land, or ""."""
    values = {record.crop for source in dated for record in source.survey.records()}
    aliases = {value: "" for value in values if is_code(value)}
    for survey in (source.survey for source in dated if len(source.survey.crops) == 1):
        names = survey.sheet.texts(survey.crops[0])
        for column in code_columns(survey):
            aliases |= {code: name for code, name in zip(survey.sheet.texts(column), names) if code in aliases and name}
    meanings = {value: aliases.get(value) or value for value in values}
    return aliases | {value: "-" for value, meaning in meanings.items() if recognised(meaning) is PERMANENT}


def _history(source: _Source, main: _Source, may_skip: bool) -> str:
    survey = source.survey
    by_outline = survey.is_map and source is not main
    words = [f"history {source.spelled(with_key=not by_outline)}"]
    if survey.stated_year is not None:
        words.append(f"period {survey.stated_year}")
    if survey.year is not None or survey.stated_year is not None:
        roles = {"period": survey.year, "crop": survey.crops[0]}
        headers = {role: survey.sheet.header[column] for role, column in roles.items() if column is not None}
        words += [f"column {role} {literal(header)}" for role, header in headers.items() if header not in ("", role)]
    return " ".join([*words, *["match outline"] * by_outline, *["skip unknown"] * may_skip])


def _account_of(source: _Source, is_main: bool) -> list[str]:
    survey = source.survey
    sheet = survey.sheet

    def headers(columns: Sequence[int]) -> str:
        return listing((quoted(sheet.header[column]) for column in columns), 20)

    taken = []
    used = {*survey.crops, survey.year}
    if is_main or (survey.crops and not survey.is_map):
        taken.append(f"{'the' if is_main else 'the names of'} fields, by {headers(survey.key) or 'their numbers'}")
        used |= set(survey.key)
    if is_main and (survey.area is not None or survey.is_map):
        is_stated = survey.area is not None and (not survey.is_map or survey.area == sheet.column_named("area"))
        taken.append(f"their areas, from {headers([survey.area or 0]) if is_stated else 'the outlines'}")
        used |= {survey.area} if is_stated else set()
    if survey.crops:
        years = listing(sorted({record.year for record in survey.records()}), 20)
        matched = ", matched by outline" if survey.is_map and not is_main else ""
        taken.append(f"the crops of {years}, from {headers(survey.crops)}{matched}")
    left = headers([column for column in range(len(sheet.header)) if column not in used])
    return [
        f"{source.name}: " + (f"took {'; '.join(taken)}" if taken else "not used, as it has no crops"),
        *([f"  left: {left}"] if left and taken else []),
    ]
