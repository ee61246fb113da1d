"""Matches the names in a table with the members of a set."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, closest, counted, did_you_mean, listing, quoted, warning
from cropdsl.data.cells import as_text, is_numeric, spreadsheet_fault
from cropdsl.data.sheet import FARM_WORDS, MEASURE_WORDS, Sheet, attribute_name, is_header_word, without_unit

_TOTALS = {"total", "totals", "sum", "grand total", "summe", "gesamt", "totaal", "somme"}
_MOST_ERRORS = 5


@dataclass(frozen=True)
class Roster:
    """The names of a set's members. Rows for strangers are skipped if `open`, and an error if not.

    Rows for the `excluded` are always skipped, and if it `skips_unknown` so are those of any stranger.
    """

    title: str
    names: Sequence[str]
    open: bool = False
    excluded: frozenset[str] = frozenset()
    skips_unknown: bool = False
    warns_of_excluded: bool = False
    option_hint: str | None = None  # the way past a stranger

    @functools.cached_property
    def _exact(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names) if name}

    @functools.cached_property
    def _shared(self) -> set[str]:
        """Where the names are codes, several members may have the same."""
        return {name for name, count in Counter(self.names).items() if name and count > 1}

    @functools.cached_property
    def _excluded(self) -> set[str]:
        return {name.casefold() for name in self.excluded}

    def knows(self, name: str) -> bool:
        """Whether it is a member, or was excluded."""
        return self.find(name) >= 0 or name.casefold() in self._excluded

    @functools.cached_property
    def _loose(self) -> dict[str, int]:
        index: dict[str, int] = {}
        for position, name in enumerate(self.names):
            index[name.casefold()] = -1 if name.casefold() in index or not name else position
        return index

    @functools.cached_property
    def _without_zeros(self) -> dict[str, str]:
        return {name.lstrip("0"): name for name in self.names if name.isdigit()}

    def find(self, name: str) -> int:
        """The member's position, or -1. Letter case is ignored where that leaves no doubt."""
        if name in self._exact:
            return self._exact[name]
        if self.title == "periods" and (year := whole_number(name)) is not None:
            return self._exact.get(str(year), -1)
        return self._loose.get(name.casefold(), -1)

    def find_header(self, header: str) -> int:
        """As `find`, but a unit in brackets may follow the name."""
        index = self.find(header)
        return index if index >= 0 else self.find(without_unit(header))

    def in_column(self, sheet: Sheet, column: int, warnings: list[Diagnostic]) -> Array:
        """The member named in each row, or -1 for a row to skip."""
        return self.in_columns(sheet, [column], warnings)[0]

    def in_columns(
        self, sheet: Sheet, columns: list[int], warnings: list[Diagnostic], blanks: tuple[str, ...] = ()
    ) -> list[Array]:
        """As `in_column` for each of the columns, with one report of their strangers. The `blanks` name nobody."""
        texts = [sheet.texts(column) for column in columns]
        found = {name: self.find(name) for name in set().union(*texts)}
        strangers: dict[str, tuple[int | None, int]] = {}
        for column, names in zip(columns, texts):
            for row, name in enumerate(names):
                if name in self._shared:
                    raise sheet.error(row, column, f"{quoted(name)} stands for more than one of the {self.title}")
                if (
                    found[name] < 0
                    and name not in blanks
                    and (self.warns_of_excluded or not (name and self.knows(name)))
                ):
                    strangers.setdefault(name, (row, column))
        self._report(sheet, strangers, len(strangers) == len(found), warnings)
        return [np.array([found[name] for name in names], np.int64) for names in texts]

    def in_header(self, sheet: Sheet, warnings: list[Diagnostic]) -> Array:
        """The member named by each column after the first, or -1 for a column to skip."""
        found = [self.find_header(name) for name in sheet.header[1:]]
        strangers = {
            sheet.header[k + 1]: (None, k + 1)
            for k, index in enumerate(found)
            if index < 0 and not self.knows(sheet.header[k + 1])
        }
        self._report(sheet, dict(strangers), max(found, default=0) < 0, warnings)
        return np.array(found, np.int64)

    def _report(
        self, sheet: Sheet, strangers: dict[str, tuple[int | None, int]], all_strange: bool, warnings: list[Diagnostic]
    ) -> None:
        """An error or a warning for the names that are no members, each with its first cell."""
        errors = []
        for name, place in strangers.items():
            twin = self._without_zeros.get(name.lstrip("0")) if name.isdigit() else None
            plausible = self.title != "periods" or whole_number(name) is not None
            if not name:
                cause = f"the cell is empty, but must name one of the {self.title}"
                errors.append(
                    sheet.problem(
                        *place, cause, f'if that means "as above", add: fill {quoted(sheet.written(place[1]))}'
                    )
                )
            elif twin or not (
                self.skips_unknown
                or self.knows(name)
                or (self.open and plausible and not (all_strange and len(strangers) > 1))
            ):
                hint: str | None = "; ".join(filter(None, [did_you_mean(name, self.names), self.option_hint]))
                if twin:
                    hint = f"did you mean {quoted(twin)}? A spreadsheet drops leading zeros unless the cell is text"
                errors.append(sheet.problem(*place, f"{quoted(name)} is not one of the {self.title}", hint))
            if len(errors) == _MOST_ERRORS:
                break
        if errors:
            raise InputError(errors)
        if strangers:
            first = next(iter(strangers))
            match = self.title != "periods" and closest(first, self.names)
            what = counted(len(strangers), self.title.removesuffix("s"))
            message = f"the entries for {what} not in the model are skipped: {listing(map(quoted, strangers))}"
            hint = f"if {quoted(first)} is a typo, did you mean {quoted(match)}?" if match else None
            warnings.append(warning(message, sheet.span(*strangers[first]), hint))


def whole_number(text: str) -> int | None:
    """A period as a spreadsheet may have saved it: 2027, 2027.0 or 2027,00."""
    whole, _, fraction = text.replace(",", ".").partition(".")
    digits = whole.removeprefix("-")
    if digits.isascii() and digits.isdigit() and len(digits) < 16 and not fraction.strip("0") and len(fraction) != 3:
        return int(whole)
    return None


def member_names(sheet: Sheet, title: str, warnings: list[Diagnostic]) -> list[str]:
    """The first column, which must name each member once."""
    names = sheet.texts(0)
    if not names:
        raise InputError(f"there are no {title}: this table has a header but no rows", sheet.span())
    if (
        sheet.item == "row"
        and len(sheet.header) > 1
        and all(map(is_numeric, sheet.header[1:]))
        and not all(map(str.isdigit, sheet.header[1:]))
    ):
        raise sheet.error(
            None,
            1,
            "the first row holds data, but must be a header that names the columns",
            "if that is elsewhere, add: header N",
        )
    seen: dict[str, int] = {}
    hint = _key_hint(sheet)
    if not sheet.has_key and _is_measured(sheet, 0):
        warnings.append(
            sheet.doubt(None, 0, f"this looks like a measurement, but is taken for the names of the {title}", hint)
        )
    for row, name in enumerate(names):
        if not name:
            raise sheet.error(row, 0, "the name is missing", hint)
        if fault := spreadsheet_fault(name):
            raise sheet.error(row, 0, f"{quoted(name)} {fault}")
        if name in seen:
            raise sheet.error(
                row, 0, f"{quoted(name)} is repeated; it is also in {sheet.item} {sheet.lines[seen[name]]}", hint
            )
        seen[name] = row
    if names[-1].casefold().rstrip(":") in _TOTALS and any(is_numeric(as_text(c[-1])) for c in sheet.columns[1:]):
        cause = f"{quoted(names[-1])} looks like a row of totals, not one of the {title}"
        raise sheet.error(len(names) - 1, 0, cause, "delete the row, or give it another name")
    return names


def _is_measured(sheet: Sheet, column: int) -> bool:
    """By its header, or by numbers with more decimals than a name such as 12.3 has."""
    texts = sheet.texts(column)
    if not all(map(is_numeric, texts)):
        return False
    has_decimals = any(re.search(r"[.,][0-9]{2}", text) for text in texts)
    header = sheet.header[column]
    return bool(MEASURE_WORDS.search(attribute_name(header))) or (has_decimals and not is_header_word(header))


def could_be_key(sheet: Sheet, column: int) -> bool:
    """Whether it has a name of its own for each row."""
    texts = sheet.texts(column)
    return "" not in texts and len(set(texts)) == len(texts) and not _is_measured(sheet, column)


def _key_hint(sheet: Sheet) -> str:
    fitting = [quoted(sheet.written(k)) for k in range(1, len(sheet.header)) if could_be_key(sheet, k)]
    what = "property" if sheet.item != "row" else "column"
    example = fitting[0] if fitting else quoted(what.upper())
    return f'to take the names from another {what}, add: key {example}; to join several: key "A", "B"'


def with_names_first(sheet: Sheet, warnings: list[Diagnostic]) -> Sheet:
    """A map's properties have no order to go by, so the likeliest has the names. With none, features are numbered."""
    if sheet.has_key or sheet.features is None:
        return sheet
    columns = range(len(sheet.header))
    folded = {sheet.header[column].casefold(): column for column in reversed(columns)}
    usual = [folded[word] for word in ("name", "farm", *sorted(FARM_WORDS), "id") if word in folded]
    chosen = next((column for column in (*usual, *columns) if could_be_key(sheet, column)), None)
    likeliest = next((column for column in (*usual, *columns) if any(sheet.texts(column))), None)
    if likeliest in usual and 2 * len(set(sheet.texts(likeliest))) > len(sheet):
        chosen = likeliest  # A few repeats are mistakes to be told, or land that is left out.
    if chosen is None:
        named = replace(sheet.with_first("number", [str(line) for line in sheet.lines]), is_numbered=True)
    else:
        named = sheet.with_columns([chosen, *(column for column in columns if column != chosen)])
    if likeliest is not None and chosen != likeliest:
        taken = "the features are numbered" if chosen is None else f"the names are from {quoted(sheet.written(chosen))}"
        cause = f"this is repeated, missing or a measurement, so {taken}"
        warnings.append(sheet.doubt(None, likeliest, cause, _key_hint(named)))
    return named
