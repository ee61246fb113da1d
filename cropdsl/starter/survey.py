"""Which columns of one table hold the fields, their areas, the years and the crops."""

from __future__ import annotations

import contextlib
import datetime
import functools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span, quoted
from cropdsl.data.fieldmap import FieldMap, area_ratios
from cropdsl.data.reshaping import column_called
from cropdsl.data.sheet import Sheet
from cropdsl.starter import scores
from cropdsl.starter.catalogue import COVER, folded, recognised
from cropdsl.starter.choice import ENOUGH, Answers, Candidate, Question, Reply, clear_winner, options_for, ranked
from cropdsl.starter.headers import Says, said_by
from cropdsl.starter.scores import harvest_year

_MAIN_CROP_WORDS = {"main", "main crop", "cash crop", "hauptfrucht", "hoofdteelt", "principale", "principal", ""}
_YEAR_IN_A_NAME = 3


@dataclass(eq=False)
class Survey:
    """Columns go by their positions. The `find_` methods run in their order, and raise a Question if in doubt."""

    path: Path
    sheet: Sheet
    field_map: FieldMap | None
    answers: Answers
    is_alone: bool  # if not, an answer that names no header is only for the tables that leave a doubt
    crops: dict[int | None, int] = field(default_factory=dict)  # by the year in the header, if it has one
    previous: int | None = None
    year: int | None = None
    stated_year: int | None = None
    key: tuple[int, ...] = ()  # none if a map's features go by their numbers
    area: int | None = None

    @property
    def span(self) -> Span:
        return Span(self.sheet.file)

    @functools.cached_property
    def hectares(self) -> Array | None:
        """NaN where a feature has no outline."""
        measured = None if self.field_map is None else self.field_map.hectares()
        return None if measured is None else np.where(measured > 0, measured, np.nan)

    def free(self) -> list[int]:
        """The columns that have no role yet."""
        taken = {*self.crops.values(), self.previous, self.year, *self.key, self.area}
        return [column for column in range(len(self.sheet.header)) if column not in taken]

    def stated(self, role: str) -> tuple[int, ...] | None:
        """The columns that the user has named, if any of them is here."""
        headers = self.answers.columns.get(role, ())
        found = []
        for header in filter(None, headers):
            with contextlib.suppress(InputError):
                found.append(column_called(self.sheet, header))
        return tuple(dict.fromkeys(found)) if found or ("" in headers and self.is_alone) else None

    def _chosen(self, role: str, candidates: Sequence[Candidate], what: str, may_ask: bool) -> tuple[int, ...]:
        """For a role that a table need not have."""
        if (stated := self.stated(role)) is not None:
            return stated
        if winner := clear_winner(candidates):
            return winner.columns
        may_ask |= any(each.score >= ENOUGH for each in candidates)
        if not (candidates and may_ask) or "" in self.answers.columns.get(role, ()):
            return ()
        options = [*options_for(role, self.sheet, candidates), Reply(("--column", f"{role}="), "none of them")]
        raise Question(f"it is not clear which column holds {what}", self.span, options)

    def find_crops(self, code_names: Mapping[str, str], may_ask: bool) -> None:
        """Unless it `may_ask`, a column that is merely possible is left."""
        sheet = self.sheet
        self.previous = None
        stated = self.stated("crop")
        self.crops = {harvest_year(sheet.header[column]): column for column in stated or ()}
        by_year = scores.crop_candidates(sheet, code_names) if stated is None else {}
        dated = sorted(year for year in by_year if year)
        if any(clear_winner(by_year[year]) for year in dated):
            # Beside a column for each year, other crops are catch crops or plans, unless the header says otherwise.
            by_year[None] = [
                each for each in by_year.get(None, []) if Says.CROP in said_by(sheet.header[each.columns[0]])
            ]
        if dated and not any(clear_winner(by_year[year]) for year in dated) and not clear_winner(by_year.get(None, [])):
            series = tuple(by_year[year][0].columns[0] for year in dated if by_year[year])
            whole = [Candidate(series, ENOUGH / 2, series)] if series else []
            self._chosen("crop", [*whole, *by_year.get(None, [])], "the crops", may_ask)
        for year in (*dated, None):
            for column in self._chosen("crop", by_year.get(year, []), "the crops", may_ask and not dated):
                self.crops[year] = column
        before = [
            column
            for column in self.free()
            if Says.PREVIOUS in said_by(sheet.header[column]) and Says.NOT_THE_CROP not in said_by(sheet.header[column])
            if Says.CROP in said_by(sheet.header[column]) or scores.crop_evidence(sheet.texts(column), code_names)
        ]
        self.previous = before[0] if None in self.crops and len(before) == 1 else None

    def find_year(self) -> None:
        """Crops with no year in their header have it in a column, or in the name of the sheet, file or folder."""
        if None not in self.crops:
            return
        names = (self.sheet.part, self.path.stem, self.path.absolute().parent.name)
        named = next(filter(None, map(harvest_year, names)), None)
        given = self.answers.year
        if given and self.is_alone:
            named = given
        stated = self.stated("year")
        candidates = [] if stated is not None else scores.year_candidates(self.sheet, self.free())
        if given and self.is_alone:
            candidates = [each for each in candidates if each.score > _YEAR_IN_A_NAME + 1]
        candidates = ranked([*candidates, *([Candidate((), _YEAR_IN_A_NAME, named)] if named else [])])
        winner = Candidate(stated, ENOUGH, None) if stated else clear_winner(candidates)
        if winner and winner.columns:
            self.year = winner.columns[0]
        elif winner or given:
            self.stated_year = named if winner else given
        else:
            guess = named or datetime.date.today().year
            one_year = Reply(("--year", str(guess)), f"all are the harvest of {guess}, or of the year that you give")
            options = [*options_for("year", self.sheet, candidates), one_year]
            raise Question("it is not clear which year these crops are for", self.span, options)

    def years(self) -> list[int | None]:
        """That of each row, if its crop has none in its header."""
        if self.year is None:
            return [self.stated_year] * len(self.sheet)
        return list(map(harvest_year, self.sheet.texts(self.year)))

    def cover_rows(self, code_names: Mapping[str, str]) -> set[int]:
        """Those whose crop is a cover crop, by its name or by a column that tells such from main crops."""
        sheet = self.sheet
        if None not in self.crops:
            return set()
        marks = [[code_names.get(text, text) for text in sheet.texts(self.crops[None])]]
        for texts in map(sheet.texts, self.free()):
            words = {folded(text) for text in set(texts) if recognised(text) is not COVER}
            marks += [texts] if words <= _MAIN_CROP_WORDS and any(words) else []
        return {row for texts in marks for row, text in enumerate(texts) if recognised(text) is COVER}

    def key_candidates(self, code_names: Mapping[str, str], names: Collection[str]) -> list[Candidate]:
        sheet = self.sheet
        part = sheet.column_named("part") if sheet.column_named("share") is not None else None
        slots = dict(enumerate(zip(self.years(), [""] * len(sheet) if part is None else sheet.texts(part))))
        for row in self.cover_rows(code_names):
            del slots[row]
        candidates = scores.key_candidates(sheet, [*self.free(), *self.key], slots, names)
        if sheet.features is not None and len(set(self.years())) == 1 and part is None:
            candidates.append(Candidate((), ENOUGH, tuple(range(len(sheet)))))
        return ranked(candidates)

    def find_key(self, code_names: Mapping[str, str], names: Collection[str]) -> None:
        """Other files have fields with these `names`, in lower case."""
        candidates = self.key_candidates(code_names, names)
        winner = clear_winner(candidates)
        self.key = self.stated("field") or (candidates[0].columns if candidates else ())
        if self.stated("field") is not None and (self.key or self.field_map):
            self.key = self.stated("field") or ()
            return
        self.area = None
        repeated = self._repeated(code_names, names) if candidates else None
        if winner and repeated is None:
            return
        options = options_for("field", self.sheet, candidates)
        options += [Reply(("--column", "field="), "none: number the features")] if self.field_map else []
        if not options:
            raise InputError("no column has the names of fields", self.span, "name it with --key HEADER")
        cause = f": {quoted(repeated)} is there twice, and would be joined into one field" if repeated else ""
        raise Question(f"it is not clear which column names the fields{cause}", self.span, options)

    def _repeated(self, code_names: Mapping[str, str], names: Collection[str]) -> str | None:
        """A name with several main crops in a year, unless something shows that those are parts of one field."""
        sheet = self.sheet
        if sheet.column_named("share") is not None:
            return None
        covers = self.cover_rows(code_names)
        slots = [slot for row, slot in enumerate(zip(self.names(), self.years())) if row not in covers and slot[0]]
        repeated = [name for (name, _), count in Counter(slots).items() if count > 1]
        area = clear_winner(scores.area_candidates(sheet, self.free(), None))
        if area is None or not self.crops or self.field_map:
            return next(iter(repeated), None)
        sums: dict[str, Counter[int | None]] = {name: Counter() for name in repeated}
        sizes = area_ratios(sheet, area.columns[0], np.ones(len(sheet)))
        for row, (name, year) in enumerate(zip(self.names(), self.years())):
            if name in sums and row not in covers:
                sums[name][year] += sizes[row]
        are_few = 4 * len(repeated) <= len(slots)
        for name, by_year in sums.items():
            is_steady = len(by_year) > 1 and max(by_year.values()) <= 1.05 * min(by_year.values())
            if not (name.casefold() in names or (is_steady and are_few)):
                return name
        return None

    def names(self) -> list[str]:
        """That of each row's field."""
        if not self.key:
            return [str(line) for line in self.sheet.lines]
        return ["/".join(parts) if any(parts) else "" for parts in zip(*map(self.sheet.texts, self.key))]

    def find_area(self, may_ask: bool) -> None:
        candidates = scores.area_candidates(self.sheet, self.free(), self.hectares)
        self.area = next(iter(self._chosen("area", candidates, "the areas", may_ask)), None)
