"""A good plan for a small part of a model, quickly. HiGHS gets few nodes, so the plan need not be the best."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.ir.model import Model
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.highs import FEW_NODES, solve_problem
from cropdsl.solvers.run import Found, Run

# Below this many products HiGHS is quick by itself, and Numba need not be loaded.
FEW_PRODUCTS = 2000


def solve_quickly(model: Model, run: Run) -> Found:
    """The structured solver's cheap stages where there are many products, then HiGHS on what they leave open."""
    problem = presolve(model)
    if not model.feature_uses() and problem.product_count() > FEW_PRODUCTS:
        from cropdsl.solvers.structured.effort import QUICK
        from cropdsl.solvers.structured.pipeline import run_pipeline

        if state := run_pipeline(problem, run, QUICK):
            if state.is_done:
                return Found(state.solution)
            problem = presolve(state.promising_model())
            run = replace(run, start=state.solution)
    return Found(solve_problem(problem, run, FEW_NODES).solution)
