"""A solve that stays close to an earlier plan: the model with a cost on changes, and the result without it."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import Diagnostic, InputError, warning
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, plan_of, solution_of, transferred
from cropdsl.ir.solution import Solution
from cropdsl.reductions.proximity import CHANGES, Baseline, Proximity, areas
from cropdsl.solvers.result import Result, whole_solution

_SHARE_OF_EARNINGS = 0.05


class ProximityObjective:
    def __init__(self, model: Model, plan: Plan, cost: float | None) -> None:
        if cost is not None and not (isinstance(cost, numbers.Real) and 0 <= cost < 1e15):
            raise InputError(f"the cost of a change must be a number of at least 0, not {cost}")
        self.plan = plan
        self._baseline = Baseline.of(model, plan)
        self._notes = []
        if not self._baseline.is_known.any():
            self._notes.append(warning("the earlier plan has none of this model's farms in any of its periods"))
            cost = cost or 0.0
        if cost is None:
            cost = _SHARE_OF_EARNINGS * _earned_by_a_unit(self._baseline, plan)
            message = f"each unit of area that changes in a period costs {cost:,.4g}, which is 5% of what it earns"
            self._notes.append(Diagnostic(message, hint="set another with --change-cost", severity="note"))
        self._cost = float(cost)
        self.reduction = Proximity(plan, self._cost)

    def in_own_terms(self, result: Result) -> Result:
        """A plan that changes no more land pays no more for that, so the bound rises by what this one pays."""
        result = replace(result, diagnostics=(*self._notes, *result.diagnostics))
        if result.plan is None or result.objective is None:
            return replace(result, bound=None)
        paid = -result.terms[CHANGES]
        terms = {name: value for name, value in result.terms.items() if name != CHANGES}
        objective = math.fsum(terms.values())
        bound = None if result.bound is None else max(result.bound + paid, objective)
        changed = self._baseline.changed_area(solution_of(self._baseline.model, result.plan).shares())
        return replace(
            result,
            objective=objective,
            terms=terms,
            bound=bound,
            gap=result.gap if bound is None or not objective else (bound - objective) / abs(objective),
            details={"changed_area": changed, "change_cost": self._cost, **result.details},
        )


def _earned_by_a_unit(baseline: Baseline, plan: Plan) -> float:
    """In a period, by the model's terms. The earlier plan's known periods stand in for those that it lacks."""
    model = baseline.model
    solution = transferred(model, plan)
    known = np.flatnonzero(baseline.is_known.any(0))
    period = np.where(baseline.is_known.any(0), np.arange(len(model.periods)), np.resize(known, len(model.periods)))
    parts = solution.parts and replace(solution.parts, planted=solution.parts.planted[:, period])
    filled = plan_of(model, Solution(solution.planted[:, period], solution.decided, parts))
    terms = evaluate(model, whole_solution(model, filled)).terms
    area = areas(model) @ baseline.is_known[:, period].sum(1)
    return abs(sum(terms[term.name] for term in model.terms)) / float(area or 1)
