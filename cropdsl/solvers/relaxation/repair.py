"""A feasible plan from the relaxation: the farms share the priced rows out, and HiGHS repairs what is still broken."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from cropdsl.analysis.greedy import likely_plantings
from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.diagrams.levels import NO_RULE
from cropdsl.ir.solution import Solution
from cropdsl.reductions.restrict import confined
from cropdsl.solvers.mip.repair import nearest_feasible
from cropdsl.solvers.relaxation.search import DualSearch
from cropdsl.solvers.runtime.run import Run

_PASSES_TO_BALANCE = 50
# The order of the farms is random, and one attempt may end three times as far from the bound as another.
_ATTEMPTS = 4
# The other crops for each slot that a repair may use, in turn. With all of them, failing is a proof.
_REPAIR_CHOICES = (0.1, 1, 4, math.inf)


def find_feasible_plan(search: DualSearch, run: Run) -> float:
    """Offer the plans that it meets, and return the work. Raises InfeasibleError if there is no plan."""
    dual = search.dual
    incumbent = search.incumbent
    for _ in range(_ATTEMPTS if (dual.rows.rule != NO_RULE).any() else 0):
        with closing(dual.balanced(search.path, _PASSES_TO_BALANCE, search.random)) as paths:
            for path in paths:
                search.offer_path(path)
                if search.is_done(run):
                    return search.work
        _repair(search, dual.solution(path), replace(run, work=run.work if incumbent.solution is None else 1))
    if incumbent.solution is None:
        _repair(search, dual.solution(search.path), run)
    return search.work


def _repair(search: DualSearch, attempt: Solution, run: Run) -> None:
    """Offer the feasible plan with the least reduced costs, among few plantings at first."""
    dual = search.dual
    planted = attempt.planted
    search.incumbent.update(attempt)
    search.incumbent.report("repairing")
    reduced_costs = dual.reduced_costs(dual.bound())
    cost = np.where(planted, 0, np.minimum(reduced_costs, 1000 * dual.scale))  # HiGHS takes no infinite cost.
    for other_crops in _REPAIR_CHOICES:
        if run.over:
            return
        model = confined(dual.model, likely_plantings(reduced_costs, other_crops) | planted).model
        try:
            search.incumbent.update(nearest_feasible(model, planted, run, cost))
            return
        except InfeasibleError:
            if other_crops == _REPAIR_CHOICES[-1]:
                raise
