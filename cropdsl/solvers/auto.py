"""Chooses solvers from a model's size, and from the features that each declares.

A small model goes to HiGHS first, and so does an LP whose flows can be written out. Any other, and any that HiGHS does
not finish, goes to the structured solver if that takes it, else to the columns solver, and else to a local search. If a
gap remains and the model is small enough, HiGHS gets the rest of the time.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import InfeasibleError, LimitError, warning
from cropdsl.base.features import Feature
from cropdsl.ir.evaluate import best_solution, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.rules import PlantRule
from cropdsl.ir.solution import Solution
from cropdsl.passes.diagrams import usable_arc_count
from cropdsl.passes.greedy import first_guess, plantings_only
from cropdsl.passes.interactions import unlinked_farms
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.passes.rotations import separated
from cropdsl.solvers.catalogue import COLUMNS, STRUCTURED, ThreadOptions
from cropdsl.solvers.crowding import best_single_changes
from cropdsl.solvers.decisions import with_best_decisions
from cropdsl.solvers.fitting import rewritten_for, takes
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.quick import FEW_PRODUCTS
from cropdsl.solvers.repair import nearest_feasible
from cropdsl.solvers.run import Found, Run

# Sizes count plantings, products, arcs and a tenth of the forbidden pairs.
_SMALL = 20_000
# With the arcs of split farms. Up to here, HiGHS solves such an LP in seconds.
_SMALL_LP = 200_000
_SECONDS_FOR_A_SMALL_MODEL = 10
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this size.
_SIZE_FOR_A_SECOND = 15_000
# Beyond this size HiGHS does not finish its first LP in any useful time.
_LARGEST_FOR_HIGHS = 600_000
# HiGHS looks at the clock only now and then, so it is told to stop a little early.
_SHARE_FOR_HIGHS = 0.97
# A start for the local search need not be good, and leaves it most of the time.
_SHARE_FOR_A_START = 0.25
_GAP_OF_A_START = 1e-3


def solve(model: Model, run: Run, _: ThreadOptions) -> Found:
    problem = presolve(model)
    has_quantities = any(use.feature is not Feature.SHARED_SLOTS for use in model.feature_uses())
    found = _search_with_quantities(problem, run) if has_quantities else _search(problem, run)
    if not is_feasible(model, found.solution):
        # Any plan is better than none, and the rules alone are a much smaller problem than the model.
        found.solution = best_solution(model, [found.solution, _any_plan(model, run)])
    return found


def _search(problem: Problem, run: Run) -> Found:
    model = problem.model
    is_small = problem.product_count() <= FEW_PRODUCTS and _size(problem) <= _SMALL
    reason = "the model is small and has few products" if is_small else "the model is large or has many products"
    found = Found(run.start, details={"chosen_because": reason})
    if is_small:
        found = _then(found, "highs", solve_problem(problem, run.within(_SECONDS_FOR_A_SMALL_MODEL)), model)
        if run.over or _is_proven(found, model, run):
            return found

    state = None
    fitted = rewritten_for(STRUCTURED, model)
    if takes(STRUCTURED, fitted):
        from cropdsl.solvers.structured.solver import search

        # Where HiGHS could take over, the structured solver must leave it time.
        share = run.within(run.remaining / 2) if _fits_highs(problem, run.remaining / 2) else run
        more, state = search(problem if fitted is model else presolve(fitted), replace(share, start=found.solution))
        found = _then(found, "structured", more, model)
    else:
        found = _then(found, "local search", _with_shared_slots(problem, run), model)
    if run.over or _is_proven(found, model, run):
        return found
    return _finished_by_highs(found, presolve(state.promising_model()) if state else problem, model, run)


def _search_with_quantities(problem: Problem, run: Run) -> Found:
    """For a model with split farms, decisions, maxima or overall scopes."""
    model = problem.model
    size = _size(problem)
    is_linear = model.split is not None and model.split.is_split.all() and not model.split.least.any()
    is_small = size <= (_SMALL_LP if is_linear else _SMALL)
    reason = "the model is small enough to write out" if is_small else "the model is too large to write out at once"
    found = Found(run.start, details={"chosen_because": reason})
    if is_small:
        first = run.within(run.remaining / (3 if is_linear else 2)) if takes(COLUMNS, model) else run
        found = _then(found, "highs", solve_problem(problem, first), model)
        if run.over or _is_proven(found, model, run):
            return found

    if not is_linear and not is_feasible(model, found.solution):
        more = _without_quantities(model, run.part(_SHARE_FOR_A_START * run.remaining, _GAP_OF_A_START))
        found = _then(found, "a plan for whole farms" if model.split else "a plan without decisions", more, model)
    if takes(COLUMNS, model) and _master_size(problem) <= _LARGEST_FOR_HIGHS:
        from cropdsl.solvers.columns.solver import search

        leaves_time = not is_small and size <= _SMALL_LP and _fits_highs(problem, run.remaining / 2)
        share = run.within(run.remaining / 2 if leaves_time else _SHARE_FOR_HIGHS * run.remaining)
        try:
            start = found.solution if is_feasible(model, found.solution) else None
            found = _then(found, "columns", search(problem, replace(share, start=start)), model)
        except LimitError as error:
            found = _with_note(found, "the columns solver", error)
    if run.over or _is_proven(found, model, run):
        return found
    return _finished_by_highs(found, problem, model, run)


def _without_quantities(model: Model, run: Run) -> Found:
    """A plan for whole farms that ignores the rules on decisions, with the best decisions for it, and no bound."""
    try:
        found = _search(presolve(plantings_only(model)), run)
    except InfeasibleError:
        return Found()
    solution = None if found.solution is None else with_best_decisions(model, found.solution)
    return Found(solution, stopped=found.stopped or "no further progress")


def _with_note(found: Found, solver: str, error: LimitError) -> Found:
    notes = [warning(f"{solver} did not go on: {d.message}", d.span, d.hint) for d in error.diagnostics]
    return replace(found, diagnostics=[*found.diagnostics, *notes])


def _finished_by_highs(found: Found, problem: Problem, model: Model, run: Run) -> Found:
    """`problem` has all the plans of `model` that can beat the one that was found."""
    if not _fits_highs(problem, run.remaining):
        return found
    start = found.solution if is_feasible(problem.model, found.solution) else None
    last = replace(run.within(_SHARE_FOR_HIGHS * run.remaining), start=start)
    try:
        more = solve_problem(problem, last)
    except LimitError as error:
        return _with_note(found, "HiGHS", error)
    return _then(found, "highs", replace(more, stopped="time limit" if last.over else more.stopped), model)


def _with_shared_slots(problem: Problem, run: Run) -> Found:
    """A plan with one crop in each slot is a start, but its bound says nothing about plans with more."""
    from cropdsl.solvers.structured.solver import search

    model = problem.model
    starts = [run.start, Solution(first_guess(model, problem.allowed))]
    # With one crop in every slot there may be no plan at all; with empty slots, no ban stands in the way.
    plant = PlantRule(allow_empty=bool(problem.bans), span=model.plant.span)
    with suppress(InfeasibleError):
        part = run.part(_SHARE_FOR_A_START * run.remaining, max(run.gap, _GAP_OF_A_START))
        found, _ = search(presolve(replace(model, plant=plant)), replace(part, report=run.report))
        starts.insert(0, found.solution)
    start = best_solution(model, starts)
    if not is_feasible(model, start):
        start = _any_plan(model, run)
    if start is None:
        return Found()
    return Found(Solution(best_single_changes(problem, start.planted, run)), stopped="no further progress")


def _any_plan(model: Model, run: Run) -> Solution | None:
    """Bare land if that is feasible, or else the feasible plan that is nearest to it."""
    bare = with_best_decisions(model, Solution(np.zeros(model.shape, bool)))
    if is_feasible(model, bare):
        return bare
    return None if run.over else nearest_feasible(model, bare.planted, run)


def _size(problem: Problem) -> float:
    """That of the linear form. Arcs are counted only up to the largest size that HiGHS is given."""
    split = problem.model.split
    if split is None:
        return _size_of_pairs(problem)
    try:
        rest, rotations = separated(problem, split.is_split)
        return _size_of_pairs(rest) + usable_arc_count(problem.model, rotations, _LARGEST_FOR_HIGHS)
    except LimitError:
        return math.inf


def _master_size(problem: Problem) -> float:
    """That of the part of the linear form that the columns solver keeps."""
    is_linked = ~unlinked_farms(problem)
    return _size_of_pairs(problem) * float(is_linked.mean())


def _size_of_pairs(problem: Problem) -> float:
    return len(problem.plantings) + problem.product_count() + problem.conflict_count() / 10


def _fits_highs(problem: Problem, seconds: float) -> bool:
    return _size(problem) <= min(_SIZE_FOR_A_SECOND * seconds, _LARGEST_FOR_HIGHS)


def is_feasible(model: Model, solution: Solution | None) -> bool:
    return solution is not None and evaluate(model, solution).feasible


def _is_proven(found: Found, model: Model, run: Run) -> bool:
    if found.solution is None or found.bound is None:
        return False
    score = evaluate(model, found.solution)
    return score.feasible and run.closes(score.objective, found.bound)


def _then(found: Found, solver: str, more: Found, model: Model) -> Found:
    """The better plan and the better bound of two solvers."""
    return Found(
        solution=best_solution(model, [more.solution, found.solution]),
        bound=min((bound for bound in (found.bound, more.bound) if bound is not None), default=None),
        details=found.details | more.details,
        diagnostics=found.diagnostics + more.diagnostics,
        stopped=more.stopped,
        solver=f"{found.solver}, then {solver}" if found.solver else solver,
    )
