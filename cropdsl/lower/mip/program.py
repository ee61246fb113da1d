"""A mixed-integer program as arrays, and the means to put one together."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, joined
from cropdsl.ir.model import Entries
from cropdsl.lower.names import numbered
from cropdsl.lower.variables import Encoder, Namer, Variables
from cropdsl.passes.problem import Problem

Part = tuple[Array, Array, Array | float]
"""Rows, variables and coefficients."""


@dataclass(frozen=True, eq=False)
class Mip:
    """Maximise constant + objective·x + x·products·x, with 0 <= x <= upper.

    Row k is matrix[k]·x, plus its `row_products`, `sense[k]` ("<", ">" or "=") `limit[k]`. The first
    `one_crop_rows` are the one-crop rule. A row with a finite `weight` is soft, for targets that have soft rows.
    No plan misses a row that `is_coarse` by as little as a solver would overlook.
    """

    variables: Variables
    constant: float
    objective: Array
    products: sparse.csr_array
    upper: Array
    binary: Array
    matrix: sparse.csr_array
    row_products: Entries
    sense: Array
    limit: Array
    weight: Array
    is_coarse: Array
    one_crop_rows: int
    row_namers: tuple[Namer, ...]

    @property
    def problem(self) -> Problem:
        return self.variables.problem

    def times(self, factor: float) -> Mip:
        """With the objective multiplied by a factor."""
        return replace(
            self, constant=factor * self.constant, objective=factor * self.objective, products=factor * self.products
        )

    @functools.cached_property
    def row_names(self) -> list[str]:
        return [name for namer in self.row_namers for name in namer()]


class MipBuilder:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.variables = Variables(problem)
        self.row_count = 0
        count = self.variables.count
        self._columns = [(problem.values[problem.plantings], np.ones(count), np.ones(count, bool))]
        self._parts: list[tuple[Array, ...]] = []
        self._rows: list[tuple[Array, ...]] = []
        self._row_namers: list[Namer] = []

    def add_variables(
        self, gain: Array, namer: Namer, encoder: Encoder, upper: float = 1, binary: bool = False
    ) -> Array:
        self._columns.append((gain, np.full(len(gain), upper), np.full(len(gain), binary)))
        return self.variables.add(len(gain), namer, encoder)

    def add_gain(self, plantings: Array, gain: float) -> None:
        self._columns[0][0][plantings] += gain

    def add_rows(
        self,
        count: int,
        name: Namer | str,
        parts: list[Part],
        sense: Array | str,
        limit: Array | float,
        weight: Array | float = np.inf,
        is_coarse: Array | bool = True,
    ) -> None:
        """The parts count their rows from 0. A text `name` is a prefix for the rows' numbers."""
        if not count:
            return
        self._parts += [tuple(np.broadcast_arrays(row + self.row_count, column, value)) for row, column, value in parts]
        self._rows.append(tuple(np.broadcast_to(column, count) for column in (sense, limit, weight, is_coarse)))
        self._row_namers.append(
            functools.partial(numbered, name, count, self.row_count) if isinstance(name, str) else name
        )
        self.row_count += count

    def finish(
        self, constant: float, one_crop_rows: int, products: list[tuple[Array, Array, Array]], row_products: Entries
    ) -> Mip:
        count = self.variables.count
        objective, upper, binary = (
            joined((c[k] for c in self._columns), t) for k, t in enumerate((float, float, bool))
        )
        sense, limit, weight, is_coarse = (
            joined((r[k] for r in self._rows), t) for k, t in enumerate(("U1", "f8", "f8", "?"))
        )
        ordered = [(np.minimum(first, second), np.maximum(first, second), value) for first, second, value in products]
        quadratic = _matrix(ordered, count, count)
        matrix = _matrix(self._parts, self.row_count, count)
        rows = (matrix, row_products, sense, limit, weight, is_coarse, one_crop_rows, tuple(self._row_namers))
        return Mip(self.variables, constant, objective, quadratic, upper, binary, *rows)


def _matrix(
    parts: list[tuple[Array, ...]] | list[tuple[Array, Array, Array]], rows: int, columns: int
) -> sparse.csr_array:
    row, column, value = (joined((part[k] for part in parts), t) for k, t in enumerate((np.int32, np.int32, float)))
    matrix = sparse.csr_array((value, (row, column)), shape=(rows, columns))
    matrix.eliminate_zeros()
    return matrix
