"""A grounded model: its sets, its land, and its terms and rules."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic
from cropdsl.base.features import Feature, FeatureUse
from cropdsl.base.limits import Limits
from cropdsl.ir.layout import Decision, Domain, Layout, Member
from cropdsl.ir.rules import PLANT, PlantRule, Requirement, Rule


@dataclass(frozen=True, eq=False)
class Land:
    """Where the farms lie. From a field map, `shapes` and `crs` are its GeoJSON."""

    positions: Array  # (farms, 2)
    edges: Array  # (pairs of neighbors, 2), each pair once, the smaller farm first
    area: Array | None = None  # (farms,)
    shapes: tuple[Any, ...] | None = None
    crs: Any = None
    outlines: tuple[list[Array], ...] | None = None  # each farm's rings, as (points, 2) in metres


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model, as `load` and `loads` return it.

    Attributes:
        title: The text of the `model` statement, or "".
        farms: The farms' names, in the order of their table.
        periods: The periods' numbers.
        crops: The crops' names.
        families: The values of the crops' `family`; empty if they have none.
        params: The value of each parameter, after any replacement.
        warnings: What looked doubtful in the text or its data.

    Its other attributes are internal.
    """

    title: str
    farms: tuple[str, ...]
    periods: tuple[int, ...]
    crops: tuple[str, ...]
    families: tuple[str, ...]
    family_of: Array  # (crops,) positions in `families`, or -1 if there are none
    land: Land
    plant: PlantRule
    terms: tuple[Rule, ...]
    bans: tuple[Rule, ...]
    requirements: tuple[Requirement, ...]
    decisions: tuple[Decision, ...] = ()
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
        """The numbers of farms, periods and crops."""
        return len(self.farms), len(self.periods), len(self.crops)

    @functools.cached_property
    def layout(self) -> Layout:
        """How its variables are numbered."""
        return Layout(len(self.farms), len(self.periods), len(self.families), self.family_of, decisions=self.decisions)

    @property
    def rules(self) -> tuple[Rule | Requirement, ...]:
        """The bans and the requirements."""
        return (*self.bans, *self.requirements)

    @functools.cached_property
    def objective_unit(self) -> float:
        """The smallest coefficient of the objective, or 1 if it has none: the measure of what is negligible."""
        coefficients = [np.array(self.plant.soft or 0.0)]
        for term in self.terms:
            coefficients += term.atoms.values()
            coefficients += [block.values for block in term.blocks]
        for rule in self.requirements:
            if rule.weight is not None:
                coefficients.append(rule.weight[rule.entries.row] * rule.entries.value)
        smallest = min(np.abs(values).min(initial=np.inf, where=values != 0) for values in coefficients)
        return float(smallest) if smallest < np.inf else 1.0

    def feature_uses(self) -> list[FeatureUse]:
        """What it needs of a solver, pass or target beyond what all of them take."""
        uses = []
        if not self.plant.exclusive:
            uses.append(FeatureUse(Feature.SHARED_SLOTS, PLANT, self.plant.span))
        for decision in self.decisions:
            is_whole = decision.domain is Domain.INTEGER
            feature = Feature.WHOLE_DECISIONS if is_whole else Feature.CONTINUOUS_DECISIONS
            uses.append(FeatureUse(feature, decision.name, decision.span))
        return uses

    def describe(self, atom: int) -> dict[str, Member]:
        """The farm, period, and crop or family of an atom, as far as it has them."""
        ((kind, _, (farm, period, group)),) = self.layout.by_kind(np.array([atom]), self.layout.kinds)
        place: dict[str, Member] = {"farm": self.farms[farm[0]], "period": self.periods[period[0]]}
        if kind.by_family:
            place["family"] = self.families[group[0]]
        else:
            place["crop"] = self.crops[group[0]]
        return {axis: place[axis] for axis in kind.axes}
