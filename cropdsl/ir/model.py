"""A grounded model: arrays that keep the structure of the rules they came from.

Plantings have the axes (farm, period, crop). An array that does not depend on an axis has length 1 there.
An *atom* is a yes/no fact about a plan. Atoms are numbered in this order: plantings, "this farm grows this
crop at some time", "this farm grows this family at some time".
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cropdsl.base.arrays import Array, totals
from cropdsl.base.diagnostics import Diagnostic, Span
from cropdsl.base.limits import Limits

TOLERANCE = 1e-6
"""A row holds if it misses by at most this much."""

# What double precision may lose of a row's numbers in computing them and adding them up: a few units in the last place.
_ROUNDING = 2.0**-50

PLANT = "plant"

Sense = Literal["<=", ">=", "=="]


@dataclass(frozen=True, eq=False)
class Block:
    """Pairs of plantings. `values[link, step, c, d]` is for crop c on `farm[link]` in `period[step]`,
    together with crop d on `other_farm[link]` in `other_period[step]`."""

    farm: Array
    other_farm: Array
    period: Array
    other_period: Array
    values: Array

    def slots(self, periods: int) -> tuple[Array, Array]:
        """The two slots (farm × periods + period) of each link and step."""
        return self.farm[:, None] * periods + self.period, self.other_farm[:, None] * periods + self.other_period

    def full(self, crops: int) -> Array:
        """`values` along all four axes, as a view that takes no memory."""
        return np.broadcast_to(self.values, (len(self.farm), len(self.period), crops, crops))

    def count(self, crops: int) -> int:
        """How many pairs have a value."""
        return int(np.count_nonzero(self.values)) * (self.full(crops).size // max(1, self.values.size))


@dataclass(frozen=True, eq=False)
class Rule:
    """A term, with what it adds for each occurrence; or a ban, with True for each forbidden one."""

    name: str
    span: Span | None
    plantings: Array | None = None
    blocks: tuple[Block, ...] = ()
    distinct_crops: Array | None = None
    distinct_families: Array | None = None


@dataclass(frozen=True, eq=False)
class Entries:
    """Sparse rows. Each entry adds `value` to `row` if atom `first` holds, and planting `second` unless it is -1."""

    row: Array
    first: Array
    second: Array
    value: Array

    def take(self, index: Array) -> Entries:
        return Entries(self.row[index], self.first[index], self.second[index], self.value[index])

    def holding(self, atoms: Array) -> Array:
        """Which entries count, given which atoms hold."""
        holds = np.append(atoms, True)
        return np.asarray(holds[self.first] & holds[self.second])

    def activity(self, atoms: Array, rows: int) -> Array:
        return totals(self.row, self.value * self.holding(atoms), rows)


def row_tolerances(entries: Entries, limit: Array) -> Array:
    """How far each row may miss and still hold: `TOLERANCE`, and rounding, which matters from about 1e8 up."""
    size = np.maximum(np.abs(limit), totals(entries.row, np.abs(entries.value), len(limit)))
    return np.asarray(TOLERANCE + _ROUNDING * size)


@dataclass(frozen=True, eq=False)
class Binder:
    """The member that one `for each` name stands for in each row."""

    name: str
    members: tuple[str, ...] | tuple[int, ...]
    index: Array


@dataclass(frozen=True, eq=False)
class Requirement:
    """The rows of one `require`, as entries `sense` limit. A soft rule has a `weight` for each row.

    A row holds if it misses by at most its `tolerance`. Every pass, solver and target takes that from here.
    """

    name: str
    span: Span | None
    binders: tuple[Binder, ...]
    entries: Entries
    sense: Sense
    limit: Array
    tolerance: Array
    weight: Array | None

    def binding(self, row: int) -> dict[str, str | int]:
        return {binder.name: binder.members[binder.index[row]] for binder in self.binders}

    def on_rows(self, rows: Array, entries: Entries) -> Requirement:
        """Only these rows. `entries` are theirs, and count them from 0."""
        binders = tuple(replace(binder, index=binder.index[rows]) for binder in self.binders)
        weight = None if self.weight is None else self.weight[rows]
        return replace(
            self,
            binders=binders,
            entries=entries,
            limit=self.limit[rows],
            tolerance=self.tolerance[rows],
            weight=weight,
        )

    def slack(self, activity: Array) -> Array:
        """The room left in each row; a miss is negative."""
        room: Array = self.limit - activity
        return room if self.sense == "<=" else -room if self.sense == ">=" else -np.abs(room)


@dataclass(frozen=True)
class PlantRule:
    """How many crops a farm takes in a period."""

    allow_empty: bool = False
    soft: float | None = None
    span: Span | None = None

    @property
    def exclusive(self) -> bool:
        return self.soft is None

    @property
    def exactly_one(self) -> bool:
        return self.soft is None and not self.allow_empty


@dataclass(frozen=True, eq=False)
class Land:
    """Where the farms lie. `edges` has each pair of neighbors once.

    From a field map: `shapes` and `crs` are its GeoJSON, and `outlines` each farm's rings in metres.
    """

    positions: Array
    edges: Array
    area: Array | None = None
    shapes: tuple[Any, ...] | None = None
    crs: Any = None
    outlines: tuple[list[Array], ...] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model, as `load` returns it.

    Programs may rely on `title`, `farms`, `periods`, `crops`, `families`, `params` and `warnings`.
    """

    title: str
    farms: tuple[str, ...]
    periods: tuple[int, ...]
    crops: tuple[str, ...]
    families: tuple[str, ...]
    family_of: Array
    land: Land
    plant: PlantRule
    terms: tuple[Rule, ...]
    bans: tuple[Rule, ...]
    requirements: tuple[Requirement, ...]
    params: Mapping[str, float | bool | str] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()
    inputs: tuple[Path, ...] = ()
    limits: Limits = field(default_factory=Limits)
    # For a cluster, the farms of the whole model: names in files are spelled as they are there.
    whole_farms: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "<Model {!r}: {} farms, {} periods, {} crops>".format(self.title, *self.shape)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.farms), len(self.periods), len(self.crops)

    @property
    def size(self) -> int:
        """The number of plantings."""
        return math.prod(self.shape)

    @property
    def rules(self) -> tuple[Rule | Requirement, ...]:
        return (*self.bans, *self.requirements)

    @functools.cached_property
    def objective_unit(self) -> float:
        """The smallest coefficient of the objective, or 1 if it has none: the measure of what is negligible."""
        coefficients = [np.array(self.plant.soft or 0.0)]
        for term in self.terms:
            parts = (term.plantings, term.distinct_crops, term.distinct_families)
            coefficients += [values for values in parts if values is not None]
            coefficients += [block.values for block in term.blocks]
        for rule in self.requirements:
            if rule.weight is not None:
                coefficients.append(rule.weight[rule.entries.row] * rule.entries.value)
        smallest = min(np.abs(values).min(initial=np.inf, where=values != 0) for values in coefficients)
        return float(smallest) if smallest < np.inf else 1.0

    @property
    def family_atoms(self) -> int:
        """The number of the first family atom."""
        return self.size + len(self.farms) * len(self.crops)

    @property
    def atom_count(self) -> int:
        return self.family_atoms + len(self.farms) * len(self.families)

    @property
    def membership(self) -> Array:
        """Whether each crop is in each family."""
        members: Array = self.family_of[:, None] == np.arange(len(self.families))
        return members

    def atoms(self, planted: Array) -> Array:
        """Which atoms hold, given which plantings are made."""
        grown = planted.any(1)
        return np.concatenate([planted.ravel(), np.ravel(grown), (grown @ self.membership).ravel()])

    def atom_values(self, rule: Rule) -> Array:
        """What a rule gives each atom."""
        farms, _, crops = self.shape
        parts = (rule.plantings, rule.distinct_crops, rule.distinct_families)
        shapes = (self.shape, (farms, crops), (farms, len(self.families)))
        return np.concatenate([np.broadcast_to(False if p is None else p, s).ravel() for p, s in zip(parts, shapes)])

    def farm_of(self, atoms: Array) -> Array:
        _, periods, crops = self.shape
        distinct = np.where(
            atoms < self.family_atoms,
            (atoms - self.size) // crops,
            (atoms - self.family_atoms) // max(1, len(self.families)),
        )
        return np.where(atoms < self.size, atoms // (periods * crops), distinct)

    def describe(self, atom: int) -> dict[str, str | int]:
        _, periods, crops = self.shape
        farm = self.farms[int(self.farm_of(np.array(atom)))]
        if atom < self.size:
            return {"farm": farm, "period": self.periods[atom // crops % periods], "crop": self.crops[atom % crops]}
        if atom < self.family_atoms:
            return {"farm": farm, "crop": self.crops[atom % crops]}
        return {"farm": farm, "family": self.families[(atom - self.family_atoms) % len(self.families)]}
