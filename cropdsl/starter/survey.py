"""What one of the user's files has: the names of fields, their areas, and crops by year."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from cropdsl.base.diagnostics import InputError, Span, quoted
from cropdsl.data.cells import is_numeric
from cropdsl.data.members import could_be_key
from cropdsl.data.roles import around_the_year, period_in
from cropdsl.data.sheet import MEASURE_WORDS, Sheet, attribute_name
from cropdsl.starter.catalogue import recognised

_CROP_WORDS = re.compile(r"crop|cdl|cult|frucht|kultur|gewas|teelt|nutz|land_?use|^use$|^uso|^nc($|_)")
_OTHER_CROP_WORDS = re.compile(r"catch|cover|previous|zwischen|vorfrucht|pr[eé]c[eé]d|vang|group|gruppe|categ")
_YEAR_WORDS = re.compile(r"year|season|period|jahr|jaar|campagne|ann[eé]e|(^|_)(år|aar|año|anno|campaña)($|_)")
_AREA_WORDS = re.compile(
    r"(^|_)(area|acres|hectares|ha|size|gr(oe|ö)(ss|ß)e|fl(ae|ä)che|surf(ace)?|opp\w*|superficie)(_|$)"
)
_NAME_WORDS = re.compile(r"name|naam|(^|_)nom(bre)?($|_)|bez")
_FIELD_WORDS = re.compile(r"field|plot|bed|parcel|parzell|perceel|schlag|feld|skifte|(^|_)mark($|_)|recinto")
_GROUP_WORDS = re.compile(r"block|blok|[iî]lot|flik|farm|holding|betrieb|site|pol[ií]gono")
_ID_WORDS = re.compile(r"id_?$|^id_|uuid")
# With more different values, a column is no list of crops.
_MOST_CROPS = 200
NO_CROP = ("", "-")


class Record(NamedTuple):
    row: int
    year: int
    crop: str


@dataclass(frozen=True)
class Survey:
    """Columns go by their positions. The years are in `year`, in `stated_year`, or else in the headers of `crops`."""

    path: Path
    sheet: Sheet
    crops: tuple[int, ...] = ()
    year: int | None = None
    stated_year: int | None = None
    key: tuple[int, ...] = ()  # none if no column names the fields
    area: int | None = None

    @property
    def is_map(self) -> bool:
        return self.sheet.features is not None

    def records(self) -> list[Record]:
        sheet = self.sheet
        found = []
        for column in self.crops:
            years = [self.stated_year or period_in(sheet.header[column])] * len(sheet)
            if self.year is not None:
                years = list(map(period_in, sheet.texts(self.year)))
            cells = enumerate(zip(years, sheet.texts(column)))
            found += [
                Record(row, year, crop) for row, (year, crop) in cells if year is not None and crop not in NO_CROP
            ]
        return found

    @property
    def last_year(self) -> int | None:
        return max((record.year for record in self.records()), default=self.stated_year)

    @property
    def has_several_years_in_rows(self) -> bool:
        return self.year is not None and len(set(self.sheet.texts(self.year))) > 1

    def names(self) -> list[str]:
        """That of each row's field, as the model will read it."""
        if not self.key:
            return [str(line) for line in self.sheet.lines]
        return ["/".join(parts) if any(parts) else "" for parts in zip(*map(self.sheet.texts, self.key))]


def surveyed(path: Path, sheet: Sheet) -> Survey:
    headers = [attribute_name(header) for header in sheet.header]
    year = next((k for k, header in enumerate(headers) if _YEAR_WORDS.search(header) and _has_years(sheet, k)), None)
    crops = _crop_series(sheet) if year is None else ()
    stated_year = None
    if not crops:
        candidates = [k for k in range(sheet.has_key, len(headers)) if k != year and _crop_score(sheet, k)[0]]
        crops = (max(candidates, key=lambda column: _crop_score(sheet, column)),) if candidates else ()
        if year is None:
            years = (period_in(name) for name in (path.stem, path.absolute().parent.name))
            stated_year = next((each for each in years if each and 1900 < each < 2200), None)
    survey = Survey(path, sheet, crops, year, stated_year, area=_area_column(sheet, headers))
    return replace(survey, key=(0,) if sheet.has_key else _key(survey, headers))


def _has_years(sheet: Sheet, column: int) -> bool:
    years = [period_in(text) for text in sheet.texts(column) if text]
    return 2 * years.count(None) < len(years)


def _crop_score(sheet: Sheet, column: int) -> tuple[bool, bool, int, bool, int]:
    """Whether it may hold crops at all, and then what makes it likelier: known names rather than codes."""
    header = attribute_name(sheet.header[column])
    values = set(sheet.texts(column)) - set(NO_CROP)
    if not 0 < len(values) <= _MOST_CROPS or _AREA_WORDS.search(header):
        return False, False, 0, False, 0
    known = sum(recognised(text) is not None for text in values)
    are_words = not any(map(is_numeric, values))
    is_headed = bool(_CROP_WORDS.search(header)) and (are_words or all(map(str.isalnum, values)) or known > 0)
    is_known = 2 * known > len(values) and not (_NAME_WORDS.search(header) or _FIELD_WORDS.search(header))
    return is_headed or is_known, not _OTHER_CROP_WORDS.search(header), known, are_words, len(values)


def _crop_series(sheet: Sheet) -> tuple[int, ...]:
    """The columns with years in their headers that are likeliest to have crops."""
    series: dict[str, list[int]] = {}
    for column, header in enumerate(sheet.header):
        if (period_in(header) or 0) > 1800:
            series.setdefault(around_the_year(header), []).append(column)
    scored = []
    for pattern, columns in series.items():
        values = {text for column in columns for text in sheet.texts(column)} - set(NO_CROP)
        is_headed = pattern == "#" or bool(_CROP_WORDS.search(pattern))
        is_crops = (is_headed and all(map(str.isdigit, values))) or not any(map(is_numeric, values))
        if 0 < len(values) <= _MOST_CROPS and is_crops:
            known = sum(recognised(text) is not None for text in values)
            scored.append((not _OTHER_CROP_WORDS.search(pattern), known, is_headed, tuple(columns)))
    return max(scored)[-1] if scored else ()


def _area_column(sheet: Sheet, headers: list[str]) -> int | None:
    """Some of its cells may be empty or faulty; the model then says which."""
    for column in (sheet.column_named("area"), *range(len(headers))):
        if column is not None and _AREA_WORDS.search(headers[column]):
            filled = list(filter(None, sheet.texts(column)))
            if filled and 2 * sum(map(is_numeric, filled)) > len(filled):
                return column
    return None


def is_code(text: str) -> bool:
    """Such as 115 or BTH."""
    return bool(re.fullmatch(r"[0-9.]+|[A-Z]{1,4}[0-9]*", text)) and recognised(text) is None


def code_columns(survey: Survey) -> list[int]:
    """The other columns that have a code for each of its crops."""
    sheet = survey.sheet
    names = sheet.texts(survey.crops[0])
    return [
        column
        for column, header in enumerate(map(attribute_name, sheet.header))
        if column != survey.crops[0]
        and (_CROP_WORDS.search(header) or "code" in header)
        and len(set(zip(sheet.texts(column), names))) == len(set(sheet.texts(column)))
    ]


def name_columns(survey: Survey) -> list[int]:
    """Those that could name fields, the likeliest first: a name, then a field's number, and a database's id last."""
    sheet = survey.sheet

    def rank(column: int) -> tuple[bool, bool, bool, int]:
        header = attribute_name(sheet.header[column])
        is_field = bool(_FIELD_WORDS.search(header))
        is_name = bool(_NAME_WORDS.search(header)) and not _GROUP_WORDS.search(header)
        has_words = not all(map(is_numeric, sheet.texts(column)))
        is_id = bool(_ID_WORDS.search(header))
        return not (is_field or is_name or header == "farm"), is_id, not (is_name or has_words), not is_id and column

    taken = {*survey.crops, survey.year, survey.area}
    columns = [
        column
        for column, header in enumerate(map(attribute_name, sheet.header))
        if column not in taken and not MEASURE_WORDS.search(header) and not _CROP_WORDS.search(header)
    ]
    return sorted(columns, key=rank)


def _key(survey: Survey, headers: list[str]) -> tuple[int, ...]:
    """Plots that repeat across blocks need both columns. In a list by years, a field has one row in each."""
    sheet = survey.sheet
    columns = name_columns(survey)
    if not columns:
        return ()
    years = sheet.texts(survey.year) if survey.year is not None else [""] * len(sheet)

    def count(*key: int) -> int:
        return len(set(zip(*map(sheet.texts, key))))

    def is_unique(*key: int) -> bool:
        return len(set(zip(years, *map(sheet.texts, key)))) == len(sheet)

    first = columns[0]
    groups = [k for k in columns[1:] if _GROUP_WORDS.search(headers[k]) and count(k, first) > count(first)]
    if groups and (is_unique(groups[0], first) or not survey.is_map):
        return groups[0], first
    if survey.has_several_years_in_rows:
        return (first,)
    unique = next((column for column in columns if could_be_key(sheet, column)), None)
    if unique is not None:
        return (unique,)
    if survey.is_map:
        return ()
    if survey.year is not None:
        return (first,)
    name, _ = Counter(sheet.texts(first)).most_common(1)[0]
    hint = "name the columns that do together, as in: --key Block --key Part"
    cause = "no column has a different name for each field"
    raise InputError(f"{cause}: see {quoted(name)} in {quoted(sheet.header[first])}", Span(sheet.file), hint)
