"""What the user has chosen on the planning page: plantings, pins and parameters, all by name.

It has no model. Whatever the present model lacks is not shown, but stays, and is shown again when the model has it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.data.aliases import Inheritance
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, crops_by_period, decided_in, plan_of
from cropdsl.ir.solution import Parts, Solution

Crops = tuple[str, ...]


class FieldPart(NamedTuple):
    """A whole field has one, with the share 1."""

    share: float
    crops: Mapping[int, Crops]  # by period


Fields = Mapping[str, tuple[FieldPart, ...]]


def fields_of(plan: Plan) -> Fields:
    fields: dict[str, tuple[FieldPart, ...]] = {}
    for part in plan.parts:
        crops = dict(zip(plan.periods, map(tuple, crops_by_period(plan, part))))
        fields[part.farm] = (*fields.get(part.farm, ()), FieldPart(part.share, crops))
    return fields


@dataclass(frozen=True)
class UserState:
    fields: Fields = field(default_factory=dict)
    pins: Mapping[tuple[str, int], Crops] = field(default_factory=dict)  # by field and period, with the crops there
    params: Mapping[str, str] = field(default_factory=dict)  # as they were typed
    marked_against: Fields | None = None  # changes are marked against these; None until there is a plan
    has_earlier_plan: bool = False  # whether those came from the user's file


class Applied:
    """A state as one model shows it. The `with_` methods give a new state, in which all that is not named stays."""

    def __init__(self, state: UserState, model: Model) -> None:
        self.state = state
        self.model = model
        self._crop = {**model.aliases.get("crops", {}), **{name: k for k, name in enumerate(model.crops)}}
        self._sources = self._sources_in(state.fields)
        solution = self._solution(state.fields)
        self.is_pinned = np.zeros(model.shape[:2], bool)
        self.idle_pins = dict(state.pins)  # those that do not apply
        for farm, period in itertools.product(*map(range, model.shape[:2])) if state.pins else ():
            key = (self._sources[farm] or model.farms[farm], model.periods[period])
            crops = [self._crop.get(name, -1) for name in state.pins.get(key, ("",))]
            if -1 in crops or (model.plant.exactly_one and not crops):
                continue
            self.is_pinned[farm, period] = True
            self.idle_pins.pop(key, None)
            if set(crops) != set(np.flatnonzero(solution.planted[farm, period]).tolist()):
                solution = with_crops(solution, (farm, period), np.isin(np.arange(len(model.crops)), crops))
        self.plan = plan_of(model, solution)

    @property
    def marked_against(self) -> Plan | None:
        fields = self.state.marked_against
        return None if fields is None else plan_of(self.model, self._solution(fields))

    def _sources_in(self, fields: Fields) -> list[str | None]:
        """The name under which each of the model's farms is kept. Its own name goes before an old one."""
        inheritance = Inheritance(self.model.heirs, {})
        found = (
            [name] if name in fields else inheritance.sources(farm, name, fields)
            for farm, name in enumerate(self.model.farms)
        )
        return [names[0] if len(names) == 1 else None for names in found]

    def _solution(self, fields: Fields) -> Solution:
        """A field that the model does not let be split shows its largest part."""
        model = self.model
        rows: list[tuple[int, FieldPart]] = []
        for farm, name in enumerate(self._sources_in(fields)):
            own = fields[name] if name else (FieldPart(1, {}),)
            if model.split is None or not model.split.is_split[farm]:
                own = (FieldPart(1, max(own, key=lambda part: part.share).crops),)
            rows += [(farm, part) for part in own]
        planted = np.zeros((len(rows), *model.shape[1:]), bool)
        for row, (_, part) in enumerate(rows):
            for position, period in enumerate(model.periods):
                for crop in part.crops.get(period, ()):
                    if self._crop.get(crop, -1) >= 0:
                        planted[row, position, self._crop[crop]] = True
        if model.split is None:
            return Solution(planted, decided_in(model, {}))
        parts = Parts(np.array([farm for farm, _ in rows]), np.array([part.share for _, part in rows]), planted)
        return Solution.with_parts(np.zeros(model.shape, bool), decided_in(model, {}), parts)

    def _writable(self, farms: Iterable[int]) -> tuple[dict[int, str], UserState]:
        """The names to write under. A field that was only renamed keeps its old one; a piece of another gets a copy."""
        names = {}
        fields = dict(self.state.fields)
        pins = dict(self.state.pins)
        # The pieces of a split field get their copies together, or a change to one that kept the name would reach all.
        pieces = [farm for farm, source in enumerate(self._sources) if len(self.model.heirs.get(source or "", ())) > 1]
        for farm in dict.fromkeys([*farms, *pieces]):
            source = self._sources[farm]
            name = source if source and len(self.model.heirs.get(source, ())) < 2 else self.model.farms[farm]
            names[farm] = name
            if name not in fields:
                fields[name] = fields[source] if source else (FieldPart(1, {}),)
                pins |= {(name, period): crops for (old, period), crops in pins.items() if old == source}
        return names, replace(self.state, fields=fields, pins=pins)

    def with_slots(self, slots: Mapping[tuple[int, int], Crops]) -> UserState:
        """Each on all of its field. They are pinned too, or the next solve would undo the change."""
        names, state = self._writable(farm for farm, _ in slots)
        pins = {(names[farm], self.model.periods[period]): crops for (farm, period), crops in slots.items()}
        fields = dict(state.fields)
        for (name, period), crops in pins.items():
            fields[name] = tuple(FieldPart(part.share, {**part.crops, period: crops}) for part in fields[name])
        return replace(state, fields=fields, pins={**state.pins, **pins})

    def with_plan(self, plan: Plan) -> UserState:
        """In the periods that the model lacks, a new part has what the old part at its middle had."""
        names, state = self._writable(range(len(self.model.farms)))
        fields = dict(state.fields)
        for name, parts in zip(names.values(), fields_of(plan).values()):
            old = fields[name]
            middles = np.cumsum([part.share for part in parts]) - [part.share / 2 for part in parts]
            beneath = np.searchsorted(np.cumsum([part.share for part in old]), middles).clip(max=len(old) - 1)
            fields[name] = tuple(FieldPart(new.share, {**old[k].crops, **new.crops}) for new, k in zip(parts, beneath))
        return replace(state, fields=fields, marked_against=state.marked_against or fields)

    def with_pins(self, slots: Array, are_on: bool) -> UserState:
        """`slots` is (farms, periods). Each is pinned as it is shown."""
        names, state = self._writable(np.flatnonzero(slots.any(1)).tolist())
        pins = dict(state.pins)
        for farm, period in np.argwhere(slots).tolist():
            key = (names[farm], self.model.periods[period])
            crops = tuple(itertools.compress(self.model.crops, self.plan.planted[farm, period]))
            if not are_on:
                pins.pop(key, None)
            elif crops or not self.model.plant.exactly_one:
                pins[key] = crops
        return replace(state, pins=pins)


def with_crops(solution: Solution, slot: tuple[int, int], crops: Array) -> Solution:
    """On all of the field, with every decision open again. `crops` has a yes or no for each."""
    planted = solution.planted.copy()
    planted[slot] = crops
    parts = solution.parts
    if parts is not None:
        parts = replace(parts, planted=parts.planted.copy())
        parts.planted[parts.farm == slot[0], slot[1]] = crops
    return Solution(planted, np.full(len(solution.decided), np.nan), parts)
