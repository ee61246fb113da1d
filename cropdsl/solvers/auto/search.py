"""What the stages of `auto` share: one presolved problem, its facts, one incumbent, and each method that has begun.

Diagrams and the local search work on the problem's exclusive form, which has an incumbent of its own. Plans pass
between the two at every turn, and bounds if the form is exact. A property only looks; a turn may build.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.ir.problem import Problem
from cropdsl.ir.solution import Solution
from cropdsl.solvers.auto import sizes
from cropdsl.solvers.auto.facts import facts_of
from cropdsl.solvers.catalogue import AUTO
from cropdsl.solvers.local.flips import best_flips
from cropdsl.solvers.mip.decisions import with_best_decisions
from cropdsl.solvers.mip.highs import solve_problem
from cropdsl.solvers.mip.repair import nearest_feasible
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run

# These modules load Numba, which a small model never needs.
if TYPE_CHECKING:
    from cropdsl.solvers.columns.lagrangian import LagrangianBound
    from cropdsl.solvers.columns.solver import BranchAndPrice
    from cropdsl.solvers.local.solver import LocalSearch
    from cropdsl.solvers.structured.solver import Structured

# With shared rows and a wider gap, reduced costs rule few plantings out, and the local search does better.
_NARROW_GAP = 0.005
_WORK_ON_A_SMALL_MODEL = 10.0
# On a small model, presolving again in the middle of the search costs more than it saves.
_WITHOUT_RESTARTS = {"mip_allow_restart": False}


class Search:
    def __init__(self, problem: Problem, incumbent: Incumbent) -> None:
        self.problem = problem
        self.model = problem.model
        self.incumbent = incumbent
        self.run = incumbent.run
        # What the stages may plan for. With no limit it does not follow the clock, so that their choice repeats.
        self.seconds = AUTO.default_seconds if self.run.is_open_ended else self.run.remaining
        self.facts = facts_of(problem, self.seconds)
        self.form = self.facts.form  # It is given up if it turns out to have no plan.
        self._on_form = incumbent
        if self.form is not None and self.form.problem is not problem:
            self._on_form = Incumbent(self.form.problem.model, replace(self.run, start=None).encoded(self.form.rewrite))
        self.local: LocalSearch | None = None
        self.structured: Structured | None = None
        self.lagrangian: LagrangianBound | None = None
        self.columns: BranchAndPrice | None = None
        self._for_highs = problem
        self._work_for_highs = 1.0
        self._flipped: Solution | None = None

    # Where the search stands.

    @property
    def takes_diagrams(self) -> bool:
        return not self.facts.has_quantities and self.form is not None

    @property
    def wants_a_bound(self) -> bool:
        return not self.run.takes_first_plan or self.incumbent.solution is None

    @property
    def is_near(self) -> bool:
        """Whether the reduced costs are a good guide to better plans."""
        incumbent = self.incumbent
        return not self.facts.has_crossing_rows or incumbent.solution is None or incumbent.is_within(_NARROW_GAP)

    @property
    def is_for_the_bound(self) -> bool:
        """With a wide gap, the local search finds the better plans, and HiGHS only tightens the bound of the prices."""
        has_shared_prices = self.incumbent.bound < math.inf and self.facts.shared_diagrams is not None
        return (self.takes_diagrams or has_shared_prices) and not self.is_near

    @property
    def may_price(self) -> bool:
        return self.structured is None or self.structured.may_price

    @property
    def may_tighten(self) -> bool:
        return self.structured is not None and self.structured.may_tighten

    @property
    def may_flip(self) -> bool:
        is_inexact = not self.facts.has_quantities and (self.form is None or not self.form.rewrite.is_exact)
        return is_inexact and self.incumbent.solution is not self._flipped

    # The turns of the methods.

    def search_locally(self, run: Run) -> float:
        from cropdsl.solvers.local.solver import LocalSearch

        assert self.form is not None
        self.local = self.local or LocalSearch(self.form.problem, self._on_form)
        return self._turn_on_form(self.local.turn, run)

    def structured_turn(self, turn: Callable[[Structured], Callable[[Run], float]], run: Run) -> float:
        from cropdsl.solvers.structured.solver import Structured

        assert self.form is not None
        self.structured = self.structured or Structured(self.form.problem, self._on_form)
        return self._turn_on_form(turn(self.structured), run)

    def price_shared_diagrams(self, run: Run) -> float:
        from cropdsl.solvers.columns.lagrangian import LagrangianBound

        assert self.facts.shared_diagrams is not None
        self.lagrangian = self.lagrangian or LagrangianBound(self.facts.shared_diagrams, self._on_form)
        return self._turn_on_form(self.lagrangian.turn, run)

    def generate_columns(self, run: Run) -> float:
        from cropdsl.solvers.columns.solver import BranchAndPrice

        self.columns = self.columns or BranchAndPrice(self.problem, self.incumbent)
        return self.columns.turn(run)

    def _turn_on_form(self, turn: Callable[[Run], float], run: Run) -> float:
        if self._on_form is self.incumbent:
            return turn(run)
        assert self.form is not None
        rewrite = self.form.rewrite
        self._on_form.update(self.incumbent.solution and rewrite.encode(self.incumbent.solution))
        self._on_form.prove(self.incumbent.bound)
        try:
            return turn(replace(run, start=self._on_form.solution))
        except InfeasibleError:
            if rewrite.is_exact:
                raise
            self.form = None
            return 0.0
        finally:
            self.incumbent.absorb(self._on_form.found().decoded(rewrite))

    # The turns that need no method of their own.

    def solve_small(self, run: Run) -> float:
        """Equal farms get only a glance, since counting them together does better."""
        work = 1.0 if self.facts.has_equal_farms else _WORK_ON_A_SMALL_MODEL
        self.incumbent.absorb(solve_problem(self.problem, replace(run, work=work), _WITHOUT_RESTARTS))
        self._work_for_highs = work
        return work

    def prepare_for_highs(self) -> bool:
        """Leave out what the reduced costs rule out, where they are a good guide. Returns whether HiGHS fits that."""
        is_own_form = self.takes_diagrams and self._on_form is self.incumbent
        self._for_highs = self.problem
        size = self.facts.size
        if self.structured and self.structured.has_dual and is_own_form and self.is_near:
            self._for_highs = self.structured.promising
            size = sizes.mip_size(self._for_highs)
        return self.is_for_the_bound or sizes.fits_highs(size, self.seconds / 10)

    def branch_and_bound(self, run: Run) -> float:
        """HiGHS cannot go on where it stopped, so each turn begins anew with three times the work."""
        has_other_bounds = self.takes_diagrams or self.is_for_the_bound
        may_take_long = self.facts.is_small and not (self.run.is_open_ended and has_other_bounds)
        work = max(3 * self._work_for_highs, 2 * _WORK_ON_A_SMALL_MODEL if may_take_long else 0)
        self._work_for_highs = work
        options = _WITHOUT_RESTARTS if self.facts.is_small else None
        self.incumbent.absorb(solve_problem(self._for_highs, replace(run, work=work), options))
        return work

    def find_any_plan(self, run: Run) -> float:
        """Bare land if that is feasible, or else the feasible plan that is nearest to the best attempt."""
        bare = with_best_decisions(self.model, Solution(np.zeros(self.model.shape, bool)))
        attempt = self.incumbent.attempt or bare
        self.incumbent.update(bare)
        if self.incumbent.solution is None:
            self.incumbent.update(
                nearest_feasible(self.model, attempt.planted, replace(run, work=_WORK_ON_A_SMALL_MODEL))
            )
        return _WORK_ON_A_SMALL_MODEL

    def flip(self, run: Run) -> float:
        assert self.incumbent.solution is not None
        self.incumbent.update(Solution(best_flips(self.problem, self.incumbent.solution.planted, run)))
        self._flipped = self.incumbent.solution
        return self.facts.size / sizes.SIZE_FOR_A_SECOND / 10
