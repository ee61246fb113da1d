"""The structured solver on a whole model: the pipeline at full effort, and what it says about its work."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

from cropdsl.base.diagnostics import UnsupportedError, quoted, warning
from cropdsl.ir.evaluate import best_solution, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.rules import PLANT
from cropdsl.ir.solution import Solution
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.interactions import has_equal_farms
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.exclusive import exclusive_form
from cropdsl.solvers.executors import on_cluster, open_workers
from cropdsl.solvers.quick import solve_quickly
from cropdsl.solvers.rounds import Rounds
from cropdsl.solvers.run import Found, Run
from cropdsl.solvers.single_changes import best_single_changes
from cropdsl.solvers.structured.counting import search_counted
from cropdsl.solvers.structured.effort import THOROUGH, Effort
from cropdsl.solvers.structured.pipeline import run_pipeline
from cropdsl.solvers.structured.planning import search_neighborhoods
from cropdsl.solvers.structured.precompile import is_compiled, kernels_ready
from cropdsl.solvers.structured.prices import PricedRelaxation
from cropdsl.solvers.structured.state import SearchState

# Of a time limit, for a plan that needs no kernels.
_SHARE_WITHOUT_KERNELS = 0.05


def solve(model: Model, run: Run, options: SearchOptions) -> Found:
    exclusive = exclusive_form(presolve(model))
    if exclusive is None:
        cause = "too many sets of crops may share a slot, or distinct crops have a cost or are in a row"
        hint = "limit the crops of a slot with a rule, or use --solver auto or --solver highs"
        raise UnsupportedError(f"the structured solver cannot take {quoted(PLANT)}: {cause}", model.plant.span, hint)
    run = replace(run, start=exclusive.encode(run.start))
    return exclusive.decode(on_cluster(functools.partial(_count_or_search, exclusive.problem), run, options.scheduler))


def _count_or_search(problem: Problem, run: Run) -> Found:
    counted = search_counted(problem, run.within(run.remaining / 2)) if has_equal_farms(problem) else Found()
    if counted.solution is not None and (score := evaluate(problem.model, counted.solution)).feasible:
        if counted.bound is not None and run.closes(score.objective, counted.bound):
            return counted
        run = replace(run, start=best_solution(problem.model, [counted.solution, run.start]))
    found, _ = search(problem, run)
    bounds = [bound for bound in (counted.bound, found.bound) if bound is not None]
    return replace(found, bound=min(bounds, default=None), details=counted.details | found.details)


def search(problem: Problem, run: Run, effort: Effort = THOROUGH) -> tuple[Found, SearchState | None]:
    """The result, and the state that another solver may go on from. If time is too short, a guess and no state."""
    guess = None
    if not is_compiled() and run.deadline < math.inf:
        planted = first_guess(problem.model, problem.allowed)
        guess = best_single_changes(problem, planted, run.within(_SHARE_WITHOUT_KERNELS * run.remaining))
    is_ready = kernels_ready(run)
    state = run_pipeline(problem, run, effort, solve_quickly) if is_ready else None
    if state is None:
        found = Found(Solution(first_guess(problem.model, problem.allowed) if guess is None else guess))
        if not is_ready:
            hint = "allow 20 s once; they are then kept"
            found.diagnostics.append(warning("the solver's kernels were not compiled in time", hint=hint))
        return found, None
    found = Found(
        solution=state.solution or state.relaxation.solution(state.path),
        bound=state.bound,
        details={
            "sweeps": state.sweeps,
            "priced_rows": len(state.relaxation.rows),
            "regions": state.regions,
            "relaxed": _what_was_relaxed(state.relaxation),
        },
        diagnostics=state.warnings,
        stopped=None if state.is_done else "no further progress",
    )
    return found, state


def polished(state: SearchState, solution: Solution, run: Run) -> Solution:
    """A feasible plan from elsewhere, improved by the exact neighborhoods that the state's prices point to."""
    state.run = run
    state.offer(solution)
    with open_workers(run) as workers:
        search_neighborhoods(state, THOROUGH.neighborhoods, Rounds(workers, run), solve_quickly)
    return state.solution or solution


def _what_was_relaxed(relaxation: PricedRelaxation) -> str:
    memory = relaxation.network.memory
    relaxed = []
    if not memory.distinct:
        relaxed.append("distinct terms")
    if not memory.rows:
        relaxed.append("rows within a farm")
    if (relaxation.link_farms[:, 0] == relaxation.link_farms[:, 1]).any():
        relaxed.append(f"lags above {memory.lag}")
    return ", ".join(relaxed) or "nothing"
