"""The farms as SVG paths, with north up."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.points import distance_to_nearest
from cropdsl.ir.model import Land

_SIZE = 1000
_MARGIN = 20
# A farm's area is measured in this many columns.
_COLUMNS = 100
_FEW_FARMS = 12
# With more farms, labels leave out their names; and with more still, labels would hide the map.
_MOST_NAMED = 30
_MOST_LABELLED = 150
_LETTERS = (16, 11, 7)
_LINE_HEIGHT = 1.15


@dataclass(frozen=True)
class Drawing:
    """`radius` is that of a farm without an outline."""

    width: float
    height: float
    radius: float
    farms: list[str]
    centres: list[list[float]]
    links: str
    rings: list[list[Array]]  # each farm's outline or dot, as (points, 2) in the picture

    def cuts(self, farm: int, shares: Array) -> Array:
        """(shares + 1,) where upright lines cut a farm into strips with these shares of its area, from the left."""
        rings = self.rings[farm]
        start = np.concatenate([ring[:-1] for ring in rings])
        end = np.concatenate([ring[1:] for ring in rings])
        edges = np.linspace(start[:, 0].min(), start[:, 0].max(), _COLUMNS + 1)
        heights = []
        for x in (edges[:-1] + edges[1:]) / 2:
            crosses = (start[:, 0] < x) != (end[:, 0] < x)
            run, rise = (end[crosses] - start[crosses]).T
            y = np.sort(start[crosses, 1] + (x - start[crosses, 0]) * rise / run)
            # Every other stretch between two crossings is inside.
            heights.append(np.diff(y)[::2].sum())
        area = np.cumsum([0, *heights])
        return np.asarray(np.interp(np.cumsum([0, *shares]) * area[-1], area, edges).round(1))


def draw(land: Land) -> Drawing:
    """Each farm as its outline, or else as a dot, and the neighbors as lines."""
    outlines = land.outlines or ([],) * len(land.positions)
    centres = np.array([_centre(rings, position) for rings, position in zip(outlines, land.positions)])
    apart = distance_to_nearest(centres, 1)
    apart = apart[(apart > 0) & np.isfinite(apart)]
    reach = 0.35 * float(np.quantile(apart, 0.2)) if len(apart) else 1.0
    bare = centres[[not rings for rings in outlines]]
    points = np.concatenate([bare - reach, bare + reach, *(ring for rings in outlines for ring in rings)])
    low = points.min(0)
    extent = np.ptp(points, axis=0)
    scale = (_SIZE - 2 * _MARGIN) / (extent.max() or 1)
    width, height = extent * scale + 2 * _MARGIN

    def placed(points: Array) -> Array:
        return np.asarray(np.round(((points - low) * scale + _MARGIN) * [1, -1] + [0, height], 1))

    def line(points: Array) -> str:
        moved = np.append(True, np.diff(points, axis=0).any(1))
        return "M" + " ".join(f"{x:g},{y:g}" for x, y in points[moved].tolist())

    def dot(x: float, y: float) -> str:
        arc = f"a{radius:g},{radius:g} 0 1 0"
        return f"M{x - radius:g},{y:g}{arc} {2 * radius:g},0{arc} {-2 * radius:g},0"

    radius = round(max(reach * scale, 3), 1)
    middles = placed(centres)
    farms = [
        "".join(line(placed(r)) + "Z" for r in rings) or dot(*middle)
        for rings, middle in zip(outlines, middles.tolist())
    ]
    angle = np.linspace(0, 2 * np.pi, 33)
    circle = radius * np.column_stack([np.cos(angle), np.sin(angle)])
    placed_rings = [list(map(placed, rings)) or [middle + circle] for rings, middle in zip(outlines, middles)]
    links = "".join(map(line, middles[land.edges]))
    return Drawing(round(width), round(height), radius, farms, middles.tolist(), links, placed_rings)


class Label(NamedTuple):
    """Lines of text on a plate, which is centred on a farm."""

    x: float
    y: float
    width: float
    size: float  # of a line
    lines: list[str]


def labels(drawing: Drawing, texts: list[tuple[str, str]]) -> list[Label]:
    """From each farm's name and crops. A label that is in the way loses its name, gets shorter, or is left out."""
    if len(texts) > _MOST_LABELLED:
        return []
    size = 38 if len(texts) <= _FEW_FARMS else 22
    extents = [np.ptp(np.concatenate(rings), axis=0).prod() for rings in drawing.rings]
    placed: list[Label] = []
    for farm in np.argsort(np.negative(extents), kind="stable").tolist():
        name, crops = texts[farm]
        choices = [[name, crops], [crops]] if len(texts) <= _MOST_NAMED else [[crops]]
        others = np.delete(drawing.centres, farm, axis=0)
        for wanted, letters in itertools.product(choices, _LETTERS):
            label = _label(drawing, farm, size, [_shortened(line, letters) for line in wanted if line])
            if label.lines and not _covers(label, others) and not any(_overlap(label, other) for other in placed):
                placed.append(label)
                break
    return placed


def _label(drawing: Drawing, farm: int, size: float, lines: list[str]) -> Label:
    """At the edge, it moves inwards."""
    width = round(size * (0.4 + 0.56 * max(map(len, lines), default=0)), 1)
    half = np.array([width, _LINE_HEIGHT * size * len(lines)]) / 2
    furthest = np.maximum([drawing.width, drawing.height] - half, half)
    x, y = np.clip(drawing.centres[farm], half, furthest).round(1).tolist()
    return Label(x, y, width, size, lines)


def _shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"


def _covers(label: Label, points: Array) -> bool:
    extent = [label.width + 2 * label.size, _LINE_HEIGHT * label.size * len(label.lines)]
    return bool((2 * np.abs(points - [label.x, label.y]) < extent).all(1).any())


def _overlap(one: Label, other: Label) -> bool:
    height = _LINE_HEIGHT * one.size * (len(one.lines) + len(other.lines))
    return 2 * abs(one.x - other.x) < one.width + other.width and 2 * abs(one.y - other.y) < height


def _centre(rings: list[Array], position: Array) -> Array:
    """A stated x and y need not be in the map's metres, so an outline has the last word."""
    return np.asarray(max(rings, key=len)[:-1].mean(0)) if rings else position
