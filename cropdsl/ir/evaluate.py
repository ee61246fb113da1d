"""Scores any plan from the IR alone, so that no lowering or solver marks its own work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array, ranks
from cropdsl.ir.model import PLANT, Block, Model


@dataclass(frozen=True)
class Violation:
    """One breach of a rule: `where` names the farm, period, crop or binding, and `amount` is the size of the miss."""

    rule: str
    hard: bool
    where: dict[str, str | int]
    amount: float = 1.0
    cost: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Evaluation:
    """A plan's score. `terms` adds up to `objective`: penalties and the costs of soft rules are negative."""

    objective: float
    feasible: bool
    terms: dict[str, float]
    violations: tuple[Violation, ...]

    @property
    def breaches(self) -> int:
        """The crops too many or too few, plus one for each other breach of a hard rule."""
        return sum(int(v.amount) if v.rule == PLANT else 1 for v in self.violations if v.hard)

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "violations": [violation.as_dict() for violation in self.violations]}


def best_of(scores: Sequence[Evaluation]) -> int:
    """The position of the best feasible plan, or else of the one with the fewest breaches."""
    return max(range(len(scores)), key=lambda k: (-scores[k].breaches, scores[k].objective))


def best_plan(model: Model, plans: Iterable[Array | None]) -> Array | None:
    """The best of the plans that there are, and of equals the first. A single one need not be scored."""
    given = [planted for planted in plans if planted is not None]
    if len(given) > 1:
        return given[best_of([evaluate(model, planted) for planted in given])]
    return given[0] if given else None


class _Occurrences:
    """Finds the pairs of a block that a plan makes, in time proportional to their number."""

    def __init__(self, model: Model, planted: Array) -> None:
        self.model = model
        self.plantings = np.flatnonzero(planted)
        self.count = planted.sum(2).ravel()
        self.start = np.cumsum(self.count) - self.count

    def of(self, block: Block) -> tuple[Array, Array, Array]:
        _, periods, crops = self.model.shape
        slot, other = (slots.ravel() for slots in block.slots(periods))
        pairs = self.count[slot] * self.count[other]
        self.model.limits.reserve(pairs.sum(), 80, "scoring this plan")
        place = np.repeat(np.arange(len(slot)), pairs)
        mine, theirs = np.divmod(ranks(pairs), self.count[other[place]])
        first = self.plantings[self.start[slot[place]] + mine]
        second = self.plantings[self.start[other[place]] + theirs]
        link, step = np.divmod(place, len(block.period))
        return first, second, block.full(crops)[link, step, first % crops, second % crops]


def evaluate(model: Model, planted: Array) -> Evaluation:
    atoms = model.atoms(planted)
    occurrences = _Occurrences(model, planted)
    terms = {
        term.name: float(model.atom_values(term)[atoms].sum() + sum(occurrences.of(b)[2].sum() for b in term.blocks))
        for term in model.terms
    }
    violations = list(_plant_violations(model, occurrences.count))
    if model.plant.soft is not None:
        terms[PLANT] = 0.0 - sum(violation.cost for violation in violations)
    violations += _ban_violations(model, atoms, occurrences)
    for rule in model.requirements:
        miss = np.maximum(0, -rule.slack(rule.entries.activity(atoms, len(rule.limit))))
        cost = miss * (0 if rule.weight is None else rule.weight)
        if rule.weight is not None:
            terms[rule.name] = 0.0 - float(cost.sum())
        for row in np.flatnonzero(miss > rule.tolerance).tolist():
            where = rule.binding(row)
            violations.append(Violation(rule.name, rule.weight is None, where, float(miss[row]), float(cost[row])))
    feasible = not any(violation.hard for violation in violations)
    return Evaluation(float(sum(terms.values())), feasible, terms, tuple(violations))


def _plant_violations(model: Model, count: Array) -> Iterator[Violation]:
    for slot in np.flatnonzero(count > 1 if model.plant.allow_empty else count != 1).tolist():
        farm, period = divmod(slot, len(model.periods))
        where: dict[str, str | int] = {
            "farm": model.farms[farm],
            "period": model.periods[period],
            "crops": int(count[slot]),
        }
        miss = abs(float(count[slot]) - 1)
        yield Violation(PLANT, model.plant.exclusive, where, miss, (model.plant.soft or 0.0) * miss**2)


def _ban_violations(model: Model, atoms: Array, occurrences: _Occurrences) -> Iterator[Violation]:
    for ban in model.bans:
        for atom in np.flatnonzero(model.atom_values(ban) & atoms).tolist():
            yield Violation(ban.name, True, model.describe(atom))
        for block in ban.blocks:
            first, second, banned = occurrences.of(block)
            for mine, theirs in zip(first[banned].tolist(), second[banned].tolist()):
                other = {f"other_{part}": name for part, name in model.describe(theirs).items()}
                yield Violation(ban.name, True, model.describe(mine) | other)
