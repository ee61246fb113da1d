"""The feasible plan that is nearest to a given one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.analysis.greedy import unary_values
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import counted, warning
from cropdsl.base.stopping import RunOver
from cropdsl.ir.layout import PLANTING
from cropdsl.ir.model import Model
from cropdsl.ir.rules import CostFunction
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.variants import rules_only
from cropdsl.solvers.mip.decisions import with_best_decisions
from cropdsl.solvers.mip.highs import solve_problem
from cropdsl.solvers.runtime.run import Run, SolverResult

SECONDS_TO_REPAIR = 2.0
# The gap at which a repair stops; nearness is only a stand-in for the objective.
_NEAR_ENOUGH = 0.02
# Keeping a planting is worth 1. What it earns only breaks ties, while a reduced cost outweighs that.
_WEIGHT_OF_VALUE = 0.1
_WEIGHT_OF_REDUCED_COST = 100


def with_closeness(model: Model, planted: Array, reduced_costs: Array | None = None) -> Model:
    """The model's hard rules, and as its objective how close a plan is to these plantings."""
    preference = unary_values(model) if reduced_costs is None else -reduced_costs
    weight = _WEIGHT_OF_VALUE if reduced_costs is None else _WEIGHT_OF_REDUCED_COST
    closeness = np.where(planted, 1.0, -1.0) + weight * preference / (np.abs(preference).max() or 1)
    return replace(rules_only(model), terms=(CostFunction("closeness", None, {PLANTING: closeness}),))


def nearest_feasible(model: Model, planted: Array, run: Run, reduced_costs: Array | None = None) -> Solution | None:
    """Change few plantings, or those whose `reduced_costs` are least. None if the time runs out.

    Raises InfeasibleError if there is no feasible plan.
    """
    try:
        with run.watched():
            problem = presolve(with_closeness(model, planted, reduced_costs))
    except RunOver:
        return None
    solution = solve_problem(problem, run.part(run.remaining, _NEAR_ENOUGH)).solution
    return None if solution is None else with_best_decisions(model, solution)


def repaired(model: Model, planted: Array, run: Run, cause: str) -> SolverResult:
    """The nearest feasible plan, with a warning that begins with `cause`; or the same one if the time runs out."""
    mended = nearest_feasible(model, planted, run.at_least(SECONDS_TO_REPAIR))
    if mended is None:
        return SolverResult(with_best_decisions(model, Solution(planted)))
    return repair_result(mended, planted, cause)


def repair_result(mended: Solution, planted: Array, cause: str) -> SolverResult:
    """A repaired plan, with a warning that begins with `cause`."""
    changed = int((mended.planted != planted).any(2).sum())
    note = warning(f"{cause} by changing {counted(changed, 'slot')}")
    return SolverResult(mended, details={"repaired_slots": changed}, diagnostics=[note])
