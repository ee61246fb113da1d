"""A solve that stays close to an earlier plan.

First comes the *plan of least change*: the best of the feasible plans that change the least land. Its changes are
*forced*. The solver then starts from it, with a cost on every change, and the result is stated without that cost.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cropdsl.base.diagnostics import Diagnostic, InputError, warning
from cropdsl.ir.evaluate import Score, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.old_plans import on_todays_land, settled_breaches
from cropdsl.ir.plan import Plan, Plantings, as_plan, plan_of, solution_of, transferred
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Reduction
from cropdsl.reductions.proximity import CHANGES, Baseline, Proximity, areas
from cropdsl.reductions.variants import FIXED, rules_only
from cropdsl.solvers.result import Result, whole_solution
from cropdsl.solvers.runtime.run import Overtime

_SHARE_OF_EARNINGS = 0.05
_MOST_CHANGES_TRIED = 200
_LOST_CROP = "a crop that the model lacks"

Solve = Callable[[Model, Reduction, Plan | None, bool], Result]
"""It takes a model, a reduction, a start, and whether the gap that was asked for is near enough."""


class ProximityObjective:
    def __init__(self, model: Model, plan: Plan, cost: float | None, fix: Plantings | None = None) -> None:
        if cost is not None and not (isinstance(cost, numbers.Real) and 0 <= cost < 1e15):
            raise InputError(f"the cost of a change must be a number of at least 0, not {cost}")
        plan = on_todays_land(model, plan)
        self.plan = plan
        self._fix = fix
        self.least_change: Result | None = None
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

    def find_least_change(self, solve: Solve) -> None:
        """If there is no feasible plan, or no time to find one, it stays None."""
        model = self._baseline.model
        if not self._baseline.is_known.any():
            return
        # Mostly the old plan can go on as it is, and presolve soon tells where it cannot.
        found = solve(model, Proximity(self.plan, 0.0, most=0.0), None, True)
        if found.plan is None:
            fewest = solve(rules_only(model), Proximity(self.plan, 1.0), self.plan, False)
            if fewest.plan is None:
                return
            if fewest.status != "optimal":
                message = "the forced changes are the fewest that were found in the time, and there may be fewer"
                self._notes.append(warning(message))
            start = replace(fewest.plan, decisions={})
            found = solve(model, Proximity(self.plan, 0.0, most=self._changed_area(start)), start, True)
        self.least_change = None if found.plan is None else found

    def start_among(self, given: Plantings | None) -> Plantings:
        """The plan of least change, unless the user's own is better, counting the cost of changes."""
        if self.least_change is None or self.least_change.plan is None:
            return self.plan if given is None else given
        if given is None:
            return self.least_change.plan
        model = self._baseline.model
        plans = [self.least_change.plan, plan_of(model, transferred(model, as_plan(given)))]
        scores = [evaluate(model, whole_solution(model, plan)) for plan in plans]
        worth = [score.objective - self._cost * self._changed_area(plan) for score, plan in zip(scores, plans)]
        return plans[scores[1].feasible and worth[1] > worth[0]]

    def _changed_area(self, plan: Plan) -> float:
        return self._baseline.changed_area(solution_of(self._baseline.model, plan).shares())

    def _forced(self, overtime: Overtime) -> dict[str, Any]:
        """For `details`. A change is forced by the rules that would break if only its farm had its old crop there."""
        if self.least_change is None or self.least_change.plan is None:
            return {}
        model = self._baseline.model
        least = solution_of(model, self.least_change.plan)
        old = transferred(model, self.plan)
        broken_before = settled_breaches(model, _score(model, old), ~self._baseline.is_known)
        fixed = solution_of(model, () if self._fix is None else self._fix).planted
        changes: list[dict[str, Any]] = []
        for farm, period in np.argwhere(self._baseline.changed_shares(least.shares()) > 1e-6).tolist():
            rules = [
                each.rule for each in broken_before if each.where.get("farm", model.farms[farm]) == model.farms[farm]
            ]
            if least.parts is None and len(changes) < _MOST_CHANGES_TRIED and not overtime.is_over():
                planted = least.planted.copy()
                planted[farm, period] = old.planted[farm, period]
                rules = _score(model, Solution(planted, least.decided)).broken_rules
            if self._baseline.of_lost_crops[farm, period]:
                rules = [_LOST_CROP]
            elif fixed[farm, period].any():
                rules = [FIXED]
            changes.append(
                {"farm": model.farms[farm], "period": model.periods[period], "rules": [*dict.fromkeys(rules)]}
            )
        return {
            "forced_area": self._changed_area(self.least_change.plan),
            "least_change_objective": self.least_change.objective,
            "forced_changes": changes,
        }

    def in_own_terms(self, result: Result, overtime: Overtime) -> Result:
        """A plan that changes no more land pays no more for that, so the bound rises by what this one pays."""
        result = replace(result, diagnostics=(*self._notes, *result.diagnostics))
        if result.plan is None or result.objective is None:
            return replace(result, bound=None)
        paid = -result.terms[CHANGES]
        terms = {name: value for name, value in result.terms.items() if name != CHANGES}
        objective = math.fsum(terms.values())
        bound = None if result.bound is None else max(result.bound + paid, objective)
        details = {"changed_area": self._changed_area(result.plan), "change_cost": self._cost, **self._forced(overtime)}
        return replace(
            result,
            objective=objective,
            terms=terms,
            bound=bound,
            gap=result.gap if bound is None or not objective else (bound - objective) / abs(objective),
            details=details | dict(result.details),
        )


def _score(model: Model, solution: Solution) -> Score:
    """With the best decisions for its plantings."""
    return evaluate(model, whole_solution(model, replace(plan_of(model, solution), decisions={})))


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
