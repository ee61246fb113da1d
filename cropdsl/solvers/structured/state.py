"""The best plan and the best bound so far, which every stage works on.

Two things always hold. `solution` is feasible and `objective` is its score, both by `evaluate`. `bound` is the least of
the bounds that were proven. The relaxation itself may get looser again, as when prices overshoot.
"""

from __future__ import annotations

import math

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.passes.restrict import confined
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.structured.prices import PricedRelaxation

# A planting stays if rounding of this share could be all that rules it out.
_ROUNDING = 1e-9


class SearchState:
    """It begins with the run's start plan, and a first path."""

    def __init__(self, relaxation: PricedRelaxation, run: Run) -> None:
        self.relaxation = relaxation
        self.model = relaxation.model
        self.run = run
        self.random = np.random.default_rng(run.seed)
        self.solution: Solution | None = None
        self.objective = -math.inf
        self.bound = math.inf
        # The best path at the present prices, which need not keep the priced rows.
        self.path = relaxation.rounded(self.random)
        self.sweeps = 0
        self.regions = 0
        self.warnings: list[Diagnostic] = []
        if run.start is not None:
            self.offer(run.start)
        self.offer_improved(self.path)

    @property
    def gap(self) -> float:
        return self.bound - self.objective

    @property
    def is_closed(self) -> bool:
        return self.run.closes(self.objective, self.bound)

    @property
    def is_done(self) -> bool:
        return self.is_closed or self.run.over

    def offer(self, solution: Solution) -> None:
        """Keep a solution if it is feasible and better."""
        score = evaluate(self.model, solution)
        if score.feasible and score.objective > self.objective:
            self.solution = Solution(solution.planted.copy())
            self.objective = score.objective

    def offer_path(self, path: Array) -> None:
        """As `offer`, but a path that overfills a hard row is not even scored."""
        rows = self.relaxation.rows
        if not rows.is_hard.any() or (self.relaxation.excess(path) <= rows.tolerance)[rows.is_hard].all():
            self.offer(self.relaxation.solution(path))

    def offer_improved(self, path: Array) -> None:
        """Improve a path farm by farm, take its better areas into `path`, and offer that."""
        relaxation = self.relaxation
        self.path = relaxation.polished(relaxation.fused(self.path, relaxation.polished(path)))
        self.offer_path(self.path)

    def prove(self, bound: float, stage: str) -> None:
        """Keep a bound if it is lower, and report."""
        self.bound = min(self.bound, bound)
        self.run.report(Progress(stage, None if self.solution is None else self.objective, self.bound))

    def promising_model(self) -> Model:
        """The model without the plantings that are proven unable to beat the best plan. It gathers the messages."""
        relaxation = self.relaxation
        relaxation.gather()
        bound = relaxation.bound()
        room = bound.value - self.objective + _ROUNDING * (relaxation.scale + abs(self.bound))
        promising = relaxation.planting_regret(bound) < room
        return confined(self.model, promising if self.solution is None else promising | self.solution.planted)
