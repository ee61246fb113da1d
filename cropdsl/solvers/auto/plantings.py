"""The route for a model of whole plantings alone.

Equal farms are counted together. A small model goes to HiGHS first, and so does a middling one while the kernels are
being compiled. Any other, and any that HiGHS does not finish, goes by sequences, of crops or of sets of crops.
"""

from __future__ import annotations

from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace

from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.ir.evaluate import best_solution
from cropdsl.ir.rules import PlantRule
from cropdsl.ir.solution import Solution
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.interactions import has_equal_farms
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.auto.sizes import SMALL, is_small_mip, mip_size
from cropdsl.solvers.auto.steps import (
    GAP_OF_A_START,
    SHARE_FOR_A_START,
    any_plan,
    finished_by_highs,
    is_done,
    is_feasible,
    joined_with,
    starting_from,
)
from cropdsl.solvers.exclusive import exclusive_form
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Interruption, Run, silently
from cropdsl.solvers.single_changes import best_single_changes
from cropdsl.solvers.waiting import in_background

_SECONDS_FOR_A_SMALL_MODEL = 10
# With a shorter limit, the other solvers still get this share of it.
_SHARE_AFTER_HIGHS = 1 / 3
# On a small model, presolving again in the middle of the search costs more than it saves.
_WITHOUT_RESTARTS = {"mip_allow_restart": False}


def search_plantings(problem: Problem, run: Run) -> Found:
    model = problem.model
    is_small = is_small_mip(problem)
    reason = "the model is small and has few products" if is_small else "the model is large or has many products"
    found = Found(run.start, details={"chosen_because": reason})
    if model.plant.exclusive and has_equal_farms(problem):
        found = _with_equal_farms(found, problem, run)
    if is_small and not is_done(found, model, run):
        first = run.within(min(_SECONDS_FOR_A_SMALL_MODEL, (1 - _SHARE_AFTER_HIGHS) * run.remaining))
        more = solve_problem(problem, starting_from(found, model, first), _WITHOUT_RESTARTS)
        found = joined_with(found, "highs", more, model)
    elif mip_size(problem) <= SMALL and not is_done(found, model, run):
        found = _while_compiling(found, problem, run)
    if found.solver and is_done(found, model, run):
        return found

    exclusive = exclusive_form(problem)
    if exclusive is None:
        found = joined_with(found, "local search", _with_shared_slots(problem, run), model)
        return found if is_done(found, model, run) else finished_by_highs(found, problem, model, run)

    from cropdsl.solvers.auto.sequences import search_sequences

    start = exclusive.encode(found.solution)
    more = search_sequences(replace(found, solution=start), exclusive.problem, replace(run, start=None))
    more = exclusive.decode(more)
    return replace(more, solution=best_solution(model, [more.solution, found.solution]))


def _with_equal_farms(found: Found, problem: Problem, run: Run) -> Found:
    """HiGHS often proves these at once as they are, which spares loading the kernels."""
    model = problem.model
    if is_small_mip(problem):
        found = joined_with(found, "highs", solve_problem(problem, run.within(min(1, run.remaining / 10))), model)
        if is_done(found, model, run):
            return found

    from cropdsl.solvers.structured.counting import search_counted

    more = search_counted(problem, run.within(run.remaining / 2))
    return joined_with(found, "equal farms counted together", more, model) if more.details else found


def _while_compiling(found: Found, problem: Problem, run: Run) -> Found:
    """HiGHS, until it has a proof or the kernels are ready. What they have compiled by then is kept."""
    from cropdsl.solvers.structured.precompile import is_compiled, kernels_ready

    if is_compiled():
        return found
    waiting = Interruption()
    compiling = in_background(
        lambda: kernels_ready(replace(run, interruption=waiting, report=silently), gives_way=True)
    )
    meanwhile = replace(starting_from(found, problem.model, run), interruption=Interruption(within=run.interruption))
    compiling.add_done_callback(lambda _: meanwhile.interruption.request())
    try:
        return joined_with(found, "highs", solve_problem(problem, meanwhile), problem.model)
    finally:
        waiting.request()
        wait([compiling])


def _with_shared_slots(problem: Problem, run: Run) -> Found:
    """A plan with one crop in each slot is a start, but its bound says nothing about plans with more."""
    from cropdsl.solvers.auto.sequences import search_sequences

    model = problem.model
    starts = [run.start, Solution(first_guess(model, problem.allowed))]
    # With one crop in every slot there may be no plan at all; with empty slots, no ban stands in the way.
    plant = PlantRule(allow_empty=bool(problem.bans), span=model.plant.span)
    with suppress(InfeasibleError):
        part = run.part(SHARE_FOR_A_START * run.remaining, max(run.gap, GAP_OF_A_START))
        found = search_sequences(Found(), presolve(replace(model, plant=plant)), replace(part, report=run.report))
        starts.insert(0, found.solution)
    start = best_solution(model, starts)
    if not is_feasible(model, start):
        start = any_plan(model, run)
    if start is None:
        return Found()
    return Found(Solution(best_single_changes(problem, start.planted, run)), stopped="no further progress")
