"""The local search as a step of `auto`: where it starts, for how long it goes on, and what it returns."""

from __future__ import annotations

import math
import time

from cropdsl.ir.evaluate import best_solution, evaluate
from cropdsl.ir.solution import Solution
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.problem import Problem
from cropdsl.solvers.local.annealing import Annealer
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.structured.precompile import MOVES, kernels_ready

# On each core. A plan of a holding is then within about 0.2% of what far longer walks reach.
_FIRST_MOVES_FOR_A_SLOT = 40_000
# Each further walk is this many times as long. The best of several tends to beat one walk that takes as long as all.
_LONGER = 1.5
# A walk with less than this share of the last one's time would not beat it.
_LEAST_SHARE = 0.15


class LocalSearch:
    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem = problem
        self._annealer = Annealer(problem, run)
        self._moves = float(_FIRST_MOVES_FOR_A_SLOT * problem.layout.slots)

    def once(self, start: Solution | None, run: Run) -> Solution | None:
        """One walk on each core, from the start if there is one. The plan need not be feasible."""
        problem = self._problem
        if not kernels_ready(run, [MOVES]):
            return start
        planted = first_guess(problem.model, problem.allowed) if start is None else start.planted
        solutions = self._annealer.cool(
            planted, self._moves, run, is_good=start is not None and evaluate(problem.model, start).feasible
        )
        self._moves *= _LONGER
        return best_solution(problem.model, [start, *solutions])

    def until_closed(self, found: Found, run: Run) -> Found:
        """Ever longer walks, for as long as there is time and a gap to the bound that was `found`.

        With no time limit, it ends after a walk that finds nothing better.
        """
        solution = found.solution
        shortest = 0.0
        while run.remaining > shortest:
            before = solution
            began = time.monotonic()
            solution = self.once(solution, run)
            shortest = _LEAST_SHARE * (time.monotonic() - began)
            if solution is before and run.deadline == math.inf:
                return Found(solution, stopped="no further progress")
            score = None if solution is None else evaluate(self._problem.model, solution)
            if score is not None and score.feasible:
                run.report(Progress("local search", score.objective, found.bound))
                if found.bound is not None and run.closes(score.objective, found.bound):
                    return Found(solution)
        return Found(solution, stopped="time limit")
