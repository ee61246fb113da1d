"""Moves outlying fields into insets beside the others, so that they do not leave most of a map blank.

An inset keeps the scale of the map. All lengths here are those on the ground, with y to the north.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array

# A field is outlying if it is so many times as far from the middle as this share of the fields are at most.
_CORE_SHARE = 0.7
_FAR = 2.5
_FEWEST_FIELDS = 5
_MOST_INSETS = 8
# As shares of the main map's longer side. The padding above an inset has room for its caption.
_PADDING = 0.05
_LEAST_WIDTH = 0.24
_DIRECTIONS = ("E", "NE", "N", "NW", "W", "SW", "S", "SE")


class Inset(NamedTuple):
    farms: Array
    shift: Array  # (2,) from where they lie to where they are drawn
    low: Array  # (2,) the corners of its frame
    high: Array
    distance: float  # from the middle of the main map
    direction: str


def insets_for(low: Array, high: Array) -> list[Inset]:
    """`low` and `high` are (farms, 2), the corners of the box around each field."""
    groups = _outlying_groups((low + high) / 2)
    if not 0 < len(groups) <= _MOST_INSETS:
        return []
    main = np.delete(np.arange(len(low)), np.concatenate(groups))
    main_low = low[main].min(0)
    main_high = high[main].max(0)
    side = float((main_high - main_low).max())
    padding = _PADDING * side

    # They stand in columns to the right of the main map, from the top down.
    insets: list[Inset] = []
    left = main_high[0] + padding
    top = main_high[1]
    for farms in groups:
        own_low = low[farms].min(0)
        own_high = high[farms].max(0)
        size = np.maximum(own_high - own_low + [2 * padding, 2.5 * padding], [_LEAST_WIDTH * side, 0])
        if insets and top - size[1] < main_low[1]:
            left = max(inset.high[0] for inset in insets) + padding / 2
            top = main_high[1]
        corner = np.array([left, top - size[1]])
        middle = (own_low + own_high) / 2
        east, north = middle - (main_low + main_high) / 2
        direction = _DIRECTIONS[round(np.arctan2(north, east) / (np.pi / 4)) % 8]
        shift = corner + size / 2 - [0, padding / 2] - middle
        insets.append(Inset(farms, shift, corner, corner + size, float(np.hypot(east, north)), direction))
        top -= size[1] + padding / 2
    return insets


def _outlying_groups(centres: Array) -> list[Array]:
    """The outlying fields, from north to south. Those that lie near each other are one group."""
    distance = np.hypot(*(centres - np.median(centres, axis=0)).T)
    core = float(np.quantile(distance, _CORE_SHARE, method="lower"))
    if len(centres) < _FEWEST_FIELDS or not core:
        return []
    waiting = np.flatnonzero(distance > _FAR * core)
    waiting = waiting[np.argsort(-centres[waiting, 1], kind="stable")]
    groups = []
    while len(waiting):
        is_near = np.hypot(*(centres[waiting] - centres[waiting[0]]).T) <= 2 * core
        groups.append(waiting[is_near])
        waiting = waiting[~is_near]
    return groups
