"""What the stages of `auto` share: one presolved problem, one incumbent, and each method, made when first needed.

Diagrams and the local search take whole farms with one option in each slot. They work on such a *form* of the
problem, which has an incumbent of its own. Plans pass between the two at every turn, and bounds if the form is exact.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cropdsl.analysis.interactions import has_crossing_rows, has_equal_farms
from cropdsl.base.diagnostics import InfeasibleError, LimitError
from cropdsl.base.features import Feature
from cropdsl.diagrams.exact import arc_count
from cropdsl.ir.problem import Problem
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.exclusive import HardPlantRule, WholeFarms
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto import sizes
from cropdsl.solvers.catalogue import AUTO
from cropdsl.solvers.local.flips import best_flips
from cropdsl.solvers.mip.decisions import with_best_decisions
from cropdsl.solvers.mip.highs import solve_problem
from cropdsl.solvers.mip.repair import nearest_feasible
from cropdsl.solvers.relaxation.subproblem import FEW_PRODUCTS
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run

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


@dataclass(frozen=True)
class ExclusiveView:
    rewrite: Rewrite
    problem: Problem
    incumbent: Incumbent

    @property
    def is_exact(self) -> bool:
        return self.rewrite.is_exact


class Search:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = problem
        self.model = problem.model
        self.run = run
        self.incumbent = Incumbent(problem.model, run)
        self.has_quantities = any(use.feature is not Feature.SHARED_SLOTS for use in self.model.feature_uses())
        self.has_crossing_rows = has_crossing_rows(problem)
        # What the stages may plan for. With no limit it does not follow the clock, so that their choice repeats.
        self.seconds = AUTO.default_seconds if run.is_open_ended else run.remaining
        self._work_for_highs = 1.0
        self._flipped: Solution | None = None

    # What the model is like.

    @functools.cached_property
    def size(self) -> float:
        return sizes.mip_size(self.problem)

    @functools.cached_property
    def is_linear(self) -> bool:
        """Whether no planting needs a whole number."""
        split = self.model.split
        return split is not None and bool(split.is_split.all()) and not split.least.any()

    @functools.cached_property
    def is_small(self) -> bool:
        """Whether HiGHS has a chance on the whole model."""
        if self.has_quantities:
            return self.size <= (sizes.SMALL_LP if self.is_linear else sizes.SMALL)
        return self._has_a_quick_lp

    @functools.cached_property
    def _has_a_quick_lp(self) -> bool:
        return self.size <= sizes.SMALL and self.problem.product_count() <= FEW_PRODUCTS

    @property
    def is_tiny(self) -> bool:
        """Whether HiGHS is likely to finish it before anything else has begun."""
        is_packing = self.has_crossing_rows and not self.has_quantities
        return self.is_small and (self.is_linear or self.size <= (sizes.TINY_PACKING if is_packing else sizes.TINY))

    @property
    def wants_a_bound(self) -> bool:
        return not self.run.takes_first_plan or self.incumbent.solution is None

    @property
    def is_near(self) -> bool:
        """Whether the reduced costs are a good guide to better plans."""
        return not self.has_crossing_rows or self.incumbent.solution is None or self.incumbent.is_within(_NARROW_GAP)

    @functools.cached_property
    def form(self) -> ExclusiveView | None:
        """None if not even a restricted one has a plan."""
        try:
            rewrite = reduced(self.model, HardPlantRule(), CropSets(), WholeFarms())
            if rewrite.model is self.model:
                return ExclusiveView(rewrite, self.problem, self.incumbent)
            problem = presolve(rewrite.model)
        except InfeasibleError:
            return None
        return ExclusiveView(rewrite, problem, Incumbent(rewrite.model, replace(self.run, start=None).encoded(rewrite)))

    @property
    def takes_diagrams(self) -> bool:
        return not self.has_quantities and self.form is not None

    @functools.cached_property
    def needs_shared_diagrams(self) -> bool:
        """Only they take decisions, and a diagram for each of many farms may take too much memory or time.

        The links between farms must be few enough to price.
        """
        has_decisions = self.has_quantities and self.form is not None and self.form.is_exact
        has_many_farms = self.problem.layout.farms >= sizes.MANY_FARMS
        may_be_too_large = has_many_farms and self.takes_diagrams and self.has_crossing_rows
        try:
            if not ((has_decisions or may_be_too_large) and sizes.is_sparse(self.lagrangian.parts[0])):
                return False
            return has_decisions or sizes.are_too_many(arc_count(self.lagrangian.diagrams), self.seconds)
        except LimitError:
            return False

    @property
    def is_for_the_bound(self) -> bool:
        """With a wide gap, the local search finds the better plans, and HiGHS only tightens the bound of the prices."""
        has_prices = self.takes_diagrams or (self.incumbent.bound < math.inf and self.needs_shared_diagrams)
        return has_prices and not self.is_near

    # The methods. Their modules load Numba, which a small model never needs.

    @property
    def _form(self) -> ExclusiveView:
        assert self.form is not None
        return self.form

    @functools.cached_property
    def local(self) -> LocalSearch:
        from cropdsl.solvers.local.solver import LocalSearch

        return LocalSearch(self._form.problem, self._form.incumbent)

    @functools.cached_property
    def structured(self) -> Structured:
        from cropdsl.solvers.structured.solver import Structured

        return Structured(self._form.problem, self._form.incumbent)

    @functools.cached_property
    def lagrangian(self) -> LagrangianBound:
        from cropdsl.solvers.columns.lagrangian import LagrangianBound

        return LagrangianBound(self._form.problem, self._form.incumbent)

    @functools.cached_property
    def columns(self) -> BranchAndPrice:
        from cropdsl.solvers.columns.solver import BranchAndPrice

        return BranchAndPrice(self.problem, self.incumbent)

    def generate_columns(self, run: Run) -> float:
        return self.columns.turn(run)

    def on_form(self, turn: Callable[[Run], float], run: Run) -> float:
        """Take a turn of a method that works on the form."""
        form = self._form
        if form.incumbent is self.incumbent:
            return turn(run)
        form.incumbent.update(self.incumbent.solution and form.rewrite.encode(self.incumbent.solution))
        form.incumbent.prove(self.incumbent.bound)
        try:
            return turn(replace(run, start=form.incumbent.solution))
        except InfeasibleError:
            if form.is_exact:
                raise
            self.form = None
            return 0.0
        finally:
            self.incumbent.absorb(form.incumbent.found().decoded(form.rewrite))

    # The turns that need no method of their own.

    def solve_small(self, run: Run) -> float:
        """Equal farms get only a glance, since counting them together does better."""
        work = 1.0 if not self.has_quantities and has_equal_farms(self.problem) else _WORK_ON_A_SMALL_MODEL
        self.incumbent.absorb(solve_problem(self.problem, replace(run, work=work), _WITHOUT_RESTARTS))
        self._work_for_highs = work
        return work

    @property
    def fits_highs(self) -> bool:
        """The model, or where the reduced costs are a good guide, what they leave of it."""
        if self.is_for_the_bound:
            return self._has_a_quick_lp and sizes.is_worth_a_bound(self.size, self.seconds)
        return (self.is_near or self.is_small) and sizes.fits_highs(self._promising_size(), self.seconds / 10)

    def _promising_size(self) -> float:
        return self.size if self._promising is self.problem else sizes.mip_size(self._promising)

    @property
    def _promising(self) -> Problem:
        """It has every plan that can beat the incumbent."""
        form = self.form
        if self.takes_diagrams and form and form.problem is self.problem and self.structured.has_dual and self.is_near:
            return self.structured.promising
        return self.problem

    def branch_and_bound(self, run: Run) -> float:
        """HiGHS cannot go on where it stopped, so each turn begins anew with three times the work."""
        has_other_bounds = self.takes_diagrams or self.is_for_the_bound
        may_take_long = self.is_small and not (self.run.is_open_ended and has_other_bounds)
        work = max(3 * self._work_for_highs, 2 * _WORK_ON_A_SMALL_MODEL if may_take_long else 0)
        self._work_for_highs = work
        options = _WITHOUT_RESTARTS if self.is_small else None
        self.incumbent.absorb(solve_problem(self._promising, replace(run, work=work), options))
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

    @property
    def may_flip(self) -> bool:
        is_inexact = not self.has_quantities and (self.form is None or not self.form.is_exact)
        return is_inexact and self.incumbent.solution is not self._flipped

    def flip(self, run: Run) -> float:
        assert self.incumbent.solution is not None
        self.incumbent.update(Solution(best_flips(self.problem, self.incumbent.solution.planted, run)))
        self._flipped = self.incumbent.solution
        return self.size / sizes.SIZE_FOR_A_SECOND / 10
