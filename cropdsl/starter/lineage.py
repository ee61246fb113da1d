"""Which of today's fields lie on the land of which earlier ones, by outlines if both have them, or else by names."""

from __future__ import annotations

from collections import Counter, defaultdict

from cropdsl.base.diagnostics import listing, quoted
from cropdsl.base.limits import Limits
from cropdsl.data.overlay import shares_covered
from cropdsl.data.sheet import Geometries
from cropdsl.starter.records import Cropping, FarmRecords

Lineage = dict[str, dict[str, float]]
"""For each of today's fields, the share of it that each earlier one had."""

# Outlines are drawn anew each year, so a smaller overlap is no split or merger.
_NOTABLE = 0.1
_ENOUGH = 0.5 - 1e-6


def lineage_of(today: FarmRecords, earlier: FarmRecords) -> Lineage:
    """A field with no outline goes by its name, in any letter case."""
    old_names = {name.casefold(): name for name in earlier.fields}
    are_maps = today.is_map and earlier.is_map
    lineage: Lineage = {name: {} for name in today.fields}
    for name, field in today.fields.items():
        old = old_names.get(name.casefold())
        if old is not None and not (are_maps and field.outline and earlier.fields[old].outline):
            lineage[name][old] = 1.0
    if are_maps:
        olds = list(earlier.fields)
        for name, shares in zip(today.fields, shares_covered(_outlines(today), _outlines(earlier), Limits())):
            lineage[name] |= {olds[old]: share for old, share in shares.items()}
    return lineage


def _outlines(records: FarmRecords) -> Geometries:
    return Geometries([field.outline and field.outline.wkb for field in records.fields.values()], records.crs)


def inherited(lineage: Lineage, earlier: FarmRecords) -> dict[str, dict[int, Cropping]]:
    """In each year a field takes what covered the most of it, if at least half of it is known."""
    history: dict[str, dict[int, Cropping]] = defaultdict(dict)
    for name, sources in lineage.items():
        cover: dict[int, dict[Cropping, float]] = defaultdict(lambda: defaultdict(float))
        for old, share in sources.items():
            for year, cropping in earlier.history.get(old, {}).items():
                cover[year][cropping] += share
        for year, shares in cover.items():
            if sum(shares.values()) >= _ENOUGH:
                history[name][year] = max(shares, key=lambda cropping: round(shares[cropping], 6))
    return history


def notable(lineage: Lineage) -> Lineage:
    return {name: {old: s for old, s in sources.items() if s >= _NOTABLE} for name, sources in lineage.items()}


def changes_of_land(lineage: Lineage, earlier: FarmRecords) -> list[str]:
    """A line for each kind of change that there is."""
    lineage = notable(lineage)
    heirs = Counter(old for sources in lineage.values() for old in sources)

    def joined(names: list[str]) -> str:
        return " and ".join(map(quoted, names))

    only_source = {name: next(iter(sources)) for name, sources in lineage.items() if len(sources) == 1}
    changes = {
        "new": [quoted(name) for name, sources in lineage.items() if not sources],
        "split": [
            f"{quoted(old)} into {joined([name for name in lineage if old in lineage[name]])}"
            for old, count in heirs.items()
            if count > 1
        ],
        "merged": [f"{joined(list(olds))} into {quoted(name)}" for name, olds in lineage.items() if len(olds) > 1],
        "renamed": [
            f"{quoted(old)} to {quoted(name)}" for name, old in only_source.items() if heirs[old] == 1 and old != name
        ],
        "gone": [quoted(old) for old in earlier.fields if not heirs[old]],
    }
    return [f"{kind}: {listing(items, 20)}" for kind, items in changes.items() if items]
