"""Matches the names in a table with the members of a set."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, closest, counted, did_you_mean, listing, quoted, warning
from cropdsl.data.cells import as_text, is_numeric, spreadsheet_fault
from cropdsl.data.sheet import Sheet, without_unit

_TOTALS = {"total", "totals", "sum", "grand total", "summe", "gesamt", "totaal", "somme"}
_MOST_ERRORS = 5


@dataclass(frozen=True)
class Roster:
    """The names of a set's members. Rows for strangers are skipped if `open`, and an error if not."""

    title: str
    names: Sequence[str]
    open: bool = False

    @functools.cached_property
    def _exact(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @functools.cached_property
    def _loose(self) -> dict[str, int]:
        index: dict[str, int] = {}
        for position, name in enumerate(self.names):
            index[name.casefold()] = -1 if name.casefold() in index else position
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

    def in_columns(self, sheet: Sheet, columns: list[int], warnings: list[Diagnostic]) -> list[Array]:
        """As `in_column` for each of the columns, with one report of their strangers."""
        texts = [sheet.texts(column) for column in columns]
        found = {name: self.find(name) for name in set().union(*texts)}
        strangers: dict[str, tuple[int | None, int]] = {}
        for column, names in zip(columns, texts):
            for row, name in enumerate(names):
                if found[name] < 0:
                    strangers.setdefault(name, (row, column))
        self._report(sheet, strangers, len(strangers) == len(found), warnings)
        return [np.array([found[name] for name in names], np.int64) for names in texts]

    def in_header(self, sheet: Sheet, warnings: list[Diagnostic]) -> Array:
        """The member named by each column after the first, or -1 for a column to skip."""
        found = [self.find_header(name) for name in sheet.header[1:]]
        strangers = {sheet.header[k + 1]: (None, k + 1) for k, index in enumerate(found) if index < 0}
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
                errors.append(sheet.problem(*place, f"the cell is empty, but must name one of the {self.title}"))
            elif twin or not (self.open and plausible) or (all_strange and len(strangers) > 1):
                hint = did_you_mean(name, self.names)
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


def member_names(sheet: Sheet, title: str) -> list[str]:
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
        raise sheet.error(None, 1, "the first row holds data, but must be a header that names the columns")
    seen: dict[str, int] = {}
    hint = "the first column must hold the names"
    if sheet.features:
        hint = 'to take the names from another property, add: key "PROPERTY"'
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
