"""The structured solver: the relaxation gives the bound, and its reduced costs guide the search for plans.

Its stages are those of `auto` that rest on each farm's own diagram. They share one set of diagrams.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cropdsl.analysis.greedy import first_guess
from cropdsl.analysis.interactions import has_equal_farms
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.mip.highs import solve_problem
from cropdsl.solvers.relaxation.diagrams import PrunedDiagrams, build_diagrams
from cropdsl.solvers.relaxation.dual import LagrangianDual
from cropdsl.solvers.relaxation.exclusive import solve_exclusive
from cropdsl.solvers.relaxation.search import DualSearch
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.portfolio import Stage, run_portfolio
from cropdsl.solvers.runtime.run import Run, SolverResult
from cropdsl.solvers.runtime.subgradient import FIRST_STEP, LATER_STEP
from cropdsl.solvers.structured.counting import solve_counted
from cropdsl.solvers.structured.neighborhoods import NeighborhoodSearch, find_feasible_plan

# The sequences in each farm's shortlist. A table between two has the square of that, so each costs four times more.
_LIST_LENGTHS = (23, 47, 95, 143)
# Those tables may take 400 MB, and in a large model 16 kB for each farm.
_MOST_TABLE_CELLS = 5e7
_TABLE_CELLS_FOR_A_FARM = 2000
# In each turn. The later ones start from the prices of the one before, with shorter steps.
_PRICE_STEPS = (48, 96, 192, 384)
_LITTLE_TO_CHOOSE = 5000
_WORK_TO_FINISH = 3.0


class Structured:
    """The turns of the stages, and whether each has more to do. The problem must have a hard one-crop rule."""

    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self.problem = problem
        self.incumbent = incumbent
        self.may_count = has_equal_farms(problem)
        self._diagrams: PrunedDiagrams | None = None
        self._search: DualSearch | None = None
        self._price_steps = list(_PRICE_STEPS)
        self._list_lengths = list(_LIST_LENGTHS)
        self._neighborhoods = NeighborhoodSearch()
        self._promising: tuple[float, Problem] | None = None  # after the gap at which it was made

    @property
    def has_dual(self) -> bool:
        return self._search is not None

    @property
    def may_price(self) -> bool:
        return bool(self._price_steps) and not self.incumbent.is_optimal

    @property
    def has_few_torn_farms(self) -> bool:
        """At the best prices, at most one farm for each binding row is torn between sequences (Shapley-Folkman).

        With no prices at all, as when the time ran out first, nothing is known.
        """
        relaxation = self.search.relaxation
        return 0 < int(np.count_nonzero(relaxation.prices)) < relaxation.farm_count

    @property
    def may_tighten(self) -> bool:
        if self._search is None or self.incumbent.is_optimal or not self._list_lengths:
            return False
        relaxation = self._search.relaxation
        cells = max(len(relaxation.edges), relaxation.farm_count) * (self._list_lengths[0] + 1) ** 2
        worthwhile = max(_MOST_TABLE_CELLS, _TABLE_CELLS_FOR_A_FARM * relaxation.farm_count)
        return relaxation.has_links and cells <= min(worthwhile, 1e6 * self.problem.model.limits.memory_mb / 8)

    @property
    def may_search_neighborhoods(self) -> bool:
        return self.has_dual and self.incumbent.solution is not None and self._neighborhoods.has_more(self.incumbent)

    @property
    def is_exhausted(self) -> bool:
        return self.has_dual and not (self.may_price or self.may_tighten or self.may_search_neighborhoods)

    @property
    def search(self) -> DualSearch:
        assert self._search is not None
        return self._search

    def _built(self, run: Run) -> PrunedDiagrams:
        if self._diagrams is None:
            self.incumbent.report("listing sequences")
            await_kernels(run)
            self._diagrams = build_diagrams(self.problem, run)
        return self._diagrams

    def count_equal_farms(self, run: Run) -> float:
        self.may_count = False
        return solve_counted(LagrangianDual(self._built(run), run.threads), self.incumbent, run)

    def price(self, run: Run) -> float:
        """Prices for the rows, and then messages for the links."""
        first_step = LATER_STEP if self.has_dual or run.prices else FIRST_STEP
        search = self._search = self._search or DualSearch(self._built(run), self.incumbent, run)
        work = search.work
        bound = self.incumbent.bound
        search.find_prices(first_step, self._price_steps.pop(0), run.within(0.8 * run.remaining))
        search.pass_messages(run)
        self.incumbent.prices = search.relaxation.prices_by_rule()
        # More steps lower the bound by some hundredths of a percent, which is worth it only within a given limit.
        if not len(search.relaxation.rows) or self._has_stalled(bound) or run.is_open_ended:
            self._price_steps.clear()
        self._note_details()
        return search.work - work

    def repair(self, run: Run) -> float:
        find_feasible_plan(self.search, replace(run, work=math.inf if self.incumbent.solution is None else 1))
        return self.search.work

    def tighten(self, run: Run) -> float:
        search = self.search
        work = search.work
        bound = self.incumbent.bound
        search.compare_sequences(self._list_lengths.pop(0), run)
        # Without prices, a stalled list may just have been too short.
        if self._has_stalled(bound) and len(search.relaxation.rows):
            self._list_lengths.clear()
        self._note_details()
        return search.work - work

    @property
    def promising(self) -> Problem:
        """It has every plan that can beat the incumbent."""
        if self._promising is None or self.incumbent.gap < self._promising[0]:
            self._promising = (self.incumbent.gap, presolve(self.search.promising_model()))
        return self._promising[1]

    def finish(self, run: Run) -> float:
        """HiGHS, if the reduced costs have left little to choose."""
        problem = self.promising
        if len(problem.plantings) + problem.product_count() <= _LITTLE_TO_CHOOSE:
            self.incumbent.absorb(solve_problem(problem, replace(run, work=_WORK_TO_FINISH)))
        return _WORK_TO_FINISH

    def search_neighborhoods(self, run: Run) -> float:
        return self._neighborhoods.turn(self.search, run)

    def _has_stalled(self, earlier_bound: float) -> bool:
        incumbent = self.incumbent
        gap = abs(incumbent.bound) / 100 if incumbent.solution is None else incumbent.gap
        return earlier_bound - incumbent.bound < gap / 5

    def _note_details(self) -> None:
        relaxation = self.search.relaxation
        memory = relaxation.relaxed.level
        relaxed = {
            "distinct terms": not memory.distinct,
            "rows within a farm": not memory.rows,
            f"lags above {memory.lag}": (relaxation.link_farms[:, 0] == relaxation.link_farms[:, 1]).any(),
        }
        self.incumbent.details |= {
            "sweeps": self.search.sweeps,
            "priced_rows": len(relaxation.rows),
            "regions": 0,  # No stage solves any, but programs may read this.
            "relaxed": ", ".join(name for name, is_relaxed in relaxed.items() if is_relaxed) or "nothing",
        }


_STAGES: tuple[Stage[Structured], ...] = (
    Stage("equal farms", "structured", lambda method: method.may_count, Structured.count_equal_farms, share=0.5),
    Stage("relaxation", "structured", lambda method: method.may_price, Structured.price),
    Stage("repair", "structured", lambda method: method.has_dual, Structured.repair, once=True),
    Stage("shortlists", "structured", lambda method: method.may_tighten, Structured.tighten),
    Stage(
        "neighborhoods", "structured", lambda method: method.may_search_neighborhoods, Structured.search_neighborhoods
    ),
    Stage("branch and bound", "structured", lambda method: method.is_exhausted, Structured.finish, once=True),
)


def solve(model: Model, run: Run, _: SearchOptions) -> SolverResult:
    return solve_exclusive(model, run, "structured", _searched)


def _searched(problem: Problem, run: Run) -> SolverResult:
    # Each stage ends by itself, so none need be cut short for want of progress.
    run = replace(run, is_open_ended=False)
    incumbent = Incumbent(problem.model, run)
    found = run_portfolio(_STAGES, Structured(problem, incumbent), incumbent, run)
    solution = found.solution or Solution(first_guess(problem.model, problem.allowed))
    return replace(found, solution=solution, solver=None)
