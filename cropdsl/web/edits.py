"""Changes to one slot of a plan: making one, what each possible one would do, and keeping the pinned slots."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import Evaluation, Violation, evaluate
from cropdsl.ir.layout import PLANTING
from cropdsl.ir.model import Model
from cropdsl.ir.plan import decided_in, plan_of
from cropdsl.ir.rules import TOLERANCE, CostFunction
from cropdsl.ir.solution import Solution
from cropdsl.reductions.variants import with_fixed
from cropdsl.solvers.result import whole_solution

_PINS = "the pins"


class CropChoice(NamedTuple):
    crop: int | None  # None for empty land
    is_present: bool
    gain: float  # of the objective, if nothing else changes
    breaches: list[Violation]  # for each hard rule that this choice is to blame for, the first


def with_crop(model: Model, solution: Solution, slot: tuple[int, int], crop: int | None) -> Solution:
    """On all of the field, with every decision open again. Where crops may share a slot, it is added or taken away."""
    crops = np.arange(len(model.crops)) == crop
    if crop is not None and not model.plant.exclusive:
        crops ^= solution.planted[slot]
    planted = solution.planted.copy()
    planted[slot] = crops
    parts = solution.parts
    if parts is not None:
        parts = replace(parts, planted=parts.planted.copy())
        parts.planted[parts.farm == slot[0], slot[1]] = crops
    return Solution(planted, decided_in(model, {}), parts)


def choices_in(model: Model, solution: Solution, slot: tuple[int, int], objective: float) -> list[CropChoice]:
    """A choice is to blame for a breach if some other choice in this slot has none, or a smaller one."""
    crops: list[int | None] = np.argsort(model.family_of, kind="stable").tolist()
    if not model.plant.exactly_one:
        crops.append(None)
    scores = [_scored(model, with_crop(model, solution, slot, crop)) for crop in crops]
    breaches = [{(each.rule, *each.where.items()): each for each in score.violations if each.hard} for score in scores]
    unavoidable = {
        key: min(own[key].amount for own in breaches) for key in breaches[0] if all(key in own for own in breaches)
    }
    choices = []
    for crop, score, own in zip(crops, scores, breaches):
        by_rule: dict[str, Violation] = {}
        for key, breach in own.items():
            if breach.amount > unavoidable.get(key, -np.inf) + TOLERANCE:
                by_rule.setdefault(breach.rule, breach)
        is_present = not solution.planted[slot].any() if crop is None else solution.planted[slot][crop]
        choices.append(CropChoice(crop, bool(is_present), score.objective - objective, list(by_rule.values())))
    return choices


def _scored(model: Model, solution: Solution) -> Evaluation:
    return evaluate(model, whole_solution(model, plan_of(model, solution)))


def pinned_part(model: Model, solution: Solution, is_pinned: Array) -> Solution:
    """The plantings in the pinned slots, as a partial plan."""
    parts = solution.parts
    if parts is not None:
        parts = replace(parts, planted=parts.planted & is_pinned[parts.farm, :, None])
    return Solution(solution.planted & is_pinned[:, :, None], decided_in(model, {}), parts)


def with_pins(model: Model, solution: Solution, is_pinned: Array) -> Model:
    """The model in which each pinned slot has just what it has now. Unlike a fixed plan, that can be nothing."""
    if not is_pinned.any():
        return model
    if model.split is not None or not model.plant.exactly_one:
        # Here a ban on the other crops is not enough.
        fixed = with_fixed(model, pinned_part(model, solution, is_pinned), bans_others=False)
        model = replace(fixed, requirements=(*model.requirements, replace(fixed.requirements[-1], name="pinned crops")))
    others = is_pinned[:, :, None] & ~solution.planted
    return replace(model, bans=(*model.bans, CostFunction(_PINS, None, {PLANTING: others})))
