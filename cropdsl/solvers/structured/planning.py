"""The stages that only seek better plans: sharing rows out, repairing, and searching neighborhoods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.ir.solution import Solution
from cropdsl.passes.partition import random_partition
from cropdsl.passes.restrict import Surroundings, confined
from cropdsl.solvers.repair import nearest_feasible
from cropdsl.solvers.rounds import ClusterSolver, Rounds
from cropdsl.solvers.run import Progress
from cropdsl.solvers.structured.effort import Neighborhood
from cropdsl.solvers.structured.prices import PriceSearch
from cropdsl.solvers.structured.state import SearchState

# The other crops for each slot that a repair may use, in turn. With all of them, failing is a proof.
_REPAIR_CHOICES = (0.1, 1, 4, math.inf)
# In a repair, no regret counts for more than this many times a slot's scale.
_MOST_REGRET = 1000
# A kind of neighborhood is left once a round closes less than this share of the gap.
_STALLED = 0.1


def find_feasible_plan(state: SearchState, passes: int) -> None:
    """Share the priced rows out in so many passes, and have HiGHS repair what is still broken.

    Raises InfeasibleError if that proves that there is no plan.
    """
    has_shared_rules = state.relaxation.network.has_shared_rules
    path = _shared_out(state, passes) if has_shared_rules and not state.is_done else state.path
    if state.solution is None or (has_shared_rules and not state.is_done):
        _repair(state, state.relaxation.solution(path).planted)


def search_neighborhoods(
    state: SearchState, neighborhoods: Sequence[Neighborhood], rounds: Rounds, solver: ClusterSolver
) -> None:
    """Solve groups of farms with the rest fixed, among the plantings that could still improve the plan."""
    model = state.model
    for neighborhood in neighborhoods:
        while not state.is_done and state.solution is not None:
            before = state.objective
            bound = state.relaxation.bound()
            regret = state.relaxation.planting_regret(bound)
            choices = _likely(regret, neighborhood.other_crops) & (regret <= bound.value - before)
            choices |= state.solution.planted
            has_choice = choices.sum(2) > (0 if model.plant.allow_empty else 1)
            groups = random_partition(model, neighborhood.farms, state.random, np.flatnonzero(has_choice.any(1)))
            plan = Surroundings(confined(model, choices), state.solution.planted)
            rounds.improve(plan, groups, solver, "searching neighborhoods", state.run, state.bound)
            state.offer(Solution(plan.planted))
            if state.objective - before < _STALLED * (state.bound - before):
                break


def _shared_out(state: SearchState, passes: int) -> Array:
    """The path of the last pass, which may still break a row."""
    path = state.path
    with closing(PriceSearch(state.relaxation).balanced(path, passes, state.random)) as attempts:
        for path in attempts:
            state.offer_path(path)
            if state.is_done:
                break
    return path


def _repair(state: SearchState, planted: Array) -> None:
    """Offer the feasible plan with the least regret, among few plantings at first."""
    relaxation = state.relaxation
    state.run.report(Progress("repairing", bound=state.bound))
    regret = relaxation.planting_regret(relaxation.bound())
    cost = np.where(planted, 0, np.minimum(regret, _MOST_REGRET * relaxation.scale))
    for other_crops in _REPAIR_CHOICES:
        if state.run.over:
            return
        model = confined(state.model, _likely(regret, other_crops) | planted)
        try:
            mended = nearest_feasible(model, planted, state.run, cost)
        except InfeasibleError:
            if other_crops == _REPAIR_CHOICES[-1]:
                raise
        else:
            if mended is not None:
                state.offer(mended)
            return


def _likely(regret: Array, other_crops: float) -> Array:
    """The plantings with the least regret: one for each slot, and about this many others."""
    farms, periods, _ = regret.shape
    count = (1 + other_crops) * (farms * periods)
    if count >= regret.size:
        return np.ones(regret.shape, bool)
    return np.asarray(regret <= np.partition(regret, int(count), axis=None)[int(count)])
