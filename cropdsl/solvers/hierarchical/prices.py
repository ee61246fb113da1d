"""Prices on the hard rows that clusters share, as in Lagrangian decomposition.

Around a fixed plan, a cluster can use only what the others leave of a limit, and has no reason to give any up. With a
price for each unit, it frees what it values less, and the next cluster takes it. The rows stay hard, so every plan on
the way is feasible. The prices are those of the Lagrangian dual, in which each farm plans by itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.analysis.interactions import crossing_rules
from cropdsl.base.diagnostics import InfeasibleError, LimitError
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.reductions.exclusive import WholeFarms
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.prices import charged
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.subgradient import FIRST_STEP

_STEPS = 144
_SHARE_OF_THE_TIME = 0.25


def with_prices(model: Model, run: Run) -> Model | None:
    """The model with a charge for the use of those rows; None if there are none, or no prices were found."""
    shared = [rule for rule in crossing_rules(model) if rule.is_hard and rule.defines is None]
    if not shared or not model.plant.exclusive:
        return None

    from cropdsl.solvers.relaxation.search import DualSearch

    whole = reduced(model, WholeFarms()).model
    run = replace(run.within(_SHARE_OF_THE_TIME * run.remaining), start=None, prices=None)
    try:
        search = DualSearch(presolve(whole), Incumbent(whole, run), run)
        search.find_prices(FIRST_STEP, _STEPS, run)
    except (InfeasibleError, LimitError, RunOver):
        return None
    rows = search.dual.rows
    is_shared = np.isin(rows.rule, [model.requirements.index(rule) for rule in shared])
    return charged(model, rows.entries, search.dual.prices * is_shared).model
