"""The feasible plan that is nearest to a given one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import counted, warning
from cropdsl.ir.model import Model, Rule
from cropdsl.passes.aggregate import own_values
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Found, Run

SECONDS_TO_REPAIR = 2.0
_NEAR_ENOUGH = 0.02


def nearest_feasible(model: Model, planted: Array, run: Run, regret: Array | None = None) -> Array | None:
    """Change few plantings; what a planting earns by itself only breaks ties. None if the time runs out.

    With a `regret` for each planting, that is what a change costs.
    """
    own = own_values(model) if regret is None else -regret
    closeness = np.where(planted, 1.0, -1.0) + (0.1 if regret is None else 100) * own / (np.abs(own).max() or 1)
    rules_only = replace(
        model,
        plant=model.plant if model.plant.exclusive else replace(model.plant, soft=0.0),
        terms=(Rule("closeness", None, closeness),),
        requirements=tuple(rule for rule in model.requirements if rule.weight is None),
    )
    return solve_problem(presolve(rules_only), run.part(run.remaining, _NEAR_ENOUGH)).planted


def repaired(model: Model, planted: Array, run: Run, found: Found, cause: str) -> Array:
    """The nearest feasible plan, or the same one if the time runs out. `found` is told, in words after `cause`."""
    mended = nearest_feasible(model, planted, run.at_least(SECONDS_TO_REPAIR))
    if mended is None:
        return planted
    changed = found.details["repaired_slots"] = int((mended != planted).any(2).sum())
    found.diagnostics.append(warning(f"{cause} by changing {counted(changed, 'slot')}"))
    return mended
