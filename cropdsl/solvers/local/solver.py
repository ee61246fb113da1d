"""The local search as a step of `auto`: where it starts, for how long it goes on, and what it returns."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable

import numpy as np

from cropdsl.base.diagnostics import Diagnostic
from cropdsl.ir.evaluate import best_solution, evaluate
from cropdsl.ir.solution import Solution
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.problem import Problem
from cropdsl.solvers.decisions import with_best_decisions
from cropdsl.solvers.local.annealing import Annealer
from cropdsl.solvers.local.scattering import FARMS_IN_A_TASK, scattered_walk
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.structured.precompile import MOVES, kernels_ready

# On each core. A plan of a holding is then within about 0.2% of what far longer walks reach.
_FIRST_MOVES_FOR_A_SLOT = 40_000
# Each further walk is this many times as long. The best of several tends to beat one walk that takes as long as all.
_LONGER = 1.5
# A walk with less than this share of the last one's time would not beat it.
_LEAST_SHARE = 0.15

Polish = Callable[[Solution, Run], Solution]
"""Makes a feasible plan better, if it can."""


class LocalSearch:
    """The problem must have whole farms and a hard one-crop rule."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem = problem
        self._run = run
        self._random = np.random.default_rng(run.seed)
        self._moves_for_a_slot = float(_FIRST_MOVES_FOR_A_SLOT)
        self._notes: dict[Diagnostic, None] = {}

    @functools.cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self._problem, self._run)

    def once(self, start: Solution | None, run: Run) -> Solution | None:
        """One walk on each core, from the start if there is one. The plan need not be feasible."""
        problem = self._problem
        model = problem.model
        if run.over or not kernels_ready(run, [MOVES]):
            return start
        moves = self._moves_for_a_slot
        self._moves_for_a_slot *= _LONGER
        is_good = start is not None and evaluate(model, start).feasible
        if start is not None and is_good and self._can_scatter(run):
            solution, notes = scattered_walk(model, start, moves, self._random, run)
            self._notes |= dict.fromkeys(notes)
            return solution
        planted = first_guess(model, problem.allowed) if start is None else start.planted
        plans = self._annealer.cool(planted, moves * problem.layout.slots, run, is_good)
        return best_solution(model, [start, *(with_best_decisions(model, Solution(plan)) for plan in plans)])

    def until_closed(self, found: Found, run: Run, polish: Polish | None = None) -> Found:
        """Ever longer walks, for as long as there is time and a gap to the bound that was `found`.

        With no time limit, it ends after a walk that finds nothing better.
        """
        model = self._problem.model
        solution = found.solution
        stopped: str | None = "time limit"
        shortest = 0.0
        while run.remaining > shortest:
            before = None if solution is None else evaluate(model, solution)
            if before is not None and before.feasible and found.bound is not None:
                self._annealer.aim_at(found.bound - before.objective)
            began = time.monotonic()
            solution = self.once(solution, run)
            shortest = _LEAST_SHARE * (time.monotonic() - began)
            if solution is None or (score := evaluate(model, solution)) == before:
                if run.deadline == math.inf:
                    stopped = "no further progress"
                    break
            elif score.feasible:
                if polish is not None:
                    solution = polish(solution, run.within(shortest))
                objective = evaluate(model, solution).objective
                run.report(Progress("local search", objective, found.bound))
                if found.bound is not None and run.closes(objective, found.bound):
                    stopped = None
                    break
        return Found(solution, diagnostics=list(self._notes), stopped=stopped)

    def _can_scatter(self, run: Run) -> bool:
        model = self._problem.model
        has_cluster = run.cluster is not None and not run.cluster.is_lost
        return has_cluster and len(model.farms) > FARMS_IN_A_TASK and not model.feature_uses()
