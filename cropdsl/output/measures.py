"""Lays out the measures of a plan as tables, for the terminal, the report and the workbook."""

from __future__ import annotations

from typing import NamedTuple

from cropdsl.ir.layout import Member
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Decisions

_MOST_COLUMNS = 16


class MeasureTable(NamedTuple):
    title: str
    header: tuple[Member, ...]
    rows: list[tuple[str, list[float | None]]]  # a label, and a value for each column


def titled(model: Model, name: str, kind: str = "measure", in_words: bool = False) -> str:
    """With its unit."""
    unit = model.wording.of(name, kind).unit
    return (model.wording.title(name, kind) if in_words else name) + (f" ({unit})" if unit else "")


def measure_tables(model: Model, measures: Decisions, in_words: bool = False) -> list[MeasureTable]:
    """Those by period alone share a table, and so do those without binders. Periods are the columns, if they fit."""
    tables = [MeasureTable("measure", model.periods, []), MeasureTable("measure", ("value",), [])]
    for measure in model.measures.each if model.measures else ():
        title = titled(model, measure.name, in_words=in_words)
        by_period = [k for k, binder in enumerate(measure.binders) if binder.over == "periods"]
        across = by_period[-1] if by_period and len(model.periods) <= _MOST_COLUMNS else None
        header: tuple[Member, ...] = ("value",) if across is None else model.periods
        rows: dict[tuple[Member, ...], list[float | None]] = {}
        for index, value in measures[measure.name].items():
            label = tuple(member for k, member in enumerate(index) if k != across)
            rows.setdefault(label, [None] * len(header))[0 if across is None else header.index(index[across])] = value
        if () in rows:
            tables[across is None].rows.append((title, rows[()]))
        else:
            tables.append(MeasureTable(title, header, [(", ".join(map(str, k)), row) for k, row in rows.items()]))
    return [each for each in tables if each.rows]
