"""The table of crops for a first model: the farm's own, in its own words, with illustrative figures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from cropdsl.starter.catalogue import CommonCrop, language_of, recognised

HEADER = ("name", "family", "interval", "margin", "max_share")
UNKNOWN = CommonCrop("Other", 2, 500, ())
_TO_FILL_A_ROTATION = ("Wheat", "Barley", "Rapeseed", "Beans", "Oats")
# A crop can take one year in each interval. With less than this in all, a rotation has no choice.
_YEARS_TO_FILL = 1.3
_ROOM_ABOVE_THE_PAST = 0.1


def crop_rows(grown: Iterable[tuple[int, str, float]]) -> list[tuple[str, str, int, int, float]]:
    """`grown` has the year, the crop and the area of each planting. Fallow is always there, so that a plan exists."""
    spelling: dict[str, str] = {}
    by_year: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for year, text, area in grown:
        by_year[year][spelling.setdefault(text.casefold(), text)] += area
    crops = {name: recognised(name) or UNKNOWN for name in sorted(spelling.values())}
    language = language_of(crops)
    for name in (*_TO_FILL_A_ROTATION, "Fallow"):
        common = recognised(name)
        assert common is not None
        years_filled = sum(1 / crop.interval for crop in crops.values() if crop.margin)
        if common not in crops.values() and (name == "Fallow" or years_filled < _YEARS_TO_FILL):
            crops[common.names[language]] = common

    def most(name: str, crop: CommonCrop) -> float:
        shares = [areas[name] / sum(areas.values()) for areas in by_year.values() if areas[name]]
        if not shares:
            return round(1 / crop.interval, 2)
        return min(math.ceil(20 * (max(shares) + _ROOM_ABOVE_THE_PAST) - 1e-9) / 20, 1)

    return [(name, crop.family, crop.interval, crop.margin, most(name, crop)) for name, crop in crops.items()]
