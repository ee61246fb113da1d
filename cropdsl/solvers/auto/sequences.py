"""The route for whole farms with one option in each slot: the structured solver and the local search, in turn.

Rows across farms make good plans hard to read off a bound, so with those the local search also comes first.
"""

from __future__ import annotations

import functools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import LimitError
from cropdsl.passes.diagrams import exact_diagrams
from cropdsl.passes.interactions import has_crossing_rows
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.passes.rotations import separated
from cropdsl.solvers.auto.sizes import fits_highs, is_small_mip
from cropdsl.solvers.auto.steps import (
    beside_local_search,
    finished_by_highs,
    is_done,
    is_feasible,
    is_proven,
    joined_with,
    starting_from,
)
from cropdsl.solvers.columns.bound import priced_bound
from cropdsl.solvers.columns.exact import exact_bound
from cropdsl.solvers.local.solver import LocalSearch
from cropdsl.solvers.run import Found, Run
from cropdsl.solvers.structured.effort import FOR_A_BOUND, THOROUGH
from cropdsl.solvers.structured.solver import polished, search
from cropdsl.solvers.structured.state import SearchState

_SHARE_FOR_A_FIRST_WALK = 0.2
# With shared rows and a wider gap, few plantings are ruled out, and the local search does better than HiGHS.
_GAP_FOR_HIGHS = 0.004
# Beyond these, the structured solver's diagrams do not fit or take too long, and farms must share theirs.
_MANY_FARMS = 100
_MOST_ARCS_FOR_STRUCTURED = 6e7
_ARCS_FOR_A_SECOND = 1e6
_FEW_PAIRS_FOR_A_SLOT = 40
_SHARE_FOR_AN_EARLY_PLAN = 0.05
_GAP_FOR_A_SHORT_WALK = 0.02
_SHARE_FOR_A_SHORT_WALK = 0.3
_SHARE_FOR_PRICES = 0.35
# Exact prices are worth trying up to this many slots, and take about this long for each.
_MOST_SLOTS_FOR_EXACT_PRICES = 600
_SECONDS_FOR_EXACT_PRICES = 0.025
# Scoring and writing a large plan takes seconds.
_SHARE_FOR_A_LARGE_WALK = 0.97


def search_sequences(found: Found, problem: Problem, run: Run) -> Found:
    """Go on from what was `found`."""
    model = problem.model
    local = LocalSearch(problem, run)
    if not has_crossing_rows(problem):
        # Where HiGHS could take over, the structured solver must leave it time.
        share = run.within(run.remaining / 2) if fits_highs(problem, run.remaining / 2) else run
        more, state = search(problem, starting_from(found, model, share))
        return _finished(joined_with(found, "structured", more, model), problem, state, local, run)

    is_large = _needs_shared_diagrams(problem, run)
    early = run.within((_SHARE_FOR_AN_EARLY_PLAN if is_large else _SHARE_FOR_A_FIRST_WALK) * run.remaining)
    found = joined_with(found, "local search", Found(local.once(found.solution, early)), model)
    if is_large:
        with suppress(LimitError):
            return _search_at_scale(found, problem, local, run)
    share = starting_from(found, model, run.within(run.remaining / 2))
    more, state = search(problem, share, THOROUGH if share.start is None else FOR_A_BOUND)
    return _finished(joined_with(found, "structured", more, model), problem, state, local, run)


def _finished(found: Found, problem: Problem, state: SearchState | None, local: LocalSearch, run: Run) -> Found:
    """HiGHS if it has a chance, or else exact prices; and the local search beside them or alone."""
    model = problem.model
    if is_done(found, model, run):
        return found
    is_near = not has_crossing_rows(problem) or not is_feasible(model, found.solution)
    is_near = is_near or is_proven(found, model, replace(run, gap=_GAP_FOR_HIGHS))
    promising = presolve(state.promising_model()) if state and is_near else problem
    if (is_near or is_small_mip(problem)) and fits_highs(promising, run.remaining):
        step = functools.partial(finished_by_highs, found, promising, model, run)
        return beside_local_search(found, step, local, model, run)

    seconds = _SECONDS_FOR_EXACT_PRICES * problem.layout.slots
    if not is_near and problem.layout.slots <= _MOST_SLOTS_FOR_EXACT_PRICES and seconds < run.remaining / 2:
        share = run.within(seconds)
        step = functools.partial(_with_exact_prices, found, problem, replace(share, workers=1))
        found = beside_local_search(found, step, local, model, share)
        if is_done(found, model, run):
            return found
    polish = None if state is None else functools.partial(polished, state)
    return joined_with(found, "local search", local.until_closed(found, run, polish), model)


def _with_exact_prices(found: Found, problem: Problem, run: Run) -> Found:
    assert found.solution is not None
    with suppress(LimitError):
        if (bound := exact_bound(problem, found.solution, run)) is not None:
            return joined_with(found, "prices", Found(bound=bound), problem.model)
    return found


def _needs_shared_diagrams(problem: Problem, run: Run) -> bool:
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
    return arcs > min(_MOST_ARCS_FOR_STRUCTURED, _ARCS_FOR_A_SECOND * run.remaining) and is_sparse


def _search_at_scale(found: Found, problem: Problem, local: LocalSearch, run: Run) -> Found:
    """A bound from prices, and then the local search for the rest of the time."""
    model = problem.model
    bound = priced_bound(problem, run.within(_SHARE_FOR_PRICES * run.remaining))
    found = joined_with(found, "prices", Found(bound=bound), model)
    if run.gap >= _GAP_FOR_A_SHORT_WALK and not is_proven(found, model, run):
        # A walk has no plan before its end, and a short one may well be enough.
        short = run.within(_SHARE_FOR_A_SHORT_WALK * run.remaining)
        found = joined_with(found, "local search", Found(local.once(found.solution, short)), model)
    if is_proven(found, model, run):
        return found
    rest = run.within(_SHARE_FOR_A_LARGE_WALK * run.remaining)
    return joined_with(found, "local search", local.until_closed(found, rest), model)
