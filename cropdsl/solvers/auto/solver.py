"""Chooses a route from the features of a model."""

from __future__ import annotations

import functools

from cropdsl.base.features import Feature
from cropdsl.ir.evaluate import best_solution
from cropdsl.ir.model import Model
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.auto.plantings import search_plantings
from cropdsl.solvers.auto.quantities import search_with_quantities
from cropdsl.solvers.auto.steps import any_plan, is_feasible
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.executors import on_cluster
from cropdsl.solvers.run import Found, Run


def solve(model: Model, run: Run, options: SearchOptions) -> Found:
    return on_cluster(functools.partial(_search, model), run, options.scheduler)


def _search(model: Model, run: Run) -> Found:
    problem = presolve(model)
    has_quantities = any(use.feature is not Feature.SHARED_SLOTS for use in model.feature_uses())
    found = search_with_quantities(problem, run) if has_quantities else search_plantings(problem, run)
    if not is_feasible(model, found.solution):
        # Any plan is better than none, and the rules alone are a much smaller problem than the model.
        found.solution = best_solution(model, [found.solution, any_plan(model, run)])
    return found
