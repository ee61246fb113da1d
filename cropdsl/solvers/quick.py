"""A good plan for a small part of a model, quickly. HiGHS gets few nodes, so the plan need not be the best."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.ir.model import Model
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

# Below this many products HiGHS is quick by itself, and Numba need not be loaded.
FEW_PRODUCTS = 2000
# A node limit, unlike a time limit, gives the same plan on every computer.
QUICKLY = {"mip_max_nodes": 50, "mip_heuristic_run_feasibility_jump": False}


def solve_quickly(model: Model, run: Run) -> Found:
    problem = presolve(model)
    if model.plant.exclusive and problem.product_count() > FEW_PRODUCTS:
        from cropdsl.solvers.sequences.diagrams import build_diagrams
        from cropdsl.solvers.structured.proof import Proof

        if diagrams := build_diagrams(problem, run, 2e7):
            proof = Proof(diagrams, run)
            proof.find_prices(50 * (len(proof.wide.rows) > 0), run.remaining)
            proof.pass_messages()
            if not proof.done and len(proof.wide.edges):
                proof.compare_sequences(47)
            if proof.done:
                return Found(proof.planted)
            problem = presolve(proof.promising())
            run = replace(run, start=proof.planted)
    return Found(solve_problem(problem, run, QUICKLY).planted)
