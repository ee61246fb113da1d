"""A user's plan as a solution that can be scored. HiGHS is imported only if there are decisions."""

from __future__ import annotations

from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plantings, solution_of
from cropdsl.ir.solution import Solution


def whole_solution(model: Model, plan: Plantings) -> Solution:
    """Each decision that the plan leaves open gets its best value."""
    solution = solution_of(model, plan)
    if not model.declared_decisions:
        return solution

    from cropdsl.solvers.mip.decisions import completed

    return completed(model, solution)
