"""Comparisons of solvers on several models, as CSV and as a page of plots against the models' size."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping
from typing import Any, NamedTuple

from cropdsl.output.pages import render
from cropdsl.output.plans import csv_bytes
from cropdsl.output.plots import Axis, Mark, Plot, line_styles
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
    levels = dict.fromkeys(level for each in studies for run in each.comparison.runs for level in run.levels)

    def row(each: Compared, run: RunRecord) -> dict[str, Any]:
        cells = dict(zip(("model", "farms", "periods", "crops", "size"), (each.model, *each.shape, each.size)))
        cells |= vars(run) | {"options": _listed(run.options), "infeasible_levels": ", ".join(run.infeasible_levels)}
        del cells["levels"]
        return cells | {f"objective_after_{level}": run.levels.get(level) for level in levels}

    rows = [row(each, run) for each in studies for run in each.comparison.runs]
    return [list(rows[0]), *(list(own.values()) for own in rows)]


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items() if value is not None)


def comparison_csv(studies: list[Compared]) -> bytes:
    """A row for each run."""
    header, *rows = _cells(studies)
    versions = _listed(studies[0].comparison.versions)
    return csv_bytes([[*header, "versions"], *([*row, versions] for row in rows)])


def comparison_page(studies: list[Compared]) -> bytes:
    solvers = list(dict.fromkeys(standing.solver for each in studies for standing in each.comparison.solvers))
    plots = [
        _plot(studies, solvers, "Quality", "% of the best plan", "quality", 100),
        _plot(studies, solvers, "Feasible samples", "% of the samples", "feasible_share", 100),
        _plot(studies, solvers, "Time to 99% of the best plan", "seconds (logarithmic)", "seconds_to_99"),
        _plot(studies, solvers, "Time for a run", "seconds (logarithmic)", "seconds"),
    ]
    section = {"name": "size", "styles": line_styles(solvers), "plots": [plot for plot in plots if any(plot.lines)]}
    cells = [[_shown(cell) for cell in row] for row in _cells(studies)]
    note = f"{_NOTE} Versions: {_listed(studies[0].comparison.versions)}."
    return render("plots.html", name="Solvers compared", note=note, sections=[section], cells=cells)


def _shown(cell: object) -> object:
    if isinstance(cell, float):
        return amount(cell) if abs(cell) > 100 else f"{cell:.4g}"
    return "" if cell is None else cell


def _plot(studies: list[Compared], solvers: list[str], title: str, axis: str, figure: str, factor: float = 1) -> Plot:
    """Models of one size count together."""
    values: dict[str, dict[int, list[float]]] = {solver: {} for solver in solvers}
    for each in sorted(studies, key=lambda each: each.size):
        for run in each.comparison.runs:
            if (value := getattr(run, figure)) is not None:
                values[run.solver].setdefault(each.size, []).append(factor * value)
    every = [value for by_size in values.values() for own in by_size.values() for value in own]
    if "seconds" in figure:
        upright = Axis.in_powers_of_ten(axis, every)
    else:
        # The feasible share is shown on its whole range.
        upright = Axis.around(axis, [*every, 0 if figure == "feasible_share" else 99, 100])

    def mark(size: int, own: list[float]) -> Mark:
        return Mark(size, statistics.fmean(own), amount(statistics.fmean(own)), (min(own), max(own)))

    lines = [[mark(size, own) for size, own in by_size.items()] for by_size in values.values()]
    return Plot(title, _size_axis(sorted({each.size for each in studies})), upright, lines)


def _size_axis(sizes: list[int]) -> Axis:
    axis = Axis("size", {}, (sizes[0], sizes[-1]), is_logarithmic=True)
    for size in sizes:
        if not axis.ticks or axis.share(size) - axis.share(max(axis.ticks)) >= 1 / (_MOST_TICKS + 1):
            axis.ticks[size] = f"{size:,}"
    return axis
