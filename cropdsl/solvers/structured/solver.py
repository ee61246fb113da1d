"""The structured solver on a whole model: the pipeline at full effort, and what it says about its work."""

from __future__ import annotations

from cropdsl.base.diagnostics import warning
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.catalogue import ThreadOptions
from cropdsl.solvers.quick import solve_quickly
from cropdsl.solvers.run import Found, Run
from cropdsl.solvers.structured.effort import THOROUGH
from cropdsl.solvers.structured.pipeline import run_pipeline
from cropdsl.solvers.structured.precompile import kernels_ready
from cropdsl.solvers.structured.prices import PricedRelaxation
from cropdsl.solvers.structured.state import SearchState


def solve(model: Model, run: Run, _: ThreadOptions) -> Found:
    found, _state = search(presolve(model), run)
    return found


def search(problem: Problem, run: Run) -> tuple[Found, SearchState | None]:
    """The result, and the state that another solver may go on from. If time is too short, a guess and no state."""
    is_ready = kernels_ready(run)
    state = run_pipeline(problem, run, THOROUGH, solve_quickly) if is_ready else None
    if state is None:
        found = Found(Solution(first_guess(problem.model, problem.allowed)))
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
