"""Scores any solution from the IR alone, so that no lowering or solver marks its own work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array, ranks
from cropdsl.ir.layout import Domain, Member
from cropdsl.ir.model import Model
from cropdsl.ir.rules import PLANT, TOLERANCE, Block
from cropdsl.ir.solution import Solution


@dataclass(frozen=True)
class Violation:
    """One breach of a rule.

    Attributes:
        rule: The rule's name. The one-crop rule is called "plant".
        hard: Whether the breach makes the plan infeasible.
        where: The farm, period, crop or binding, by what it is.
        amount: The size of the miss.
        cost: What a soft rule takes off the objective for it.
    """

    rule: str
    hard: bool
    where: dict[str, Member]
    amount: float = 1.0
    cost: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""
        return dict(vars(self))


@dataclass(frozen=True)
class Evaluation:
    """A plan's score.

    Attributes:
        objective: The terms, less the costs of soft rules.
        feasible: Whether every hard rule holds.
        terms: Each term and soft rule by name. They add up to `objective`, so penalties and costs are negative.
        violations: Every breach, of hard and of soft rules.
    """

    objective: float
    feasible: bool
    terms: dict[str, float]
    violations: tuple[Violation, ...]

    @property
    def breaches(self) -> int:
        """The crops too many or too few, plus one for each other breach of a hard rule."""
        hard = (violation for violation in self.violations if violation.hard)
        return sum(int(violation.amount) if violation.rule == PLANT else 1 for violation in hard)

    @property
    def broken_rules(self) -> list[str]:
        """The names of the hard rules that do not hold."""
        return list(dict.fromkeys(violation.rule for violation in self.violations if violation.hard))

    def as_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""
        return {**vars(self), "violations": [violation.as_dict() for violation in self.violations]}


def evaluate(model: Model, solution: Solution) -> Evaluation:
    """The objective of a solution, and every rule that it breaks."""
    layout = model.layout
    values = solution.values(layout)
    atoms = values[: layout.atom_count].astype(bool, copy=False)
    pairs = _PairFinder(model, solution.planted)

    terms = {}
    for term in model.terms:
        from_pairs = sum(pairs.made(block)[2].sum() for block in term.blocks)
        terms[term.name] = float(layout.flattened(term.atoms)[atoms].sum() + from_pairs)
    violations = list(_plant_violations(model, pairs.crops_in_slot))
    if model.plant.soft is not None:
        terms[PLANT] = 0.0 - sum(violation.cost for violation in violations)
    violations += _ban_violations(model, atoms, pairs)
    violations += _decision_violations(model, values)

    for rule in model.requirements:
        miss = np.maximum(0, -rule.slack(rule.entries.activity(values, len(rule))))
        cost = np.zeros(len(rule))
        if rule.weight is not None:
            cost = miss * rule.weight
            terms[rule.name] = 0.0 - float(cost.sum())
        for row in np.flatnonzero(miss > rule.tolerance).tolist():
            violations.append(Violation(rule.name, rule.is_hard, rule.binding(row), float(miss[row]), float(cost[row])))
    feasible = not any(violation.hard for violation in violations)
    return Evaluation(float(sum(terms.values())), feasible, terms, tuple(violations))


def score_plantings(model: Model, planted: Array) -> Evaluation:
    """`evaluate` for a model without decisions, whose solutions are just their plantings."""
    return evaluate(model, Solution(planted))


def best_of(scores: Sequence[Evaluation]) -> int:
    """The position of the best feasible plan, or else of the one with the fewest breaches. Of equals, the first."""
    return max(range(len(scores)), key=lambda position: (-scores[position].breaches, scores[position].objective))


def best_solution(model: Model, solutions: Iterable[Solution | None]) -> Solution | None:
    """The best of the solutions that there are, as `best_of` ranks them. A single one need not be scored."""
    given = [solution for solution in solutions if solution is not None]
    if len(given) > 1:
        return given[best_of([evaluate(model, solution) for solution in given])]
    return given[0] if given else None


class _PairFinder:
    """Finds the pairs of a block that a plan makes, in time proportional to their number."""

    def __init__(self, model: Model, planted: Array) -> None:
        self._model = model
        self._plantings = np.flatnonzero(planted)
        self.crops_in_slot = planted.sum(2).ravel()
        self._slot_start = np.cumsum(self.crops_in_slot) - self.crops_in_slot

    def made(self, block: Block) -> tuple[Array, Array, Array]:
        """The first planting, the second, and the block's value, for each pair that is made."""
        layout = self._model.layout
        count = self.crops_in_slot
        slot, other_slot = (slots.ravel() for slots in block.slots(layout.periods))
        pair_count = count[slot] * count[other_slot]
        self._model.limits.reserve(pair_count.sum(), 80, "scoring this plan")
        place = np.repeat(np.arange(len(slot)), pair_count)
        rank, other_rank = np.divmod(ranks(pair_count), count[other_slot[place]])
        first = self._plantings[self._slot_start[slot[place]] + rank]
        second = self._plantings[self._slot_start[other_slot[place]] + other_rank]
        link, step = np.divmod(place, len(block.period))
        return first, second, block.full(layout.crops)[link, step, layout.crop_of(first), layout.crop_of(second)]


def _plant_violations(model: Model, crops_in_slot: Array) -> Iterator[Violation]:
    is_wrong = crops_in_slot > 1 if model.plant.allow_empty else crops_in_slot != 1
    for slot in np.flatnonzero(is_wrong).tolist():
        farm, period = divmod(slot, len(model.periods))
        count = int(crops_in_slot[slot])
        where: dict[str, Member] = {"farm": model.farms[farm], "period": model.periods[period], "crops": count}
        miss = abs(count - 1.0)
        yield Violation(PLANT, model.plant.exclusive, where, miss, (model.plant.soft or 0.0) * miss**2)


def _ban_violations(model: Model, atoms: Array, pairs: _PairFinder) -> Iterator[Violation]:
    for ban in model.bans:
        for atom in np.flatnonzero(model.layout.flattened(ban.atoms) & atoms).tolist():
            yield Violation(ban.name, True, model.describe(atom))
        for block in ban.blocks:
            first, second, banned = pairs.made(block)
            for planting, other in zip(first[banned].tolist(), second[banned].tolist()):
                other_place = {f"other_{part}": name for part, name in model.describe(other).items()}
                yield Violation(ban.name, True, model.describe(planting) | other_place)


def _decision_violations(model: Model, values: Array) -> Iterator[Violation]:
    """Values outside their bounds, and fractions where a whole number is needed."""
    for decision in model.decisions:
        value = values[model.layout.range_of(decision)]
        miss = np.maximum(decision.lower - value, value - decision.upper)
        if decision.domain is Domain.INTEGER:
            miss = np.maximum(miss, np.abs(value - np.round(value)))
        for position in np.flatnonzero(miss > TOLERANCE).tolist():
            where = dict(zip((name for name, _ in decision.axes), decision.members(position)))
            yield Violation(decision.name, True, where, float(miss[position]))
