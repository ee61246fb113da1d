"""Explains an infeasible model by a small set of its own rules that cannot all hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cropdsl.base.arrays import Array, joined, pick
from cropdsl.base.diagnostics import NO_PLAN, CropError, Diagnostic, InfeasibleError, listing, quoted
from cropdsl.ir.model import PLANT, Block, Model, PlantRule, Requirement, Rule
from cropdsl.passes.presolve import on_plantings, presolve
from cropdsl.solvers.highs import solve_problem
from cropdsl.solvers.run import Progress, Run

T = TypeVar("T")
Hard = Rule | Requirement | PlantRule

_SECONDS = 30
_SECONDS_FOR_A_TEST = 10
_FEWEST_SECONDS = 2


@dataclass(frozen=True)
class Conflict:
    """In `details`, "minimal" is true only if it was proven that without any one rule, the others can be kept."""

    diagnostics: tuple[Diagnostic, ...]
    details: dict[str, Any]


def explain(model: Model, error: InfeasibleError, run: Run) -> Conflict:
    """`error` is the proof that the model as a whole is infeasible."""
    run.report(Progress("looking for the rules in conflict"))
    search = _Search(model, run.at_least(_FEWEST_SECONDS).part(_SECONDS, 0))
    everything: list[Hard] = [*([model.plant] * model.plant.exclusive), *model.bans]
    everything += [rule for rule in model.requirements if rule.weight is None]
    rules = _needed(everything, search.conflicting)
    minimal = search.decided
    for position in reversed(range(len(rules))):
        rules[position] = search.narrowed(rules, position)

    names = [PLANT if isinstance(rule, PlantRule) else rule.name for rule in rules]
    places = [_involved(model, rule) for rule in rules]
    headline = f"no plan can keep {listing(map(quoted, names), 20)}" + " together" * (len(rules) > 1)
    hint = "this set is minimal: without any one of these rules, the others can be kept"
    hint = "this set may not be minimal: the search for a smaller one ran out of time" if not minimal else hint
    lines = [Diagnostic(headline, hint=hint if len(rules) > 1 else "change it, or make it soft")]
    for rule, name, place in zip(rules, names, places):
        what = "; ".join(f"{part} {listing(members, 8)}" for part, members in place.items())
        if isinstance(rule, PlantRule):
            what = f"each farm takes {'at most' if rule.allow_empty else 'exactly'} one crop in each period"
        lines.append(Diagnostic(f"{quoted(name)}{f': {what}' * bool(what)}", rule.span, severity="note"))
    # What presolve saw at a glance is often the plainest way to say it.
    lines += [replace(d, span=None, severity="note") for d in error.diagnostics if d.message != NO_PLAN]
    entries = [
        {"rule": n, "line": r.span.line if r.span else None, "where": p} for r, n, p in zip(rules, names, places)
    ]
    return Conflict(tuple(lines), {"minimal": minimal, "rules": entries})


def _needed(
    items: list[T], conflicting: Callable[[list[T]], bool], kept: tuple[T, ...] = (), ask: bool = False
) -> list[T]:
    """QuickXplain: a subset that still conflicts, in about log(items) tests for each member."""
    if ask and conflicting(list(kept)):
        return []
    if len(items) <= 1:
        return items
    first = items[: len(items) // 2]
    second = items[len(items) // 2 :]
    second = _needed(second, conflicting, (*kept, *first), True)
    return _needed(first, conflicting, (*kept, *second), bool(second)) + second


class _Search:
    """A test that is not decided counts as no conflict, so whatever is reported is sure to be one."""

    def __init__(self, model: Model, run: Run) -> None:
        self.model = model
        self.run = run
        self.decided = True

    def conflicting(self, rules: list[Hard]) -> bool:
        model = replace(
            self.model,
            terms=(),
            plant=next((rule for rule in rules if isinstance(rule, PlantRule)), PlantRule(soft=0.0)),
            bans=tuple(rule for rule in rules if isinstance(rule, Rule)),
            requirements=tuple(rule for rule in rules if isinstance(rule, Requirement)),
        )
        if not model.requirements and not model.plant.exactly_one:
            return False  # Bare land breaks no ban.
        try:
            found = None if self.run.over else solve_problem(presolve(model), self.run.within(_SECONDS_FOR_A_TEST))
        except InfeasibleError:
            return True
        except CropError:
            found = None
        self.decided &= found is not None and found.planted is not None
        return False

    def narrowed(self, rules: list[Hard], position: int) -> Hard:
        """The rule on as few rows, or farms and periods, as keep the conflict."""
        rule = rules[position]
        farms, periods, _ = self.model.shape

        def fewest(count: int, only: Callable[[Array], T]) -> T:
            def conflicting(members: list[int]) -> bool:
                part: Any = only(np.isin(np.arange(count), members))
                return self.conflicting([*rules[:position], part, *rules[position + 1 :]])

            return only(np.isin(np.arange(count), _needed(list(range(count)), conflicting)))

        if isinstance(rule, Requirement):
            return fewest(len(rule.limit), lambda rows: _on_rows(rule, rows))
        if isinstance(rule, Rule):
            on_farms = fewest(farms, lambda own: _within(rule, own, np.ones(periods, bool)))
            return fewest(periods, lambda own: _within(on_farms, np.ones(farms, bool), own))
        return rule


def _on_rows(rule: Requirement, rows: Array) -> Requirement:
    entries = rule.entries.take(rows[rule.entries.row])
    return rule.on_rows(rows, replace(entries, row=(np.cumsum(rows) - 1)[entries.row]))


def _within(ban: Rule, farms: Array, periods: Array) -> Rule:
    blocks = []
    for block in ban.blocks:
        link = np.flatnonzero(farms[block.farm] & farms[block.other_farm])
        step = np.flatnonzero(periods[block.period] & periods[block.other_period])
        if len(link) and len(step):
            sides = (block.farm[link], block.other_farm[link], block.period[step], block.other_period[step])
            blocks.append(Block(*sides, pick(pick(block.values, 0, link), 1, step)))
    plantings = None if ban.plantings is None else ban.plantings & farms[:, None, None] & periods[:, None]
    crops, families = (
        None if own is None else own & farms[:, None] for own in (ban.distinct_crops, ban.distinct_families)
    )
    return Rule(ban.name, ban.span, plantings, tuple(blocks), crops, families)


def _involved(model: Model, rule: Hard) -> dict[str, list[Any]]:
    """The bindings of a requirement's rows, and the farms, periods and crops of a rule unless it has them all."""
    if isinstance(rule, PlantRule):
        return {}
    touched = np.zeros(model.atom_count, bool)
    if isinstance(rule, Requirement):
        touched[joined([rule.entries.first, rule.entries.second[rule.entries.second >= 0]])] = True
    else:
        touched |= model.atom_values(rule)
        by_slot = touched[: model.size].reshape(-1, len(model.crops))
        for block in rule.blocks:
            for slot, axis in zip(block.slots(len(model.periods)), (3, 2)):
                np.logical_or.at(by_slot, slot, block.full(len(model.crops)).any(axis))
    plantings = on_plantings(model, touched)
    place: dict[str, list[Any]] = {}
    for axis, (part, members) in enumerate((("farm", model.farms), ("period", model.periods), ("crop", model.crops))):
        used = np.flatnonzero(np.moveaxis(plantings, axis, 0).reshape(len(members), -1).any(1))
        if 0 < len(used) < len(members):
            place[part] = [members[k] for k in used]
    for binder in rule.binders if isinstance(rule, Requirement) else ():
        place[binder.name] = [binder.members[k] for k in np.unique(binder.index)]
    return place
