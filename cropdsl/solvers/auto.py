"""Chooses solvers from a model's size and structure."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.base.diagnostics import InfeasibleError, UnsupportedError
from cropdsl.ir.evaluate import best_of, evaluate
from cropdsl.ir.model import Model
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.exact import FEW_PRODUCTS
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

_FEW_PLANTINGS = 20_000
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this many variables and bans.
_SIZE_FOR_A_SECOND, _LARGEST_FOR_HIGHS = 15_000, 600_000


def solve(model: Model, run: Run) -> Found:
    problem = presolve(model)
    if problem.product_count() <= FEW_PRODUCTS and _size(problem) <= _FEW_PLANTINGS + FEW_PRODUCTS:
        return _named(solve_problem(problem, run), "highs", "the model is small and has few products")
    from cropdsl.solvers.structured.search import search

    # Where HiGHS could take over, the structured solver must leave it time.
    first = run.within(run.remaining / 2) if _fits_highs(problem, run.remaining / 2) else run
    try:
        found, proof = search(problem, first)
    except UnsupportedError:
        return _with_soft_plant_rule(problem, run)
    _named(found, "structured", "the model is large or has many products")
    if run.over or (proof and proof.closed):
        return found
    if proof:
        problem, run = presolve(proof.promising()), replace(run, start=proof.planted)
    return _handed_to_highs(found, problem, run)


def _size(problem: Problem) -> float:
    return len(problem.plantings) + problem.product_count() + problem.conflict_count() / 10


def _fits_highs(problem: Problem, seconds: float) -> bool:
    return _size(problem) <= min(_SIZE_FOR_A_SECOND * seconds, _LARGEST_FOR_HIGHS)


def _named(found: Found, solver: str, reason: str) -> Found:
    found.solver, found.details = solver, {"chosen_because": reason, **found.details}
    return found


def _handed_to_highs(found: Found, problem: Problem, run: Run) -> Found:
    if not _fits_highs(problem, run.remaining):
        return found
    more = solve_problem(problem, run.within(0.97 * run.remaining))  # HiGHS looks at the clock only now and then.
    plans = [planted for planted in (found.planted, more.planted) if planted is not None]
    return Found(
        plans[best_of([evaluate(problem.model, planted) for planted in plans])] if plans else None,
        min((bound for bound in (found.bound, more.bound) if bound is not None), default=None),
        found.details,
        stopped="time limit",
        solver=f"{found.solver}, then highs",
    )


def _with_soft_plant_rule(problem: Problem, run: Run) -> Found:
    """A plan with one crop in each slot is a start, but its bound says nothing about plans with more."""
    from cropdsl.solvers.crowding import best_single_changes
    from cropdsl.solvers.structured.search import search

    model, planted = problem.model, run.start
    try:
        one_crop = presolve(replace(model, plant=replace(model.plant, soft=None)))
        _, proof = search(one_crop, replace(run.part(run.remaining / 4, max(run.gap, 1e-3)), report=run.report))
        planted = planted if proof is None or proof.planted is None else proof.planted
    except InfeasibleError:
        pass
    if planted is not None:
        planted = best_single_changes(problem, planted, run)
    found = _named(Found(planted, stopped="no further progress"), "local search", "crops may share a slot")
    return _handed_to_highs(found, problem, replace(run, start=planted))
