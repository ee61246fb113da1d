"""The turns of the local search: population annealing, again and again with more work."""

from __future__ import annotations

import functools

from cropdsl.analysis.greedy import first_guess
from cropdsl.ir.problem import Problem
from cropdsl.ir.solution import Solution
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.local.annealing import Annealing
from cropdsl.solvers.mip.decisions import with_best_decisions
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run

# A plan of a holding is then within about half a percent of what far longer walks reach.
_FIRST_MOVES_FOR_A_SLOT = 2500
_SHARE_OF_THE_FIRST_WALK = 0.1
# Even under a short limit, as the other stages need a good plan to start from.
_SECONDS_FOR_THE_FIRST_WALK = 0.6
_LEAST_MOVES_FOR_A_SLOT = 400
# A turn has twice the walks of the one before, and each is so many times longer.
_LONGER = 1.5
_LEVELS_TO_SKIP = 2
_MOVES_IN_A_SECOND = 7e6
# On a tiny model, the steps between the epochs take longer than the moves.
_LEAST_WORK_OF_A_WALK = 0.05
# With no time limit. One more would take twice as long as all of these, and gains a holding under 0.1% on average.
_MOST_TURNS = 4


class LocalSearch:
    """The problem must have whole farms and a hard one-crop rule."""

    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self._problem = problem
        self._incumbent = incumbent
        self._last_seconds = 0.0
        self._turns = 0
        self._has_stalled = False

    @functools.cached_property
    def _annealing(self) -> Annealing:
        return Annealing(self._problem, self._incumbent.run.seed)

    @property
    def has_more(self) -> bool:
        """A walk with a small share of the last one's time would not beat it."""
        incumbent = self._incumbent
        has_had_enough = incumbent.run.is_open_ended and (self._turns >= _MOST_TURNS or self._has_stalled)
        return not (has_had_enough or incumbent.is_optimal) and incumbent.run.has_time_for(self._last_seconds / 10)

    def turn(self, run: Run) -> float:
        await_kernels(run)
        incumbent = self._incumbent
        before = incumbent.objective
        slots = self._problem.layout.slots
        # With prices, the start is an earlier solve's plan, which the shortest walks would not beat.
        level = max(self._turns, _LEVELS_TO_SKIP if run.prices else 0)
        # With no time for a longer turn after this one, it takes all that is left.
        if not run.is_open_ended and not run.has_time_for(4 * (2 * _LONGER) * self._last_seconds):
            level += 2
        moves_for_a_slot = _FIRST_MOVES_FOR_A_SLOT * (run.effort or 1) * _LONGER**level
        walks: int = 2**level
        annealing = self._annealing  # Building it is no part of the first walk's time.
        if not self._turns and run.effort is None:
            least = max(_SECONDS_FOR_THE_FIRST_WALK, _LEAST_MOVES_FOR_A_SLOT * slots / _MOVES_IN_A_SECOND)
            run = run.within(max(_SHARE_OF_THE_FIRST_WALK * run.remaining, min(least, run.remaining / 2)))
        if not self._turns and (given := incumbent.solution or incumbent.run.hint) is not None:
            repaired = annealing.repaired(given.planted, moves_for_a_slot * slots, run)
            incumbent.update(with_best_decisions(incumbent.model, Solution(repaired)))
        # A shard's plan that only lacked room is still good once it is repaired, and reheating would lose that.
        is_mended = run.effort is not None and run.hint is not None and incumbent.solution is not None
        if not (run.over or incumbent.is_optimal or is_mended):
            self._walk(moves_for_a_slot, walks, run)
        self._turns += 1
        self._has_stalled = incumbent.objective == before and incumbent.has_a_narrow_gap
        return walks * max(moves_for_a_slot * slots / _MOVES_IN_A_SECOND, _LEAST_WORK_OF_A_WALK)

    def _walk(self, moves_for_a_slot: float, walks: int, run: Run) -> None:
        problem = self._problem
        incumbent = self._incumbent
        incumbent.report("local search")
        began = clock.now()
        start = incumbent.solution
        planted = first_guess(problem.model, problem.allowed) if start is None else start.planted
        moves = moves_for_a_slot * problem.layout.slots
        for plan in self._annealing.cool(planted, moves, walks, run, is_good=start is not None):
            incumbent.update(with_best_decisions(problem.model, Solution(plan)))
        self._last_seconds = clock.now() - began
