"""Comparisons of solvers on several models, as CSV and as a page of plots against the models' size."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

from cropdsl.output.pages import render
from cropdsl.output.plans import csv_bytes
from cropdsl.output.plots import BOTTOM, LEFT, RIGHT, Dot, line_styles, round_numbers, x_at, y_at
from cropdsl.output.text import amount
from cropdsl.studies.compare import Comparison, RunRecord

_MOST_TICKS = 5
_NOTE = (
    "Size is farms × periods × crops, on a logarithmic axis. A dot is the mean of the runs that have the figure, and "
    "its bar reaches from the least to the greatest. The best plan is the best that any solver found for that model."
)


class Compared(NamedTuple):
    model: str
    shape: tuple[int, int, int]
    comparison: Comparison

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def _cells(studies: list[Compared]) -> list[list[Any]]:
    header = ["model", "farms", "periods", "crops", "size", *(column.name for column in fields(RunRecord))]
    rows = [
        [each.model, *each.shape, each.size, *vars(run).values()] for each in studies for run in each.comparison.runs
    ]
    return [header, *rows]


def comparison_csv(studies: list[Compared]) -> bytes:
    """A row for each run."""
    return csv_bytes(_cells(studies))


def comparison_page(studies: list[Compared]) -> bytes:
    solvers = list(dict.fromkeys(standing.solver for each in studies for standing in each.comparison.solvers))
    plots = [
        _plot(studies, solvers, "Quality", "% of the best plan", "quality", 100),
        _plot(studies, solvers, "Feasible samples", "% of the samples", "feasible_share", 100),
        _plot(studies, solvers, "Time to 99% of the best plan", "seconds (logarithmic)", "seconds_to_99"),
        _plot(studies, solvers, "Time for a run", "seconds (logarithmic)", "seconds"),
    ]
    section = {"name": "size", "styles": line_styles(solvers), "plots": [plot for plot in plots if any(plot["lines"])]}
    cells = [[_shown(cell) for cell in row] for row in _cells(studies)]
    frame = (LEFT, RIGHT, BOTTOM)
    return render("plots.html", name="Solvers compared", note=_NOTE, sections=[section], cells=cells, frame=frame)


def _shown(cell: object) -> object:
    if isinstance(cell, float):
        return amount(cell) if abs(cell) > 100 else f"{cell:.4g}"
    return "" if cell is None else cell


def _plot(
    studies: list[Compared], solvers: list[str], title: str, axis: str, figure: str, factor: float = 1
) -> dict[str, Any]:
    """Models of one size count together."""
    values: dict[str, dict[int, list[float]]] = {solver: {} for solver in solvers}
    for each in sorted(studies, key=lambda each: each.size):
        for run in each.comparison.runs:
            if (value := getattr(run, figure)) is not None:
                values[run.solver].setdefault(each.size, []).append(factor * value)
    every = [value for by_size in values.values() for own in by_size.values() for value in own] or [1.0]
    height, y_ticks = _in_powers_of_ten(every) if "seconds" in figure else _evenly(every, figure)
    sizes = sorted({each.size for each in studies})

    def across(size: int) -> float:
        return x_at(math.log(size), math.log(sizes[0]), math.log(sizes[-1]))

    def dot(size: int, own: list[float]) -> Dot:
        mean = statistics.fmean(own)
        return Dot(across(size), height(mean), amount(mean), (height(min(own)), height(max(own))))

    x_ticks: list[tuple[float, str]] = []
    for size in sizes:
        if not x_ticks or across(size) - x_ticks[-1][0] >= (RIGHT - LEFT) / (_MOST_TICKS + 1):
            x_ticks.append((across(size), f"{size:,}"))
    lines = [[dot(size, own) for size, own in by_size.items()] for by_size in values.values()]
    return {"title": title, "axis": axis, "x_ticks": x_ticks, "y_ticks": y_ticks, "lines": lines}


Axis = tuple[Callable[[float], float], list[tuple[float, str]]]
"""What gives a value's height in the picture, and the ticks."""


def _evenly(values: list[float], figure: str) -> Axis:
    """For percentages. The feasible share is shown on its whole range."""
    ticks = round_numbers([*values, 0 if figure == "feasible_share" else 99, 100])
    return lambda value: y_at(value, ticks), [(y_at(tick, ticks), f"{tick:,.10g}") for tick in ticks]


def _in_powers_of_ten(values: list[float]) -> Axis:
    def exponent(value: float) -> float:
        return math.log10(max(value, 1e-6))

    ticks = list(map(float, range(math.floor(exponent(min(values))), math.floor(exponent(max(values))) + 2)))
    return lambda value: y_at(exponent(value), ticks), [(y_at(tick, ticks), f"{10**tick:,g}") for tick in ticks]
