"""Changes to one slot of a plan: making one, what each possible one would do, and keeping the pinned slots."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import Score, Violation, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.old_plans import open_slots, settled_breaches
from cropdsl.ir.plan import decided_in, plan_of
from cropdsl.ir.rules import TOLERANCE
from cropdsl.ir.solution import Solution
from cropdsl.reductions.variants import with_closed_slots
from cropdsl.solvers.result import whole_solution
from cropdsl.web.state import with_crops


class CropChoice(NamedTuple):
    crop: int | None  # None for empty land
    is_present: bool
    gain: float  # of the objective, if nothing else changes
    breaches: list[Violation]  # for each hard rule that this choice is to blame for, the first


def chosen(model: Model, solution: Solution, slot: tuple[int, int], crop: int | None) -> Array:
    """(crops,) what the slot has after a click on the crop. Where crops may share it, that is added or taken away."""
    crops = np.arange(len(model.crops)) == crop
    return np.asarray(crops ^ solution.planted[slot] if crop is not None and not model.plant.exclusive else crops)


def choices_in(model: Model, solution: Solution, slot: tuple[int, int], objective: float) -> list[CropChoice]:
    """A choice is to blame for a breach if some other choice in this slot has none, or a smaller one."""
    crops: list[int | None] = np.argsort(model.family_of, kind="stable").tolist()
    if not model.plant.exactly_one:
        crops.append(None)
    scores = [_scored(model, with_crops(solution, slot, chosen(model, solution, slot, crop))) for crop in crops]
    is_open = open_slots(model, solution)
    is_open[slot] = False
    settled = (settled_breaches(model, score, is_open) for score in scores)
    breaches = [{(each.rule, *each.where.items()): each for each in own} for own in settled]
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


def _scored(model: Model, solution: Solution) -> Score:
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
    return with_closed_slots(model, pinned_part(model, solution, is_pinned), is_pinned)
