"""A plan as a workbook. It has the plantings twice, as a list and by period, and a farmer may edit either.

A hidden sheet has a checksum of each as it was written, which tells the edited one from the other.
"""

from __future__ import annotations

import datetime
import hashlib
import io
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, quoted, warning
from cropdsl.data.cells import as_text
from cropdsl.data.memory import to_cell
from cropdsl.data.sheet import Sheet
from cropdsl.ir.measures import measured
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, decision_entries, long_form, wide_form
from cropdsl.output.measures import measure_tables
from cropdsl.solvers.result import whole_solution

LIST = "Plan"
BY_PERIOD = "By period"
DECISIONS = "Decisions"
MEASURES = "Measures"
_CHECKSUMS = "Checksums"


def as_workbook(model: Model, plan: Plan) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    sheets: dict[str, list[Any]] = {LIST: long_form(plan), BY_PERIOD: wide_form(plan)}
    checksums = [(title, _checksum(rows)) for title, rows in sheets.items()]
    if decisions := _decision_rows(plan):
        sheets[DECISIONS] = decisions
    if model.measures is not None:
        sheets[MEASURES] = _measure_rows(model, plan)
    sheets[_CHECKSUMS] = [("name", "checksum"), *checksums]
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # The same plan gives the same bytes.
        bold = book.add_format({"bold": True, "align": "left"})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    write = sheet.write_string if isinstance(cell, str) else sheet.write_number
                    if write(row, column, cell, None if row else bold):
                        raise InputError("this plan does not fit in a worksheet", hint="write it as CSV")
            sheet.freeze_panes(1, 1)
            sheet.autofit()
            if title == _CHECKSUMS:
                sheet.hide()
    return file.getvalue()


def _decision_rows(plan: Plan) -> list[list[Any]]:
    """A header and the rows, or nothing if it has no values."""
    entries = decision_entries(plan.decisions)
    longest = max((len(entry["index"]) for entry in entries), default=0)
    rows = [
        [entry["name"], *entry["index"], *[""] * (longest - len(entry["index"])), entry["value"]] for entry in entries
    ]
    return [["name", *(f"index {k + 1}" for k in range(longest)), "value"], *rows] if rows else []


def _measure_rows(model: Model, plan: Plan) -> list[list[Any]]:
    """One table under the other. The sheet is only for reading."""
    rows: list[list[Any]] = []
    for each in measure_tables(model, measured(model, whole_solution(model, plan))):
        body = [[label, *("" if value is None else value for value in values)] for label, values in each.rows]
        rows += [[each.title, *each.header], *body, []]
    return rows


def _checksum(rows: Iterable[Sequence[Any]]) -> str:
    """Sorting the rows does not change it, and neither does saving shares with fewer digits."""

    def spelled(value: Any) -> str:
        cell = to_cell(value)
        return f"{cell:.9g}" if isinstance(cell, float) and abs(cell) < 1 else as_text(cell)

    lines = sorted("\t".join(map(spelled, row)) for row in rows)
    return "sha256 " + hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()


def edited_plan(
    first: Sheet, sheet_named: Callable[[str], Sheet | None], read: Callable[[Sheet], Plan], warnings: list[Diagnostic]
) -> Plan:
    """The plan on whichever of the two sheets was edited. `first` is the workbook's first, and `read` reads one."""
    titles = {f"sheet {quoted(title)}": title for title in (LIST, BY_PERIOD)}
    if first.part not in titles:
        return read(first)
    other_title = BY_PERIOD if titles[first.part] == LIST else LIST
    other = sheet_named(other_title)
    if other is None:
        return read(first)
    hint = "make them agree, or delete the sheet that should not count"
    stored = sheet_named(_CHECKSUMS)
    if stored is None:
        plan = read(first)
        with suppress(InputError):
            if (other_plan := read(other)) != plan:
                message = f"the two sheets differ {_difference(plan, other_plan)}; the {first.part} is read"
                warnings.append(warning(message, Span(first.file), hint))
        return plan

    as_written = set(stored.texts(len(stored.header) - 1))
    edited = [each for each in (first, other) if _checksum([each.header, *zip(*each.columns)]) not in as_written]
    plan, *others = map(read, edited or [first])
    if others and others[0] != plan:
        message = f"both sheets, {quoted(LIST)} and {quoted(BY_PERIOD)}, were changed, and they differ"
        raise InputError(f"{message} {_difference(plan, others[0])}", Span(first.file), hint)
    return plan


def _difference(plan: Plan, other: Plan) -> str:
    for farm, period, _ in sorted(set(plan) ^ set(other))[:1]:
        return f"on {quoted(farm)} in {period}"
    return "in their parts"
