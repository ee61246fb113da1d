"""Asks a plan why."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Unpack, overload

from cropdsl.base.arguments import checked
from cropdsl.base.diagnostics import InputError, quoted
from cropdsl.base.keywords import StudyKeywords
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Planting, Plantings, plan_of
from cropdsl.solvers.catalogue import GAP_OF_A_QUESTION
from cropdsl.solvers.runtime.run import Progress
from cropdsl.solvers.solve import feasible_solution
from cropdsl.studies.planting_cost import PlantingCost, planting_cost
from cropdsl.studies.rule_costs import RuleCosts, rule_costs
from cropdsl.studies.solving import Solving, open_study


class _Settings(StudyKeywords, total=False):
    solver: str | Any
    time_limit: float | None
    gap: float
    seed: int
    progress: Callable[[Progress], None] | None


@overload
def explain(model: Model, plan: Plantings, *, plant: None = None, **settings: Unpack[_Settings]) -> RuleCosts: ...
@overload
def explain(
    model: Model, plan: Plantings, *, plant: tuple[str, int, str], **settings: Unpack[_Settings]
) -> PlantingCost: ...
@checked
def explain(
    model: Model,
    plan: Plantings,
    *,
    plant: tuple[str, int, str] | None = None,
    solver: str | Any = "auto",
    time_limit: float | None = None,
    gap: float = GAP_OF_A_QUESTION,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[StudyKeywords],
) -> RuleCosts | PlantingCost:
    """What each rule costs; or what one planting does. Each figure comes from solving again, and says what is proven.

    Args:
        model: What `load` or `loads` returned.
        plan: A feasible `Plan`, or (farm, period, crop) triples.
        plant: A (farm, period, crop) to ask about.
        solver: As for `solve`.
        time_limit: For each solve. The rules take one for each, and up to three for the rows of one that binds.
        gap: For each solve.
        seed: As for `solve`.
        progress: Called after each solve.
        **options: The solver's own. `workers` and `scheduler` run the solves side by side.

    Returns:
        `RuleCosts`; or with `plant`, a `PlantingCost`.

    Raises:
        InputError: The plan breaks a hard rule, or a name is not the model's.
    """
    solution = feasible_solution(model, plan, "the plan to explain")
    if plant is not None and (isinstance(plant, str) or len(plant) != 3):
        raise InputError(f"plant takes a farm, a period and a crop, not {quoted(plant)}")
    with open_study(Solving.of_a_question(solver, options, time_limit, gap, seed), progress) as study:
        if plant is not None:
            return planting_cost(model, solution, Planting(*plant), study)
        return rule_costs(model, plan_of(model, solution), evaluate(model, solution).objective, study)
