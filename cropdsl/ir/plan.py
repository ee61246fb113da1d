"""A plan: a solution as users see it, by the names of its farms and crops."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, did_you_mean, quoted
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution

Plantings = Iterable[tuple[str, int, str]]
"""A `Plan`, or any (farm, period, crop) triples."""


class Planting(NamedTuple):
    """One crop on one farm in one period."""

    farm: str
    period: int
    crop: str


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A set of plantings. Iterate over it for (farm, period, crop).

    Attributes:
        farms: The names along the first axis of `planted`.
        periods: The numbers along its second axis.
        crops: The names along its third axis.
        planted: A yes/no array with the axes (farm, period, crop).
    """

    farms: tuple[str, ...]
    periods: tuple[int, ...]
    crops: tuple[str, ...]
    planted: Array

    def __iter__(self) -> Iterator[Planting]:
        for farm, period, crop in np.argwhere(self.planted).tolist():
            yield Planting(self.farms[farm], self.periods[period], self.crops[crop])

    def __len__(self) -> int:
        return int(self.planted.sum())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and set(self) == set(other)

    def __repr__(self) -> str:
        return f"<Plan: {len(self)} plantings on {len(self.farms)} farms>"


def plan_of(model: Model, solution: Solution) -> Plan:
    """A solution with the model's names."""
    return Plan(model.farms, model.periods, model.crops, np.asarray(solution.planted, bool).reshape(model.shape))


def solution_of(model: Model, plantings: Plantings) -> Solution:
    """Plantings along the axes of this model. Raises InputError for a name that it does not have."""
    axes = (model.farms, model.periods, model.crops)
    if isinstance(plantings, Plan) and (plantings.farms, plantings.periods, plantings.crops) == axes:
        return Solution(plantings.planted)
    positions: list[dict[object, int]] = [{name: k for k, name in enumerate(axis)} for axis in axes]
    planted = np.zeros(model.shape, bool)
    for planting in plantings:
        for what, name, known in zip(Planting._fields, planting, positions):
            if name not in known:
                hint = did_you_mean(str(name), map(str, known))
                raise InputError(f"the model has no {what} {quoted(name)}", hint=hint)
        planted[tuple(known[name] for name, known in zip(planting, positions))] = True
    return Solution(planted)
