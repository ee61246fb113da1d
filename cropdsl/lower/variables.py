"""The variables of a lowering: what they are called, and what they are for a given solution.

They are called *columns*, to tell them from the model's variables. The possible plantings come first, then groups of
helpers such as products and slack bits.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError
from cropdsl.ir.solution import Solution
from cropdsl.lower.names import Names
from cropdsl.passes.problem import Problem

Namer = Callable[[], list[str]]
Encoder = Callable[[Array, Array], Array]
"""Gives a group's values from those of the model's variables and those of the earlier columns."""


class _Group(NamedTuple):
    columns: slice
    namer: Namer
    encoder: Encoder


class Variables:
    """Grows while a problem is lowered. Names are made only when they are asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        naming = Names(problem.model)
        self.naming = naming
        plantings = problem.plantings
        self.count = len(plantings)
        first_group = _Group(
            slice(self.count), lambda: naming.plantings(plantings), lambda values, _: values[plantings]
        )
        self._groups = [first_group]

    def add(self, count: int, namer: Namer, encoder: Encoder) -> Array:
        """Add a group, and return its columns."""
        start = self.count
        self.count += count
        if count:
            self._groups.append(_Group(slice(start, self.count), namer, encoder))
        return np.arange(start, self.count)

    @functools.cached_property
    def names(self) -> list[str]:
        names: list[str] = []
        for group in self._groups:
            names += group.namer()
        return names

    def encode(self, solution: Solution) -> Array:
        """The best value of every column for this solution."""
        model = self.problem.model
        for planting in np.flatnonzero(solution.planted & ~self.problem.allowed)[:1]:
            what = ", ".join(map(str, model.describe(planting).values()))
            message = f"the plan has the planting {what}, which the rules make impossible, so it has no variable"
            raise InputError(message)
        values = solution.values(model.layout)
        columns = np.zeros(self.count)
        for group in self._groups:
            columns[group.columns] = group.encoder(values, columns)
        return columns
