"""A good plan for a small part of a model, quickly. HiGHS gets few nodes, so the plan need not be the best."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.ir.model import Model
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.catalogue import STRUCTURED
from cropdsl.solvers.fitting import takes
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

# Below this many products HiGHS is quick by itself, and Numba need not be loaded.
FEW_PRODUCTS = 2000
# A node limit, unlike a time limit, gives the same plan on every computer.
FEW_NODES = {"mip_max_nodes": 50, "mip_heuristic_run_feasibility_jump": False}


def solve_quickly(model: Model, run: Run) -> Found:
    """The structured solver's cheap stages where there are many products, then HiGHS on what they leave open."""
    problem = presolve(model)
    if takes(STRUCTURED, model) and problem.product_count() > FEW_PRODUCTS:
        from cropdsl.solvers.structured.effort import QUICK
        from cropdsl.solvers.structured.pipeline import run_pipeline

        if state := run_pipeline(problem, run, QUICK):
            if state.is_done:
                return Found(state.solution)
            problem = presolve(state.promising_model())
            run = replace(run, start=state.solution)
    return Found(solve_problem(problem, run, FEW_NODES).solution)
