"""Mends a solution whose shares and continuous decisions were rounded, as some solvers do in writing them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import CropError
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.mip.highs import optimise
from cropdsl.solvers.runtime.run import Run

# What six digits may be off by, several times over.
MOST_CHANGE = 2e-5


def without_rounding(model: Model, solution: Solution) -> Solution | None:
    """The best feasible solution with the same rotations and nearly the same amounts, or None if there is none."""
    layout = model.layout
    try:
        problem = presolve(model)
        master = Master(problem, np.zeros(layout.farms, bool) if layout.is_split is None else layout.is_split)
        sequences, share = master.sequences_of(solution)
        program = master.program(sequences)
        values = np.append(master.mip.variables.encode(solution)[master.other], share)

        is_amount = np.append(np.isin(master.other, problem.column[layout.decision_variables()]), share > 0)
        room = np.where(program.integer, 0, np.where(is_amount, MOST_CHANGE * np.maximum(np.abs(values), 1), np.inf))
        least = np.maximum(program.least, values - room)
        most = np.minimum(program.most, values + room)
        mended = optimise(
            replace(program, least=least, most=most, integer=np.zeros_like(program.integer)), Run()
        ).values
    except CropError:
        return None
    found = None if mended is None else master.solution(sequences, mended)
    return found if found is not None and evaluate(model, found).feasible else None
