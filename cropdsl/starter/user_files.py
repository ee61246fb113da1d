"""The files that a user brings for a first model: reading and copying them, and saying what was taken."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, listing, literal, quoted, warning
from cropdsl.data.members import could_be_key
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.output.plans import csv_bytes
from cropdsl.starter.survey import Survey, name_columns, surveyed

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_TEXT_TABLES = (".csv", ".tsv", ".txt")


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
class UserFile:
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


def read_file(path: Path, options: ReadOptions, is_one_of_several: bool, draft: Draft) -> UserFile:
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
    return UserFile(surveyed(path, sheet), prefix + path.name, options)


def with_years(sources: list[UserFile], draft: Draft) -> list[UserFile]:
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


def keyed_like_the_others(main: UserFile, sources: list[UserFile]) -> UserFile:
    """With the column of names that the tables of history use, if another than its own fits them better."""
    survey = main.survey
    tables = [each.survey for each in sources if each is not main and not each.survey.is_map]
    wanted = {name.casefold() for table in tables for name in table.names()}
    if survey.sheet.has_key or not wanted:
        return main
    keys = [survey.key, *((column,) for column in name_columns(survey) if could_be_key(survey.sheet, column))]
    best = max(keys, key=lambda key: len(wanted & set(map(str.casefold, replace(survey, key=key).names()))))
    return replace(main, survey=replace(survey, key=best))


def history_statement(source: UserFile, main: UserFile, may_skip: bool) -> str:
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


def account_of(source: UserFile, is_main: bool) -> list[str]:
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
