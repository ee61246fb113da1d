"""The variables of a lowering: what they are called, and what they are for a given plan."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError
from cropdsl.lower.names import Names
from cropdsl.passes.problem import Problem

Namer = Callable[[], list[str]]
Encoder = Callable[[Array, Array], Array]
"""Gives a group's values from the plan's atoms and the values of the earlier variables."""


class Variables:
    """The possible plantings, then groups of other variables. Names are made only when they are asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.naming = Names(problem.model)
        self.count = 0
        self._groups: list[tuple[slice, Namer, Encoder]] = []
        plantings = problem.plantings
        naming = self.naming
        self.add(len(plantings), lambda: naming.plantings(plantings), lambda atoms, _: atoms[plantings])

    def add(self, count: int, namer: Namer, encoder: Encoder) -> Array:
        start = self.count
        self.count = self.count + count
        if count:
            self._groups.append((slice(start, self.count), namer, encoder))
        return np.arange(start, self.count)

    @functools.cached_property
    def names(self) -> list[str]:
        names: list[str] = []
        for _, namer, _ in self._groups:
            names += namer()
        return names

    def encode(self, planted: Array) -> Array:
        """The best value of every variable, given the plantings."""
        model = self.problem.model
        for planting in np.flatnonzero(planted & ~self.problem.allowed)[:1]:
            what = ", ".join(map(str, model.describe(planting).values()))
            raise InputError(
                f"the plan has the planting {what}, which the rules make impossible, so it has no variable"
            )
        atoms = model.atoms(planted)
        values = np.zeros(self.count)
        for group, _, encoder in self._groups:
            values[group] = encoder(atoms, values)
        return values
