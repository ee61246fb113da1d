"""Runs a method that needs one option in each slot, as diagrams and the local search do."""

from __future__ import annotations

from collections.abc import Callable

from cropdsl.base.diagnostics import UnsupportedError, quoted
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem
from cropdsl.ir.rules import PLANT
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.exclusive import HardPlantRule
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.runtime.run import Run, SolverResult


def solve_exclusive(
    model: Model, run: Run, solver: str, method: Callable[[Problem, Run], SolverResult]
) -> SolverResult:
    """Raises UnsupportedError in the solver's name if no exact reduction gives that form."""
    rewrite = reduced(model, HardPlantRule(), CropSets())
    if not rewrite.model.plant.exclusive:
        cause = "it allows too many combinations of crops, or distinct crops have a cost or are in a require"
        hint = "limit the crops of a farm and period with a rule, or use --solver auto or --solver highs"
        raise UnsupportedError(f"the {solver} solver cannot take {quoted(PLANT)}: {cause}", model.plant.span, hint)
    return method(presolve(rewrite.model), run.encoded(rewrite)).decoded(rewrite)
