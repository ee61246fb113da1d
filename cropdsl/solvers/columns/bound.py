"""A bound for a model that is too large for an LP: every farm goes by sequence, and all that links them is priced.

Each price has a step of its own, which grows while its row's mean slack keeps its sign and shrinks when that turns.
Rows of different holdings then settle side by side, so the number of passes does not grow with the model.
"""

from __future__ import annotations

import math

import numpy as np

from cropdsl.passes.diagrams import exact_diagrams
from cropdsl.passes.problem import Problem
from cropdsl.solvers.columns.ascent import price_ranges
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.columns.pricing import Pricer
from cropdsl.solvers.run import Progress, Run

# On ten holdings, the bound is by then within about 0.2% of the LP's.
_PASSES = 90
# As a share of the price at which a row's usual coefficient costs what its farm can earn.
_FIRST_STEP = 0.02
_LONGER = 1.1
_SHORTER = 0.8
_WEIGHT_OF_LATEST = 0.5


def priced_bound(problem: Problem, run: Run) -> float | None:
    """The one-crop rule must be hard. Raises InfeasibleError if a farm has no sequence."""
    master = Master(problem, np.ones(problem.layout.farms, bool))
    pricer = Pricer(master, exact_diagrams(problem.model, master.rotations), run.threads)
    least, most, is_free = price_ranges(master)
    response = master.response()
    unit = (abs(master.mip.matrix) @ np.isfinite(master.money_at_stake())) / np.where(response > 0, response, np.inf)
    step = np.where(is_free, np.minimum(_FIRST_STEP * unit, (most - least) / 10), 0)

    prices = np.clip(0, least, most)
    slack = np.zeros(len(prices))
    direction = np.zeros(len(prices))
    bound = math.inf
    for done in range(_PASSES):
        if run.over:
            break
        priced = pricer.price(prices, 1.0, 1e-9 * run.unit)
        bound = min(bound, priced.bound)
        run.report(Progress("pricing rows", bound=bound if bound < math.inf else None, done=done, total=_PASSES))
        slack += _WEIGHT_OF_LATEST * (priced.slack - slack)
        before = direction
        direction = np.where(np.where(slack > 0, prices <= least, prices >= most), 0, np.sign(slack))
        step *= np.where(direction * before > 0, _LONGER, np.where(direction * before < 0, _SHORTER, 1))
        prices = np.clip(prices - direction * step, least, most)
    return bound if bound < math.inf else None
