"""The route for a model of whole plantings alone.

A small one goes to HiGHS first. Any other, and any that HiGHS does not finish, goes to the structured solver if that
takes it, and else to a local search. If a gap remains and the model is small enough, HiGHS gets the rest of the time.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.ir.evaluate import best_solution
from cropdsl.ir.rules import PlantRule
from cropdsl.ir.solution import Solution
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.interactions import crossing_rows
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.auto.shared_rows import search_with_shared_rows
from cropdsl.solvers.auto.sizes import fits_highs, is_small_mip
from cropdsl.solvers.auto.steps import (
    GAP_OF_A_START,
    SHARE_FOR_A_START,
    any_plan,
    finished_by_highs,
    is_feasible,
    is_proven,
    joined_with,
)
from cropdsl.solvers.catalogue import STRUCTURED
from cropdsl.solvers.crowding import best_single_changes
from cropdsl.solvers.fitting import rewritten_for, takes
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

_SECONDS_FOR_A_SMALL_MODEL = 10


def search_plantings(problem: Problem, run: Run) -> Found:
    model = problem.model
    is_small = is_small_mip(problem)
    reason = "the model is small and has few products" if is_small else "the model is large or has many products"
    found = Found(run.start, details={"chosen_because": reason})
    if is_small:
        found = joined_with(found, "highs", solve_problem(problem, run.within(_SECONDS_FOR_A_SMALL_MODEL)), model)
        if run.over or is_proven(found, model, run):
            return found

    fitted = rewritten_for(STRUCTURED, model)
    if not takes(STRUCTURED, fitted):
        found = joined_with(found, "local search", _with_shared_slots(problem, run), model)
        return found if run.over or is_proven(found, model, run) else finished_by_highs(found, problem, model, run)

    from cropdsl.solvers.structured.solver import search

    exclusive = problem if fitted is model else presolve(fitted)
    if crossing_rows(problem.layout, problem.rows.entries, len(problem.rows)).any():
        return search_with_shared_rows(found, exclusive, model, run)
    # Where HiGHS could take over, the structured solver must leave it time.
    share = run.within(run.remaining / 2) if fits_highs(problem, run.remaining / 2) else run
    more, state = search(exclusive, replace(share, start=found.solution))
    found = joined_with(found, "structured", more, model)
    if run.over or is_proven(found, model, run):
        return found
    return finished_by_highs(found, presolve(state.promising_model()) if state else problem, model, run)


def _with_shared_slots(problem: Problem, run: Run) -> Found:
    """A plan with one crop in each slot is a start, but its bound says nothing about plans with more."""
    from cropdsl.solvers.structured.solver import search

    model = problem.model
    starts = [run.start, Solution(first_guess(model, problem.allowed))]
    # With one crop in every slot there may be no plan at all; with empty slots, no ban stands in the way.
    plant = PlantRule(allow_empty=bool(problem.bans), span=model.plant.span)
    with suppress(InfeasibleError):
        part = run.part(SHARE_FOR_A_START * run.remaining, max(run.gap, GAP_OF_A_START))
        found, _ = search(presolve(replace(model, plant=plant)), replace(part, report=run.report))
        starts.insert(0, found.solution)
    start = best_solution(model, starts)
    if not is_feasible(model, start):
        start = any_plan(model, run)
    if start is None:
        return Found()
    return Found(Solution(best_single_changes(problem, start.planted, run)), stopped="no further progress")
