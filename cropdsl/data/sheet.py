"""A table with a header, found in a grid of cells that may have titles and gaps."""

from __future__ import annotations

import functools
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, quoted
from cropdsl.base.limits import Limits
from cropdsl.data.cells import Cell, Notation, as_text, is_numeric

Row = tuple[int, Sequence[Cell]]

FARM_WORDS = frozenset({"farm", "plot", "field", "bed", "parcel", "holding"})
PERIOD_WORDS = frozenset({"period", "year", "season"})
_HEADER_WORDS = FARM_WORDS | PERIOD_WORDS | {"name", "id", "crop", "month", "member"}
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def attribute_name(header: str) -> str:
    """In lower case, with _ for spaces and punctuation."""
    return re.sub(r"\W+", "_", header.lower()).strip("_")


def without_unit(header: str) -> str:
    """ "Area (ha)" becomes "Area"."""
    return _UNIT.sub("", header) if len(header) < 500 else header


def _is_header_word(cell: Cell) -> bool:
    return attribute_name(as_text(cell)).removesuffix("s") in _HEADER_WORDS


class Features(NamedTuple):
    """What GeoJSON has beside its table, as it was written."""

    geometries: list[Any]
    crs: Any


@dataclass(frozen=True)
class Sheet:
    """Columns of tidy cells, where "" is an empty one. Positions are kept for messages."""

    file: str
    header: list[str]
    columns: list[list[Cell]]
    header_line: int
    lines: list[int]
    positions: list[int]
    usual_decimal: str = "."
    stated_decimal: str | None = None
    item: str = "row"
    features: Features | None = None
    decisions: Any = None  # what a JSON plan has under that name

    def __len__(self) -> int:
        return len(self.lines)

    @functools.cached_property
    def notation(self) -> Notation:
        if self.stated_decimal:
            return Notation.stated(self.stated_decimal)
        # The first column holds names, which say nothing about how numbers are written.
        return Notation.seen_in(set().union(*self.columns[1:]), self.usual_decimal)

    def span(self, row: int | None = None, column: int | None = None) -> Span:
        """The place of a cell; row None is the header."""
        if self.item != "row":
            return Span(self.file)  # In JSON, `lines` count items.
        line = self.header_line if row is None else self.lines[row]
        return Span(self.file, line, 0 if column is None else self.positions[column])

    def problem(self, row: int | None, column: int, cause: str, hint: str | None = None) -> Diagnostic:
        """An error at a cell; row None is the header."""
        span = self.span(row, column)
        if self.item != "row":
            item = "" if row is None else f"{self.item} {self.lines[row]}, "
            return Diagnostic(f"{item}property {quoted(self.header[column])}: {cause}", span, hint)
        title = quoted(self.header[column]) if self.header[column] and row is not None else span.column
        return Diagnostic(f"row {span.line}, column {title}: {cause}", span, hint)

    def error(self, row: int | None, column: int, cause: str, hint: str | None = None) -> InputError:
        return InputError([self.problem(row, column, cause, hint)])

    def column_named(self, name: str) -> int | None:
        """The first with this header, whatever its letter case and unit."""
        return next((k for k, header in enumerate(self.header) if attribute_name(without_unit(header)) == name), None)

    def texts(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.columns[column]]


def find_table(
    file: str, grid: Iterable[Row], limits: Limits, usual_decimal: str = ".", decimal: str | None = None
) -> Sheet:
    """Drop empty rows and columns and any title, and take the next row as the header."""
    rows = [row for row in grid if row[1].count("") < len(row[1])]
    if not rows:
        raise InputError("this table is empty; it needs at least a header", Span(file))
    (header_line, header), *body = rows[_header_index(file, rows) :]
    used = {k for k, cell in enumerate(header) if cell != ""}
    for _, cells in body:
        if len(cells) > len(header) or "" in header[: len(cells)]:
            used.update(k for k, cell in enumerate(cells) if cell != "")
    kept = sorted(used)
    limits.check("cells", len(kept) * len(body), "this table has {} cells", Span(file))
    sheet = Sheet(
        file,
        [as_text(header[k]) if k < len(header) else "" for k in kept],
        [[cells[k] if k < len(cells) else "" for _, cells in body] for k in kept],
        header_line,
        [line for line, _ in body],
        [k + 1 for k in kept],
        usual_decimal,
        decimal,
    )
    for column in range(1, len(kept)):
        if not sheet.header[column]:
            row, cell = next((row, cell) for row, cell in enumerate(sheet.columns[column]) if cell != "")
            hint = "name the column; if a comma split a number or a name, put that cell in double quotes"
            raise sheet.error(row, column, f"{quoted(as_text(cell))} is in a column that has no header", hint)
    return sheet


def _header_index(file: str, rows: list[Row]) -> int:
    """The first row that does not look like a title, which has fewer cells than the rows below it."""
    filled = [len(cells) - cells.count("") for _, cells in rows[:50]]
    if max(filled) == 1:
        return _single_column_header(file, rows)
    for index in range(min(len(filled) - 1, 10)):
        line, cells = rows[index]
        below = rows[index + 1][1]
        usual = max(filled[index + 1], statistics.median_high(filled[index + 1 :]))
        ends_short = max(k for k, c in enumerate(cells) if c != "") < max(k for k, c in enumerate(below) if c != "")
        set_apart = rows[index + 1][0] > line + 1 or not any(map(is_numeric, below))
        lone_title = filled[index] == 1 and (ends_short or filled[index + 1] == 1)
        wide_title = filled[index] < usual and set_apart and (ends_short or filled[index + 1] < usual)
        if not (lone_title or wide_title) or any(map(_is_header_word, cells)):
            return index
    return min(len(filled) - 1, 10)


def _single_column_header(file: str, rows: list[Row]) -> int:
    cells = [next(cell for cell in cells if cell != "") for _, cells in rows[:6]]
    named = next((index for index, cell in enumerate(cells) if _is_header_word(cell)), None)
    if named is None and len(rows) > 2 and rows[1][0] > rows[0][0] + 1 and rows[2][0] == rows[1][0] + 1:
        message = f"{quoted(as_text(cells[0]))} could be a title or the header of this one-column table"
        raise InputError(message, Span(file, rows[0][0]), 'call the column "name", or remove the empty row')
    return named or 0
