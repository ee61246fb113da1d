"""An earlier plan on today's land, and what a plan with gaps already breaks."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate, segment_sum
from cropdsl.data.aliases import Inheritance
from cropdsl.data.overlay import shares_covered
from cropdsl.data.sheet import Geometries
from cropdsl.ir.evaluate import Evaluation, Score, Violation
from cropdsl.ir.model import Land, Model
from cropdsl.ir.plan import Plan
from cropdsl.ir.rules import PLANT, Requirement
from cropdsl.ir.solution import Parts, Solution

_HALF = 0.5 - 1e-6


def areas_in(plan: Plan) -> dict[str, float]:
    """Of its own farms, where it has them."""
    land = plan._land
    return {} if land is None or land.area is None else dict(zip(plan.farms, land.area.tolist()))


def on_todays_land(model: Model, plan: Plan) -> Plan:
    """Each of the model's farms gets the plan of the old one that it lies on, by aliases or else by outlines.

    Old farms that none lies on stay in the plan. So do those of a merger in which the largest is not known.
    """
    position = {name: k for k, name in enumerate(plan.farms)}
    inheritance = Inheritance(model.heirs, areas_in(plan))
    sources = [[position[old] for old in inheritance.sources(*each, position)] for each in enumerate(model.farms)]
    # Two spellings of one name have different periods; the fields of a merger have the same.
    sources = [own if plan.planted[own].any(0).sum(1).max(initial=0) <= 1 or len(own) < 2 else [] for own in sources]
    used = {position[old] for old, farms in model.heirs.items() if old in position and any(sources[k] for k in farms)}
    for farm, shares in enumerate(_shares_covered(model, plan)):
        used |= {old for old, share in shares.items() if share > 0.1}
        if sum(shares.get(old, 0) for old in sources[farm]) < _HALF and (shares or not sources[farm]):
            sources[farm] = [max(shares, key=shares.__getitem__)] if sum(shares.values()) >= _HALF else []
    rows = {name: own for name, own in zip(model.farms, sources) if own}
    used |= {old for own in sources for old in own}
    today = set(model.farms)
    rows |= {f"{name} (old)" if name in today else name: [k] for name, k in position.items() if k not in used}
    if all(own == [position.get(name)] for name, own in rows.items()) and len(rows) == len(position):
        return plan
    return _with_farms(plan, rows)


def _shares_covered(model: Model, plan: Plan) -> list[dict[int, float]]:
    old = plan._land
    new = model.land
    if old is None or old.shapes is None or new.shapes is None or old is new:
        return []
    return shares_covered(Geometries(list(new.shapes), new.crs), Geometries(list(old.shapes), old.crs), model.limits)


def _with_farms(plan: Plan, rows: dict[str, list[int]]) -> Plan:
    """Each of these farms has the plantings of those of the plan's."""
    planted = np.array([plan.planted[own].any(0) for own in rows.values()]).reshape(-1, *plan.planted.shape[1:])
    parts = plan._parts
    if parts is not None:
        chosen = [np.flatnonzero(parts.farm == own[0])[: 0 if own[1:] else None] for own in rows.values()]
        farm = np.repeat(np.arange(len(rows)), list(map(len, chosen)))
        parts = Parts(farm, parts.share[concatenate(chosen)], parts.planted[concatenate(chosen)])
    areas = areas_in(plan)
    area = np.array([areas.get(plan.farms[own[0]], math.nan) for own in rows.values()])
    land = Land(np.zeros((len(rows), 2)), np.zeros((0, 2), np.int64), area)
    return replace(plan, farms=tuple(rows), planted=planted, decisions={}, _parts=parts, _land=land)


def settled_breaches(model: Model, score: Evaluation | Score, is_open: Array) -> tuple[Violation, ...]:
    """Those of the hard rules that no choice in the open slots could mend. `is_open` is (farms, periods)."""
    hard = [violation for violation in score.violations if violation.hard]
    if not is_open.any():
        return tuple(hard)
    open_slots = {(model.farms[farm], model.periods[period]) for farm, period in np.argwhere(is_open).tolist()}
    room: dict[tuple[object, ...], float] = {}
    for rule in model.requirements:
        if any(violation.rule == rule.name for violation in hard):
            most = _most_mended(model, rule, is_open).tolist()
            room |= {(rule.name, *index): own for index, own in zip(rule.indices(np.arange(len(rule))), most)}

    def is_settled(violation: Violation) -> bool:
        if violation.rule == PLANT:
            return (violation.where["farm"], violation.where["period"]) not in open_slots
        return violation.amount > room.get((violation.rule, *violation.where.values()), -1) + 1e-6

    return tuple(filter(is_settled, hard))


def _most_mended(model: Model, rule: Requirement, is_open: Array) -> Array:
    """(rows,) the most that crops in the open slots could mend of each. A decision could mend anything."""
    layout = model.layout
    entries = rule.entries

    def may_change(variables: Array) -> Array:
        is_planting = layout.is_planting(variables)
        in_open_slot = is_open.ravel()[layout.slot_of(variables * is_planting)]
        on_open_farm = np.append(is_open.any(1), True)[layout.farm_of(np.maximum(variables, 0))]
        return np.where(is_planting, in_open_slot, on_open_farm & (variables >= 0))

    gain = {"<=": -entries.value, ">=": entries.value, "==": np.abs(entries.value)}[rule.sense].clip(0)
    gain = np.where(layout.is_decision(entries.first), np.inf, gain)
    most = segment_sum(
        entries.row, np.where(may_change(entries.first) | may_change(entries.second), gain, 0), len(rule)
    )
    if rule.by_strip is not None:
        most += segment_sum(rule.by_strip.entries.row, np.abs(rule.by_strip.entries.value), len(rule))
    return np.asarray(most)


def open_slots(model: Model, solution: Solution) -> Array:
    """(farms, periods) those that need a crop, and are not planned yet."""
    return np.asarray(~solution.planted.any(2) & model.plant.exactly_one)
