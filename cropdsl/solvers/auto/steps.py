"""What every route of `auto` is made of: joining results, asking for a proof, and letting others finish."""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cropdsl.base.diagnostics import LimitError, warning
from cropdsl.base.stopping import RunOver
from cropdsl.ir.evaluate import best_solution, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.passes.problem import Problem
from cropdsl.solvers.auto.sizes import fits_highs
from cropdsl.solvers.decisions import with_best_decisions
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.repair import nearest_feasible
from cropdsl.solvers.run import Found, Interruption, Run, silently
from cropdsl.solvers.waiting import in_background, result_of

if TYPE_CHECKING:
    from cropdsl.solvers.local.solver import LocalSearch

# HiGHS looks at the clock only now and then, so it is told to stop a little early.
SHARE_FOR_HIGHS = 0.97
# A start for the local search need not be good, and leaves it most of the time.
SHARE_FOR_A_START = 0.25
GAP_OF_A_START = 1e-3


def is_feasible(model: Model, solution: Solution | None) -> bool:
    return solution is not None and evaluate(model, solution).feasible


def is_proven(found: Found, model: Model, run: Run) -> bool:
    if found.solution is None or found.bound is None:
        return False
    score = evaluate(model, found.solution)
    return score.feasible and run.closes(score.objective, found.bound)


def is_done(found: Found, model: Model, run: Run) -> bool:
    return run.over or is_proven(found, model, run)


def starting_from(found: Found, model: Model, run: Run) -> Run:
    """The run, with the plan that was found as its start if that is feasible."""
    return replace(run, start=found.solution if is_feasible(model, found.solution) else None)


def joined_with(found: Found, solver: str, more: Found, model: Model) -> Found:
    """The better plan and the better bound of two solvers."""
    if found.solver:
        solver = found.solver if found.solver.endswith(solver) else f"{found.solver}, then {solver}"
    return Found(
        solution=best_solution(model, [more.solution, found.solution]),
        bound=min((bound for bound in (found.bound, more.bound) if bound is not None), default=None),
        details=found.details | more.details,
        diagnostics=found.diagnostics + more.diagnostics,
        stopped=more.stopped,
        solver=solver,
    )


def with_note(found: Found, solver: str, error: LimitError) -> Found:
    notes = [warning(f"{solver} did not go on: {d.message}", d.span, d.hint) for d in error.diagnostics]
    return replace(found, diagnostics=[*found.diagnostics, *notes])


def finished_by_highs(found: Found, problem: Problem, model: Model, run: Run) -> Found:
    """`problem` has all the plans of `model` that can beat the one that was found."""
    if not fits_highs(problem, run.remaining):
        return found
    last = starting_from(found, problem.model, run.within(SHARE_FOR_HIGHS * run.remaining))
    try:
        more = solve_problem(problem, last)
    except LimitError as error:
        return with_note(found, "HiGHS", error)
    return joined_with(found, "highs", replace(more, stopped="time limit" if last.over else more.stopped), model)


def beside_local_search(found: Found, step: Callable[[], Found], local: LocalSearch, model: Model, run: Run) -> Found:
    """Take a step that works on one core, and let the local search have the others until the run ends."""
    if run.threads == 1:
        return step()
    beside = replace(run, interruption=Interruption(), report=silently, workers=run.threads - 1)
    walking = in_background(functools.partial(local.until_closed, found, beside))
    try:
        found = step()
        if is_proven(found, model, run):
            return found  # Without the other plan, which depends on the clock.
        with suppress(RunOver):
            result_of(walking, run)
    finally:
        beside.interruption.request()
        wait([walking])
    return joined_with(found, "local search", walking.result(), model)


def any_plan(model: Model, run: Run) -> Solution | None:
    """Bare land if that is feasible, or else the feasible plan that is nearest to it."""
    bare = with_best_decisions(model, Solution(np.zeros(model.shape, bool)))
    if is_feasible(model, bare):
        return bare
    return None if run.over else nearest_feasible(model, bare.planted, run)
