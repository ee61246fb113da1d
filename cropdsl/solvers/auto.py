"""Chooses solvers from a model's size and structure."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InfeasibleError, LimitError, UnsupportedError, warning
from cropdsl.ir.evaluate import best_plan, evaluate
from cropdsl.ir.model import Model, PlantRule
from cropdsl.passes.aggregate import first_guess
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.crowding import best_single_changes
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.quick import FEW_PRODUCTS
from cropdsl.solvers.repair import nearest_feasible
from cropdsl.solvers.run import Found, Run

_SMALL = 20_000
_SECONDS_FOR_A_SMALL_MODEL = 10
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this many variables and bans.
_SIZE_FOR_A_SECOND = 15_000
_LARGEST_FOR_HIGHS = 600_000


def solve(model: Model, run: Run) -> Found:
    problem = presolve(model)
    found = _search(problem, run)
    if not _is_feasible(model, found.planted):
        # Any plan is better than none, and the rules alone are a much smaller problem than the model.
        found.planted = best_plan(model, [found.planted, _any_plan(model, run)])
    return found


def _search(problem: Problem, run: Run) -> Found:
    model = problem.model
    small = problem.product_count() <= FEW_PRODUCTS and _size(problem) <= _SMALL
    reason = "the model is small and has few products" if small else "the model is large or has many products"
    found = Found(run.start, details={"chosen_because": reason})
    if small:
        found = _then(found, "highs", solve_problem(problem, run.within(_SECONDS_FOR_A_SMALL_MODEL)), model)
        if run.over or _is_proven(found, model, run):
            return found
    from cropdsl.solvers.structured.search import search

    # Where HiGHS could take over, the structured solver must leave it time.
    share = run.within(run.remaining / 2) if _fits_highs(problem, run.remaining / 2) else run
    try:
        more, proof = search(problem, replace(share, start=found.planted))
    except UnsupportedError:
        found = _then(found, "local search", _with_shared_slots(problem, run), model)
        proof = None
    else:
        found = _then(found, "structured", more, model)
    if run.over or _is_proven(found, model, run):
        return found
    problem = presolve(proof.promising()) if proof else problem
    if not _fits_highs(problem, run.remaining):
        return found
    start = found.planted if _is_feasible(problem.model, found.planted) else None
    last = replace(run.within(0.97 * run.remaining), start=start)  # HiGHS looks at the clock only now and then.
    try:
        more = solve_problem(problem, last)
    except LimitError as error:
        found.diagnostics += [warning(f"HiGHS did not go on: {d.message}", d.span, d.hint) for d in error.diagnostics]
        return found
    return _then(found, "highs", replace(more, stopped="time limit" if last.over else more.stopped), model)


def _is_feasible(model: Model, planted: Array | None) -> bool:
    return planted is not None and evaluate(model, planted).feasible


def _any_plan(model: Model, run: Run) -> Array | None:
    """Bare land if that is feasible, or else the feasible plan that is nearest to it."""
    bare = np.zeros(model.shape, bool)
    if evaluate(model, bare).feasible:
        return bare
    return None if run.over else nearest_feasible(model, bare, run)


def _size(problem: Problem) -> float:
    return len(problem.plantings) + problem.product_count() + problem.conflict_count() / 10


def _fits_highs(problem: Problem, seconds: float) -> bool:
    return _size(problem) <= min(_SIZE_FOR_A_SECOND * seconds, _LARGEST_FOR_HIGHS)


def _is_proven(found: Found, model: Model, run: Run) -> bool:
    if found.planted is None or found.bound is None:
        return False
    score = evaluate(model, found.planted)
    return score.feasible and run.closes(score.objective, found.bound)


def _then(found: Found, solver: str, more: Found, model: Model) -> Found:
    """The better plan and the better bound of two solvers."""
    return Found(
        best_plan(model, [more.planted, found.planted]),
        min((bound for bound in (found.bound, more.bound) if bound is not None), default=None),
        found.details | more.details,
        found.diagnostics + more.diagnostics,
        stopped=more.stopped,
        solver=f"{found.solver}, then {solver}" if found.solver else solver,
    )


def _with_shared_slots(problem: Problem, run: Run) -> Found:
    """A plan with one crop in each slot is a start, but its bound says nothing about plans with more."""
    from cropdsl.solvers.structured.search import search

    model = problem.model
    starts = [run.start, first_guess(model, problem.allowed)]
    # With one crop in every slot there may be no plan at all; with empty slots, no ban stands in the way.
    plant = PlantRule(allow_empty=bool(problem.bans), span=model.plant.span)
    with suppress(InfeasibleError):
        one_crop = presolve(replace(model, plant=plant))
        found, _ = search(one_crop, replace(run.part(run.remaining / 4, max(run.gap, 1e-3)), report=run.report))
        starts.insert(0, found.planted)
    start = best_plan(model, starts)
    if not _is_feasible(model, start):
        start = _any_plan(model, run)
    if start is None:
        return Found()
    return Found(best_single_changes(problem, start, run), stopped="no further progress")
