"""The route for a model with split farms, decisions, maxima or overall scopes.

HiGHS comes first if the linear form can be written out, and then the columns solver.
"""

from __future__ import annotations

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
    finished_by_highs,
    is_feasible,
    is_proven,
    joined_with,
    with_note,
)
from cropdsl.solvers.catalogue import COLUMNS
from cropdsl.solvers.decisions import with_best_decisions
from cropdsl.solvers.fitting import takes
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

# With the arcs of split farms. Up to here, HiGHS solves such an LP in seconds.
_SMALL_LP = 200_000


def search_with_quantities(problem: Problem, run: Run) -> Found:
    model = problem.model
    size = mip_size(problem)
    is_linear = model.split is not None and model.split.is_split.all() and not model.split.least.any()
    is_small = size <= (_SMALL_LP if is_linear else SMALL)
    reason = "the model is small enough to write out" if is_small else "the model is too large to write out at once"
    found = Found(run.start, details={"chosen_because": reason})
    if is_small:
        first = run.within(run.remaining / (3 if is_linear else 2)) if takes(COLUMNS, model) else run
        found = joined_with(found, "highs", solve_problem(problem, first), model)
        if run.over or is_proven(found, model, run):
            return found

    if not is_linear and not is_feasible(model, found.solution):
        more = _without_quantities(model, run.part(SHARE_FOR_A_START * run.remaining, GAP_OF_A_START))
        found = joined_with(found, "a plan for whole farms" if model.split else "a plan without decisions", more, model)
    if takes(COLUMNS, model) and master_size(problem) <= LARGEST_FOR_HIGHS:
        from cropdsl.solvers.columns.solver import search

        leaves_time = not is_small and size <= _SMALL_LP and fits_highs(problem, run.remaining / 2)
        share = run.within(run.remaining / 2 if leaves_time else SHARE_FOR_HIGHS * run.remaining)
        try:
            start = found.solution if is_feasible(model, found.solution) else None
            found = joined_with(found, "columns", search(problem, replace(share, start=start)), model)
        except LimitError as error:
            found = with_note(found, "the columns solver", error)
    if run.over or is_proven(found, model, run):
        return found
    return finished_by_highs(found, problem, model, run)


def _without_quantities(model: Model, run: Run) -> Found:
    """A plan for whole farms that ignores the rules on decisions, with the best decisions for it, and no bound."""
    try:
        found = search_plantings(presolve(plantings_only(model)), run)
    except InfeasibleError:
        return Found()
    solution = None if found.solution is None else with_best_decisions(model, found.solution)
    return Found(solution, stopped=found.stopped or "no further progress")
