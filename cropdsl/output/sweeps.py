"""The rows of a sweep as a table, as CSV, and as a page of plots."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from cropdsl.ir.model import Model
from cropdsl.output.measures import titled
from cropdsl.output.pages import render
from cropdsl.output.plans import csv_bytes
from cropdsl.output.plots import BOTTOM, LEFT, RIGHT, Dot, line_styles, round_numbers, x_at, y_at
from cropdsl.output.text import amount, figure, percent, place

Rows = list[dict[str, Any]]


def _terms(rows: Rows) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row["terms"]))


def _measures(rows: Rows) -> list[str]:
    return list(dict.fromkeys(entry["name"] for row in rows for entry in row["measures"]))


def _measure(name: str) -> Callable[[dict[str, Any]], float | None]:
    """Its sum over all its bindings."""
    return lambda row: (
        sum(entry["value"] for entry in row["measures"] if entry["name"] == name) if row["measures"] else None
    )


def _cells(rows: Rows, number: Callable[[Any], Any], share: Callable[[Any], Any]) -> list[list[Any]]:
    terms = _terms(rows)
    header = [*(rows[0]["setting"] if rows else ()), "status", "objective", "gap", *terms, "violations", "changed"]
    measures = _measures(rows)
    header += measures
    return [header] + [
        [
            *(int(v) if isinstance(v, float) and v.is_integer() else v for v in row["setting"].values()),
            row["status"],
            number(row["objective"]),
            share(row["gap"]),
            *(number(row["terms"].get(name)) for name in terms),
            "" if row["violations"] is None else row["violations"],
            share(row["changed"]),
            *(number(_measure(name)(row)) for name in measures),
        ]
        for row in rows
    ]


def sweep_cells(rows: Rows) -> list[list[Any]]:
    """A header and the rows, with figures for people."""
    return _cells(rows, figure, percent)


def sweep_csv(rows: Rows) -> bytes:
    """The same table with plain numbers."""
    return csv_bytes(_cells(rows, lambda value: value, lambda value: value))


def sweep_page(title: str, model: Model, rows: Rows) -> bytes:
    """For each varied parameter, a plot of each measure, with a line for each setting of the others."""
    units = {each.name: titled(each) for each in model.measures.each} if model.measures else {}
    # Each has a title, the name of its upright axis, and its value in a row.
    measures: list[tuple[str, str, Callable[[dict[str, Any]], float | None]]] = [
        ("Objective", "objective", lambda row: row["objective"]),
        ("Plan changed", "% of the plantings", lambda row: None if row["changed"] is None else 100 * row["changed"]),
        ("Soft rules missed", "number of constraints", lambda row: row["violations"]),
    ]
    measures += [(f"Term: {name}", "part of the objective", _term(name)) for name in _terms(rows)]
    measures += [(f"Measure: {name}, in all", units.get(name, name), _measure(name)) for name in _measures(rows)]
    sections = []
    for name in rows[0]["setting"] if rows else ():
        series: dict[str, Rows] = {}
        for row in rows:
            series.setdefault(place({k: v for k, v in row["setting"].items() if k != name}), []).append(row)
        styles = line_styles(series)
        plots = [
            {"title": label, "axis": axis, **_plot(name, list(series.values()), measure)}
            for label, axis, measure in measures
        ]
        sections.append({"name": name, "styles": styles, "plots": plots})
    note = '"Plan changed" is the share of plantings that differ from the plan for the model\'s own parameters.'
    frame = (LEFT, RIGHT, BOTTOM)
    return render(
        "plots.html", name=f"Sweep: {title}", note=note, sections=sections, cells=sweep_cells(rows), frame=frame
    )


def _term(name: str) -> Callable[[dict[str, Any]], float | None]:
    return lambda row: row["terms"].get(name)


def _plot(name: str, series: list[Rows], measure: Callable[[dict[str, Any]], float | None]) -> dict[str, Any]:
    """The ticks and lines of one plot, in the picture's coordinates."""
    given = list(dict.fromkeys(row["setting"][name] for rows in series for row in rows))
    numeric = all(isinstance(value, float) for value in given)
    along = {value: value if numeric else float(k) for k, value in enumerate(given)}
    points = [sorted((along[r["setting"][name]], y) for r in rows if (y := measure(r)) is not None) for rows in series]
    ticks = round_numbers([y for line in points for _, y in line] or [0])
    first = min(along.values())
    last = max(along.values())
    return {
        "x_ticks": [
            (x_at(along[v], first, last), amount(v) if numeric else v) for v in given[:: math.ceil(len(given) / 7)]
        ],
        "y_ticks": [(y_at(tick, ticks), f"{tick:,.10g}") for tick in ticks],
        "lines": [[Dot(x_at(x, first, last), y_at(y, ticks), amount(y)) for x, y in line] for line in points],
    }
