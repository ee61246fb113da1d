"""The route for whole farms that share rows, as those of a holding do."""

from __future__ import annotations

import functools
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import LimitError
from cropdsl.ir.model import Model
from cropdsl.passes.diagrams import exact_diagrams
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.passes.rotations import separated
from cropdsl.solvers.auto.sizes import fits_highs, is_small_mip
from cropdsl.solvers.auto.steps import (
    finished_by_highs,
    is_feasible,
    is_proven,
    joined_with,
)
from cropdsl.solvers.run import Found, Interruption, Run, silently
from cropdsl.solvers.waiting import RunOver, in_background, result_of

_SHARE_FOR_A_FIRST_WALK = 0.2
# With shared rows and a wider gap, few plantings are ruled out, and the local search does better than HiGHS.
_GAP_FOR_HIGHS = 0.004
# Beyond these, the structured solver's diagrams do not fit, and farms must share theirs.
_MANY_FARMS = 500
_MOST_ARCS_FOR_STRUCTURED = 6e7
_FEW_PAIRS_FOR_A_SLOT = 40
_SHARE_FOR_AN_EARLY_PLAN = 0.05
_SHARE_FOR_PRICES = 0.35
# Scoring and writing a large plan takes seconds.
_SHARE_FOR_A_LARGE_WALK = 0.97


def search_with_shared_rows(found: Found, problem: Problem, model: Model, run: Run) -> Found:
    """Rows across farms make good plans hard to read off a bound, so a local search comes before and after that."""
    from cropdsl.solvers.local.solver import LocalSearch
    from cropdsl.solvers.structured.solver import search

    if _needs_shared_diagrams(problem):
        with suppress(LimitError):
            return _search_at_scale(found, problem, model, run)
    local = LocalSearch(problem, run)
    first = local.once(found.solution, run.within(_SHARE_FOR_A_FIRST_WALK * run.remaining))
    found = joined_with(found, "local search", Found(first), model)
    start = found.solution if is_feasible(model, found.solution) else None
    more, state = search(problem, replace(run.within(run.remaining / 2), start=start))
    found = joined_with(found, "structured", more, model)
    if run.over or is_proven(found, model, run):
        return found

    is_near = not is_feasible(model, found.solution) or is_proven(found, model, replace(run, gap=_GAP_FOR_HIGHS))
    promising = presolve(state.promising_model()) if state and is_near else problem
    if not (is_near or is_small_mip(problem)) or not fits_highs(promising, run.remaining):
        return joined_with(found, "local search", local.until_closed(found, run), model)
    if run.threads == 1:
        return finished_by_highs(found, promising, model, run)
    # HiGHS searches on one core, which leaves the others free.
    beside = replace(run, interruption=Interruption(), report=silently, workers=run.threads - 1)
    walking = in_background(functools.partial(local.until_closed, found, beside))
    try:
        found = finished_by_highs(found, promising, model, run)
        if is_proven(found, model, run):
            return found  # Without the other plan, which depends on the clock.
        with suppress(RunOver):
            result_of(walking, run)
    finally:
        beside.interruption.requested = True
        wait([walking])
    return joined_with(found, "local search", walking.result(), model)


def _needs_shared_diagrams(problem: Problem) -> bool:
    """Whether a diagram for each farm would not fit, while the pairs between farms are few enough to price."""
    farms = problem.layout.farms
    if farms < _MANY_FARMS:
        return False
    try:
        rest, rotations = separated(problem, np.ones(farms, bool))
        diagrams = exact_diagrams(problem.model, rotations)
    except LimitError:
        return False
    arcs = sum(len(diagram.members) * len(layer.tail) for diagram in diagrams for layer in diagram.layers)
    is_sparse = rest.product_count() + rest.conflict_count() <= _FEW_PAIRS_FOR_A_SLOT * problem.layout.slots
    return arcs > _MOST_ARCS_FOR_STRUCTURED and is_sparse


def _search_at_scale(found: Found, problem: Problem, model: Model, run: Run) -> Found:
    """An early plan, a bound from prices, and then the local search for the rest of the time."""
    from cropdsl.solvers.columns.bound import priced_bound
    from cropdsl.solvers.local.solver import LocalSearch

    local = LocalSearch(problem, run)
    first = local.once(found.solution, run.within(_SHARE_FOR_AN_EARLY_PLAN * run.remaining))
    found = joined_with(found, "local search", Found(first), model)
    bound = priced_bound(problem, run.within(_SHARE_FOR_PRICES * run.remaining))
    found = joined_with(found, "prices", Found(bound=bound), model)
    if is_proven(found, model, run):
        return found
    rest = run.within(_SHARE_FOR_A_LARGE_WALK * run.remaining)
    return joined_with(found, "local search", local.until_closed(found, rest), model)
