"""The Lagrangian bound without an LP: subgradient steps on the prices, each with one search of the shared diagrams.

It is quicker than an LP, and unlike a diagram for each farm, it takes decisions and any number of farms.
"""

from __future__ import annotations

import math

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.diagrams.exact import SeparatedProblem
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.columns.pricing import Priced, Pricer
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.subgradient import FIRST_STEP, LATER_STEP, Subgradient, step_lengths

_FIRST_STEPS = 48
# If its steps need so many times the time that there is, it takes just one, and leaves the rest to the plan.
_MOST_HURRY = 4


class LagrangianBound:
    """Every farm goes by sequence, and all that links farms is priced. The one-crop rule must be hard."""

    def __init__(self, shared: SeparatedProblem, incumbent: Incumbent) -> None:
        self._shared = shared
        self._incumbent = incumbent
        self._pricer: Pricer | None = None
        self._best: Priced | None = None
        self._steps = _FIRST_STEPS
        self.has_stalled = False

    def turn(self, run: Run) -> float:
        """Each has twice the steps of the one before. Raises InfeasibleError if a farm has no sequence."""
        await_kernels(run)
        before = self._incumbent.bound
        work = self.improve(self._steps, run)
        self._steps *= 2
        bound = self._incumbent.bound
        # There is no bound if a decision pays without limit at any prices that these steps can reach.
        self.has_stalled |= bound == math.inf or before - bound < min(self._incumbent.gap, abs(before) / 100) / 10
        return work

    def improve(self, steps: int, run: Run) -> float:
        if self._pricer is None:
            with run.watched():
                shared = self._shared
                everywhere = np.ones(shared.problem.layout.farms, bool)
                master = Master(shared.problem, everywhere, (shared.between_farms, shared.rotations))
                self._pricer = Pricer(master, shared.diagrams, run.threads)
        pricer = self._pricer
        least, most, is_free = pricer.master.price_ranges()
        unit = np.where(is_free, np.minimum(pricer.master.price_units(), most - least), 0)
        subgradient = Subgradient(unit, least, most)
        if not run.has_time_for(steps * pricer.work / _MOST_HURRY):
            steps = 1
            self.has_stalled = True
        prices = np.clip(0, least, most) if self._best is None else self._best.prices
        for done, length in enumerate(step_lengths(FIRST_STEP if self._best is None else LATER_STEP, steps, run)):
            priced = pricer.price(prices, 1.0, 1e-9 * run.unit)
            prices = subgradient.moved(prices, -priced.slack, length)
            if self._best is None or priced.bound < self._best.bound:
                self._best = priced
            self._incumbent.prove(priced.bound)
            self._incumbent.report("pricing constraints", done, steps)
            if self._incumbent.is_optimal:
                break
        return steps * pricer.work

    def prices_by_rule(self) -> list[Array]:
        """The best so far, for each requirement; none before the first step."""
        return self._pricer.master.mip.prices_by_rule(self._best.prices) if self._pricer and self._best else []
