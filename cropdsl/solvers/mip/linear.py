"""An LP's optimum with its dual values (prices), by HiGHS's interior point method."""

from __future__ import annotations

from dataclasses import dataclass

import highspy
import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import CropError
from cropdsl.base.stopping import RunOver
from cropdsl.lower.mip.scaling import objective_scale
from cropdsl.solvers.mip.highs import Program, new_highs, run_highs
from cropdsl.solvers.runtime.run import Run

_STATUS = highspy.HighsModelStatus
# In the units that HiGHS is given: ten times its tolerance on what a column earns net of prices.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Optimum:
    objective: float
    values: Array  # (columns,)
    prices: Array  # (rows,) what one more unit of each limit would earn
    tolerance: float  # a smaller reduced cost is as good as 0


def solve_lp(program: Program, run: Run, crossover: bool) -> Optimum | None:
    """None if the time runs out. The program must have an optimum, and no whole numbers."""
    # Without presolve, the interior point's prices come back as they are.
    interior = {
        "solver": "ipm",
        "run_crossover": "on" if crossover else "choose",
        "presolve": "on" if crossover else "off",
    }
    for settings, may_enlarge in ((interior, True), ({"solver": "simplex"}, True), ({"solver": "simplex"}, False)):
        if run.over:
            return None
        scale = objective_scale(program.gain, may_enlarge=may_enlarge)
        highs = new_highs(program, scale, {**settings, "time_limit": run.remaining})
        try:
            run_highs(highs, run)
        except RunOver:
            return None
        status = highs.getModelStatus()
        if status == _STATUS.kTimeLimit:
            run.pressure.was_felt = True
            return None
        if status in (_STATUS.kOptimal, _STATUS.kModelEmpty):
            solution = highs.getSolution()
            values = np.array(solution.col_value)
            return Optimum(
                objective=program.constant + float(program.gain @ values),
                values=values,
                prices=np.array(solution.row_dual) / scale.factor,
                tolerance=_TOLERANCE / scale.factor,
            )
    message = f"HiGHS stopped without an answer: {highs.modelStatusToString(status)}"
    raise CropError(message, hint="look for coefficients of very different sizes")
