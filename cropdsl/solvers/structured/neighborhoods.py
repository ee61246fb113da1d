"""Plans from the relaxation's reduced costs: a first feasible one, and better ones by large neighborhood search.

A *neighborhood* is a group of farms that is solved with all others fixed, among the plantings of low reduced cost.
"""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cropdsl.analysis.partition import random_partition
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.diagrams.levels import NO_RULE
from cropdsl.ir.solution import Solution
from cropdsl.reductions.restrict import Subproblems, confined
from cropdsl.solvers.mip.repair import nearest_feasible
from cropdsl.solvers.relaxation.search import DualSearch
from cropdsl.solvers.relaxation.subproblem import solve_subproblem
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.rounds import Rounds
from cropdsl.solvers.runtime.run import Run, SolverResult


class _Neighborhood(NamedTuple):
    farms: int  # that are solved together
    other_crops: float  # to try in each slot, on average, beside the one with no reduced cost


# Small groups are solved in milliseconds and find most of the gain; large ones reach across shared rows.
_NEIGHBORHOODS = (
    _Neighborhood(10, 1),
    _Neighborhood(10, 3),
    _Neighborhood(25, 1),
    _Neighborhood(25, 3),
    _Neighborhood(60, 1.5),
)
# A kind of neighborhood is left once a round closes less than this share of the gap.
_STALLED = 0.1
_CHOICES_IN_A_SECOND = 3000
_PASSES_TO_BALANCE = 50
# The other crops for each slot that a repair may use, in turn. With all of them, failing is a proof.
_REPAIR_CHOICES = (0.1, 1, 4, math.inf)


class NeighborhoodSearch:
    """Each turn is one round over the farms. The kinds of neighborhood begin anew when another stage finds a plan."""

    def __init__(self) -> None:
        self._kind = 0
        self._own_objective = -math.inf

    def has_more(self, incumbent: Incumbent) -> bool:
        if incumbent.is_optimal:
            return False
        return self._kind < len(_NEIGHBORHOODS) or incumbent.objective > self._own_objective

    def turn(self, search: DualSearch, run: Run) -> float:
        incumbent = search.incumbent
        model = incumbent.model
        assert incumbent.solution is not None
        before = incumbent.objective
        if before > self._own_objective:
            self._kind = 0
        neighborhood = _NEIGHBORHOODS[self._kind]
        bound = search.relaxation.bound()
        reduced_costs = search.relaxation.reduced_costs(bound)
        choices = _likely(reduced_costs, neighborhood.other_crops) & (reduced_costs <= bound.value - before)
        choices |= incumbent.solution.planted
        has_choice = choices.sum(2) > (0 if model.plant.allow_empty else 1)
        groups = random_partition(model, neighborhood.farms, search.random, np.flatnonzero(has_choice.any(1)))
        plan = Subproblems(confined(model, choices), incumbent.solution)
        with open_workers(run) as workers:
            rounds = Rounds(workers, replace(run, seed=int(search.random.integers(2**31))))
            rounds.improve(plan, groups, solve_subproblem, "searching neighborhoods", run, incumbent.bound)
            incumbent.absorb(SolverResult(Solution(plan.planted), diagnostics=rounds.warnings()))
        self._own_objective = incumbent.objective
        if incumbent.objective - before < _STALLED * (incumbent.bound - before):
            self._kind += 1
        return int(choices[has_choice].sum()) / _CHOICES_IN_A_SECOND


def find_feasible_plan(search: DualSearch, run: Run) -> None:
    """Share the priced rows out, and have HiGHS repair what is still broken. Raises InfeasibleError if it cannot be."""
    relaxation = search.relaxation
    has_shared_rules = bool((relaxation.rows.rule != NO_RULE).any())
    path = search.path
    if has_shared_rules:
        with closing(relaxation.balanced(path, _PASSES_TO_BALANCE, search.random)) as attempts:
            for path in attempts:
                search.offer_path(path)
                if search.is_done(run):
                    break
    if search.incumbent.solution is None or (has_shared_rules and not search.is_done(run)):
        _repair(search, relaxation.solution(path), run)


def _repair(search: DualSearch, attempt: Solution, run: Run) -> None:
    """Offer the feasible plan with the least reduced costs, among few plantings at first."""
    relaxation = search.relaxation
    planted = attempt.planted
    search.incumbent.update(attempt)
    search.incumbent.report("repairing")
    reduced_costs = relaxation.reduced_costs(relaxation.bound())
    cost = np.where(planted, 0, np.minimum(reduced_costs, 1000 * relaxation.scale))  # HiGHS takes no infinite cost.
    for other_crops in _REPAIR_CHOICES:
        if run.over:
            return
        model = confined(relaxation.model, _likely(reduced_costs, other_crops) | planted)
        try:
            search.incumbent.update(nearest_feasible(model, planted, run, cost))
            return
        except InfeasibleError:
            if other_crops == _REPAIR_CHOICES[-1]:
                raise


def _likely(reduced_costs: Array, other_crops: float) -> Array:
    """The plantings with the least reduced costs: one for each slot, and about this many others."""
    farms, periods, _ = reduced_costs.shape
    count = (1 + other_crops) * (farms * periods)
    if count >= reduced_costs.size:
        return np.ones(reduced_costs.shape, bool)
    return np.asarray(reduced_costs <= np.partition(reduced_costs, int(count), axis=None)[int(count)])
