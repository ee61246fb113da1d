"""The frame and the axes of a plot, in the coordinates of its picture."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

# Paul Tol's "muted" scheme; lines differ in their dashes too.
_STROKES = ("#332288", "#CC6677", "#117733", "#88CCEE", "#882255", "#999933", "#44AA99", "#AA4499", "#DDCC77")
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")

LEFT = 70
RIGHT = 385
TOP = 12
BOTTOM = 195


class Dot(NamedTuple):
    x: float
    y: float
    label: str
    spread: tuple[float, float] | None = None  # the ends of an upright bar through it


def line_styles(labels: Iterable[str]) -> list[tuple[str, str, str]]:
    """Each label with a colour and dashes."""
    return [(label, _STROKES[k % len(_STROKES)], _DASHES[k % len(_DASHES)]) for k, label in enumerate(labels)]


def x_at(value: float, first: float, last: float) -> float:
    return round(LEFT + 10 + (RIGHT - LEFT - 20) * ((value - first) / (last - first) if last > first else 0.5), 1)


def y_at(value: float, ticks: list[float]) -> float:
    return round(BOTTOM - (BOTTOM - TOP) * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)


def round_numbers(values: list[float]) -> list[float]:
    """A few evenly spaced ones that enclose the values."""
    low = min(values)
    high = max(values)
    if high - low <= 1e-7 * max(abs(high), 1):
        high = low + max(abs(high) / 10, 1)
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * k for k in (1, 2, 5, 10) if 5 * power * k >= high - low)
    return [k * step for k in range(math.floor(low / step), math.ceil(high / step) + 1)]
