"""Tells a model whose objective has no limit from one that has no plan.

Plantings are bounded, so only decisions can run away, and whether they can does not depend on the plan. A model with
such a direction is unbounded if it has any plan at all.
"""

from __future__ import annotations

import numpy as np

from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.passes.variants import rules_only
from cropdsl.solvers.auto.solver import solve
from cropdsl.solvers.auto.steps import is_feasible
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.decisions import runaway
from cropdsl.solvers.run import Run


def check_bounded(model: Model, run: Run) -> None:
    """Raises UnboundedError, or InfeasibleError; or RunOver if the time ends before it is known which is true."""
    error = runaway(model, model.layout.is_decision(np.arange(model.layout.count)))
    if error is None:
        return
    if run.start is None:
        rules = rules_only(model)
        if not is_feasible(rules, solve(rules, run.at_least(1), SearchOptions()).solution):
            raise RunOver
    raise error
