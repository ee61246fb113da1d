"""The solvers `structured`, `columns` and `local`. Each is the stages of one method, whether or not they would pay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from cropdsl.analysis.greedy import first_guess
from cropdsl.base.diagnostics import UnsupportedError, quoted
from cropdsl.ir.model import Model
from cropdsl.ir.rules import PLANT
from cropdsl.ir.solution import Solution
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.exclusive import HardPlantRule
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto.search import Search
from cropdsl.solvers.auto.solver import STAGES
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.portfolio import Stage, run_portfolio
from cropdsl.solvers.runtime.run import Run, SolverResult


def structured(model: Model, run: Run, _: object) -> SolverResult:
    """The stages on the Lagrangian dual, each until it ends by itself, and then HiGHS on what they leave open."""

    def is_exhausted(search: Search) -> bool:
        return not (search.may_relax or search.may_tighten or search.may_search_neighborhoods)

    stages = [*_only("structured"), *(replace(stage, once=True) for stage in _only("branch and bound", is_exhausted))]
    return _solved(stages, model, replace(run, is_open_ended=False), "structured")


def columns(model: Model, run: Run, _: object) -> SolverResult:
    return _solved(_only("columns"), model, replace(run, is_open_ended=False), "columns")


def local(model: Model, run: Run, _: object) -> SolverResult:
    return _solved(_only("local search"), model, run, "local")


def _only(name: str, pays: Callable[[Search], bool] = lambda _: True) -> list[Stage[Search]]:
    """The stages of this name or method, each with all of the time."""
    return [replace(stage, pays=pays, share=lambda _: 1) for stage in STAGES if name in (stage.name, stage.solver)]


def _solved(stages: list[Stage[Search]], model: Model, run: Run, solver: str) -> SolverResult:
    """Raises UnsupportedError in the solver's name if no exact reduction gives one option in each slot."""
    rewrite = reduced(model, HardPlantRule(), CropSets())
    if not rewrite.model.plant.exclusive:
        cause = "it allows too many combinations of crops, or distinct crops have a cost or are in a require"
        hint = "limit the crops of a farm and period with a rule, or use --solver auto or --solver highs"
        raise UnsupportedError(f"the {solver} solver cannot take {quoted(PLANT)}: {cause}", model.plant.span, hint)
    problem = presolve(rewrite.model)
    incumbent = Incumbent(problem.model, run.encoded(rewrite))
    found = run_portfolio(stages, Search(problem, incumbent), incumbent)
    if found.solution is None and not model.feature_uses():
        found.solution = Solution(first_guess(problem.model, problem.allowed))
    return replace(found, solver=None).decoded(rewrite)
