"""The Lagrangian bound without an LP: subgradient steps on the prices, each with one search of the shared diagrams.

By itself it bounds a model that is too large for an LP. In column generation it also finds the sequences that are
nearly the best at nearly the right prices, which are those that the LP needs.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.passes.diagrams import Diagram, exact_diagrams
from cropdsl.passes.problem import Problem
from cropdsl.passes.rotations import Rotations, separated
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.columns.pricing import Priced, Pricer
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.subgradient import Subgradient, step_lengths

_FIRST_STEP = 0.1
_FIRST_STEPS = 48


class LagrangianBound:
    """Every farm goes by sequence, and all that links farms is priced. The one-crop rule must be hard."""

    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self._problem = problem
        self._incumbent = incumbent
        self._everywhere = np.ones(problem.layout.farms, bool)
        self._pricer: Pricer | None = None
        self._best: Priced | None = None
        self._steps = _FIRST_STEPS
        self.has_stalled = False

    @functools.cached_property
    def parts(self) -> tuple[Problem, Rotations]:
        """As `separated` gives them."""
        return separated(self._problem, self._everywhere)

    @functools.cached_property
    def diagrams(self) -> list[Diagram]:
        """Raises LimitError."""
        return exact_diagrams(self._problem.model, self.parts[1])

    def turn(self, run: Run) -> float:
        """Each has twice the steps of the one before. Raises InfeasibleError if a farm has no sequence."""
        await_kernels(run)
        before = self._incumbent.bound
        work = self.improve(self._steps, run)
        self._steps *= 2
        self.has_stalled = before - self._incumbent.bound < min(self._incumbent.gap, abs(before) / 100) / 10
        return work

    def improve(self, steps: int, run: Run) -> float:
        if self._pricer is None:
            self._pricer = Pricer(Master(self._problem, self._everywhere, self.parts), self.diagrams, run.threads)
        pricer = self._pricer
        prices = np.zeros(len(pricer.master.mip.limit)) if self._best is None else self._best.prices
        first_step = _FIRST_STEP if self._best is None else _FIRST_STEP / 3
        for done, priced in enumerate(descent(pricer, prices, first_step, steps, 1e-9 * run.unit, run)):
            if self._best is None or priced.bound < self._best.bound:
                self._best = priced
            self._incumbent.prove(priced.bound)
            self._incumbent.report("pricing rows", done, steps)
            if self._incumbent.is_optimal:
                break
        return steps * pricer.work


def descent(
    pricer: Pricer, prices: Array, first_step: float, steps: int, negligible: float, run: Run
) -> Iterator[Priced]:
    """What `Pricer.price` gives at each step from these prices on."""
    least, most, is_free = _price_ranges(pricer.master)
    subgradient = Subgradient(np.where(is_free, np.minimum(pricer.master.price_units(), most - least), 0), least, most)
    prices = np.clip(prices, least, most)
    for length in step_lengths(first_step, steps, run):
        priced = pricer.price(prices, 1.0, negligible)
        yield priced
        prices = subgradient.moved(prices, -priced.slack, length)


def _price_ranges(master: Master) -> tuple[Array, Array, Array]:
    """The least and the greatest price of each row at which no unlimited column pays, and whether it may move at all.

    A column in one row, such as a soft row's miss, limits that row's price. One in several ties their prices together.
    """
    mip = master.mip
    least = np.where(mip.sense == "<", 0, -np.inf)
    most = np.where(mip.sense == ">", 0, np.inf)
    is_free = np.ones(len(least), bool)
    # A cost in one row, such as that of a product, limits its price as well: beyond that, paying the cost is cheaper.
    is_lone_cost = (mip.objective < 0) & (np.bincount(mip.matrix.indices, minlength=len(mip.objective)) == 1)
    is_lone_cost &= np.arange(len(mip.objective)) >= mip.variables.essential
    for sign, is_unlimited in ((1, np.isinf(mip.upper) | is_lone_cost), (-1, np.isinf(mip.lower))):
        columns = master.other[is_unlimited[master.other]]
        entries = mip.matrix[:, columns].tocoo()
        is_alone = np.bincount(entries.col, minlength=len(columns))[entries.col] == 1
        is_free[entries.row[~is_alone]] = False
        break_even = mip.objective[columns][entries.col] / entries.data
        is_floor = sign * entries.data > 0
        np.maximum.at(least, entries.row[is_alone & is_floor], break_even[is_alone & is_floor])
        np.minimum.at(most, entries.row[is_alone & ~is_floor], break_even[is_alone & ~is_floor])
    return least, most, is_free
