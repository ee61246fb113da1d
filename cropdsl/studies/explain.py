"""Asks a plan why."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Unpack, overload

from cropdsl.base.arguments import checked
from cropdsl.base.diagnostics import InputError, quoted
from cropdsl.base.keywords import StudyKeywords
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Planting, Plantings
from cropdsl.solvers.catalogue import GAP_OF_A_QUESTION
from cropdsl.solvers.runtime.run import Progress
from cropdsl.solvers.solve import feasible_solution
from cropdsl.studies.parameter_range import ParameterRange, parameter_range
from cropdsl.studies.planting_cost import PlantingCost, SlotCosts, planting_cost, slot_costs
from cropdsl.studies.pool import ScoredPlan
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
@overload
def explain(model: Model, plan: Plantings, *, why: tuple[str, int], **settings: Unpack[_Settings]) -> SlotCosts: ...
@overload
def explain(model: Model, plan: Plantings, *, param: str, **settings: Unpack[_Settings]) -> ParameterRange: ...
@checked
def explain(
    model: Model,
    plan: Plantings,
    *,
    plant: tuple[str, int, str] | None = None,
    why: tuple[str, int] | None = None,
    param: str | None = None,
    solver: str | Any = "auto",
    time_limit: float | None = None,
    gap: float = GAP_OF_A_QUESTION,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[StudyKeywords],
) -> RuleCosts | PlantingCost | SlotCosts | ParameterRange:
    """Say what each rule costs, or answer one other question. Each figure comes from solving again.

    Args:
        model: What `load` or `loads` returned.
        plan: A feasible `Plan`, or (farm, period, crop) triples.
        plant: A (farm, period, crop) to ask about.
        why: A (farm, period), to ask about every other crop there.
        param: The name of a parameter, to find how far it may move before another plan is better.
        solver: As for `solve`.
        time_limit: For each solve. Each rule takes one solve, and up to three more if it binds. A planting takes two
            or three.
        gap: For each solve.
        seed: As for `solve`.
        progress: Called after each solve.
        **options: The solver's own. `workers` and `scheduler` run the solves side by side.

    Returns:
        `RuleCosts`; or a `PlantingCost` for `plant`, `SlotCosts` for `why`, and a `ParameterRange` for `param`.

    Raises:
        InputError: The plan breaks a hard rule, or a name is not the model's.
    """
    given = ScoredPlan.of(model, feasible_solution(model, plan, "the plan to explain"))
    if sum(question is not None for question in (plant, why, param)) > 1:
        raise InputError("ask about one of plant, why and param at a time")
    if plant is not None and (isinstance(plant, str) or len(plant) != 3):
        raise InputError(f"plant takes a farm, a period and a crop, not {quoted(plant)}")
    if why is not None and (isinstance(why, str) or len(why) != 2):
        raise InputError(f"why takes a farm and a period, not {quoted(why)}")
    with open_study(Solving.of_a_question(solver, options, time_limit, gap, seed), progress) as study:
        if plant is not None:
            return planting_cost(model, given, Planting(*plant), study)
        if why is not None:
            return slot_costs(model, given, *why, study)
        if param is not None:
            return parameter_range(model, given, param, study)
        return rule_costs(model, given, study)
