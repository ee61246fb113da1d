"""Tells a model whose objective has no limit from one that has no plan.

Plantings are bounded, so only decisions can run away, and whether they can does not depend on the plan. A model with
such a direction is unbounded if it has any plan at all.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.ir.model import Model
from cropdsl.solvers.auto.solver import solve
from cropdsl.solvers.auto.steps import is_feasible
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.decisions import runaway
from cropdsl.solvers.run import Run
from cropdsl.solvers.waiting import RunOver


def check_bounded(model: Model, run: Run) -> None:
    """Raises UnboundedError, or InfeasibleError; or RunOver if the time ends before it is known which is true."""
    error = runaway(model, model.layout.is_decision(np.arange(model.layout.count)))
    if error is None:
        return
    if run.start is None:
        hard_rules = tuple(rule for rule in model.requirements if rule.is_hard)
        plant = model.plant if model.plant.exclusive else replace(model.plant, soft=0.0)
        rules_only = replace(model, terms=(), plant=plant, requirements=hard_rules)
        if not is_feasible(rules_only, solve(rules_only, run.at_least(1), SearchOptions()).solution):
            raise RunOver
    raise error
