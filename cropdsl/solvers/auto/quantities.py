"""The route for a model with split farms, decisions, maxima or overall scopes.

HiGHS comes first if the linear form can be written out, and then the columns solver. On whole farms, the local search
comes before that and goes on afterwards.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

from cropdsl.base.diagnostics import InfeasibleError, LimitError
from cropdsl.ir.model import Model
from cropdsl.passes.greedy import plantings_only
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.auto.plantings import search_plantings
from cropdsl.solvers.auto.sizes import LARGEST_FOR_HIGHS, SMALL, fits_highs, master_size, mip_size
from cropdsl.solvers.auto.steps import (
    GAP_OF_A_START,
    SHARE_FOR_A_START,
    SHARE_FOR_HIGHS,
    beside_local_search,
    finished_by_highs,
    is_done,
    is_feasible,
    joined_with,
    starting_from,
    with_note,
)
from cropdsl.solvers.catalogue import COLUMNS
from cropdsl.solvers.decisions import with_best_decisions
from cropdsl.solvers.exclusive import exclusive_form
from cropdsl.solvers.fitting import takes
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

# With the arcs of split farms. Up to here, HiGHS solves such an LP in seconds.
_SMALL_LP = 200_000


def search_with_quantities(problem: Problem, run: Run) -> Found:
    model = problem.model
    with run.watched():
        size = mip_size(problem)
    is_linear = model.split is not None and model.split.is_split.all() and not model.split.least.any()
    is_small = size <= (_SMALL_LP if is_linear else SMALL)
    reason = "the model is small enough to write out" if is_small else "the model is too large to write out at once"
    found = Found(run.start, details={"chosen_because": reason})
    if is_small:
        share = run.within(run.remaining / (3 if is_linear else 2)) if takes(COLUMNS, model) else run
        found = joined_with(found, "highs", solve_problem(problem, share), model)
        if is_done(found, model, run):
            return found

    if (not is_linear or size == math.inf) and not is_feasible(model, found.solution):
        more = _without_quantities(model, run.part(SHARE_FOR_A_START * run.remaining, GAP_OF_A_START))
        found = joined_with(found, "a plan for whole farms" if model.split else "a plan without decisions", more, model)
    exclusive = None if model.split else exclusive_form(problem)
    local = None
    if exclusive is not None:
        from cropdsl.solvers.local.solver import LocalSearch

        local = LocalSearch(exclusive.problem, run)
        first = local.once(exclusive.encode(found.solution), run.within(SHARE_FOR_A_START * run.remaining))
        found = joined_with(found, "local search", exclusive.decode(Found(first)), model)
    if takes(COLUMNS, model) and master_size(problem) <= LARGEST_FOR_HIGHS:
        from cropdsl.solvers.columns.solver import search

        leaves_time = not is_small and size <= _SMALL_LP and fits_highs(problem, run.remaining / 2)
        leaves_time |= local is not None
        share = run.within(run.remaining / 2 if leaves_time else SHARE_FOR_HIGHS * run.remaining)
        try:
            found = joined_with(found, "columns", search(problem, starting_from(found, model, share)), model)
        except LimitError as error:
            found = with_note(found, "the columns solver", error)
    if is_done(found, model, run):
        return found
    by_highs = functools.partial(finished_by_highs, found, problem, model, run)
    if exclusive is None or local is None:
        return by_highs()
    if fits_highs(problem, run.remaining):
        return by_highs() if exclusive.sets else beside_local_search(found, by_highs, local, model, run)
    more = local.until_closed(replace(found, solution=exclusive.encode(found.solution)), run)
    return joined_with(found, "local search", exclusive.decode(more), model)


def _without_quantities(model: Model, run: Run) -> Found:
    """A plan for whole farms that ignores the rules on decisions, with the best decisions for it, and no bound."""
    try:
        found = search_plantings(presolve(plantings_only(model)), run)
    except InfeasibleError:
        return Found()
    solution = None if found.solution is None else with_best_decisions(model, found.solution)
    return Found(solution, stopped=found.stopped or "no further progress")
