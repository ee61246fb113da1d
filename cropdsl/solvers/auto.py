"""Chooses solvers from a model's size and structure."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.base.diagnostics import InfeasibleError, UnsupportedError
from cropdsl.ir.evaluate import best_plan, evaluate
from cropdsl.ir.model import Model
from cropdsl.passes.aggregate import first_guess
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.crowding import best_single_changes
from cropdsl.solvers.exact import FEW_PRODUCTS
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

_SMALL, _SECONDS_FOR_A_SMALL_MODEL = 20_000, 10
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this many variables and bans.
_SIZE_FOR_A_SECOND, _LARGEST_FOR_HIGHS = 15_000, 600_000


def solve(model: Model, run: Run) -> Found:
    problem = presolve(model)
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
        found, proof = _then(found, "local search", _with_shared_slots(problem, run), model), None
    else:
        found = _then(found, "structured", more, model)
    if run.over or _is_proven(found, model, run):
        return found
    problem = presolve(proof.promising()) if proof else problem
    if not _fits_highs(problem, run.remaining):
        return found
    start = found.planted if found.planted is not None and evaluate(problem.model, found.planted).feasible else None
    last = replace(run.within(0.97 * run.remaining), start=start)  # HiGHS looks at the clock only now and then.
    return _then(found, "highs", replace(solve_problem(problem, last), stopped="time limit"), model)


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
    try:
        one_crop = presolve(replace(model, plant=replace(model.plant, soft=None)))
        _, proof = search(one_crop, replace(run.part(run.remaining / 4, max(run.gap, 1e-3)), report=run.report))
    except InfeasibleError:
        proof = None
    start = first_guess(model, problem.allowed) if proof is None or proof.planted is None else proof.planted
    return Found(best_single_changes(problem, start, run), stopped="no further progress")
