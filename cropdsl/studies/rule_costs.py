"""What each rule costs, by solving the model again without it, and again with more room in its tightest rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cropdsl.base.arrays import totals
from cropdsl.base.diagnostics import CropError, Diagnostic, counted, quoted, warning
from cropdsl.base.display import Tabular
from cropdsl.ir.assignment import Assignment
from cropdsl.ir.layout import Member
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, solution_of
from cropdsl.ir.rules import Requirement
from cropdsl.passes.variants import with_one_more, without_rule
from cropdsl.solvers.result import Result
from cropdsl.studies.figures import Figure, difference
from cropdsl.studies.solving import Study

_ROWS_OF_A_RULE = 3


@dataclass(frozen=True)
class RowWorth:
    """One of a rule's tightest rows.

    Attributes:
        where: What its `for each` names stand for.
        slack: The room that the best plan leaves in it. A miss is negative.
        worth: What one more unit of room would gain, or for an equality a limit that is one higher. None if there is
            then no plan.
    """

    where: dict[str, Member]
    slack: float
    worth: Figure | None


@dataclass(frozen=True)
class RuleCost:
    """A `forbid` or a `require`.

    Attributes:
        rule: Its name.
        gain: What the best objective would gain without it.
        binds: Whether a plan that gains was found.
        rows: The tightest rows of a `require` that binds.
    """

    rule: str
    gain: Figure
    binds: bool
    rows: tuple[RowWorth, ...] = ()


@dataclass(frozen=True, repr=False)
class RuleCosts(Tabular):
    """What `explain` says of a plan's rules.

    Attributes:
        objective: That of the plan.
        shortfall: What the best plan under the same rules earns beyond it. All gains count from that best plan.
        rules: A `RuleCost` for each, the dearest first.
        diagnostics: Warnings.
    """

    objective: float
    shortfall: Figure
    rules: tuple[RuleCost, ...]
    diagnostics: tuple[Diagnostic, ...] = ()

    def __repr__(self) -> str:
        return f"<RuleCosts: {sum(cost.binds for cost in self.rules)} of {counted(len(self.rules), 'rule')} bind>"

    def as_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""

        def of_row(row: RowWorth) -> dict[str, Any]:
            return {
                "where": row.where,
                "slack": row.slack,
                **(row.worth.as_dict("worth") if row.worth else {"worth": None}),
            }

        rules = [
            {"rule": cost.rule, "binds": cost.binds, **cost.gain.as_dict("gain"), "rows": list(map(of_row, cost.rows))}
            for cost in self.rules
        ]
        notes = [diagnostic.as_dict() for diagnostic in self.diagnostics]
        return {
            "objective": self.objective,
            **self.shortfall.as_dict("shortfall"),
            "rules": rules,
            "diagnostics": notes,
        }

    def _table(self) -> tuple[Sequence[object], Iterable[Sequence[object]]]:
        rows: list[Sequence[object]] = []
        for cost in self.rules:
            figures = [("without it", cost.gain)]
            for row in cost.rows:
                if row.worth is not None:
                    figures.append((" ".join(["one more unit", *map(str, row.where.values())]), row.worth))
            rows += [(cost.rule, change, each.value, each.low, each.high, each.is_proven) for change, each in figures]
        return ("rule", "change", "gain", "at least", "at most", "proven"), rows


def rule_costs(model: Model, plan: Plan, objective: float, study: Study) -> RuleCosts:
    """The plan must be feasible, and have this objective. Raises KeyboardInterrupt if nothing is known by then."""
    first = study.solved([(model, plan)], "solving as it is")
    if not first:
        raise KeyboardInterrupt
    (best,) = first
    if best.plan is None:
        raise CropError(best.diagnostics)
    rules = model.rules
    freed = study.solved(((without_rule(model, rule), best.plan) for rule in rules), "dropping each rule")
    gains = [_gain(result, best) for result in freed]
    notes = [
        warning(f"without {quoted(rule.name)}: {cause.message}", cause.span, cause.hint)
        for rule, result in zip(rules, freed)
        if result.status == "no_plan"
        for cause in result.diagnostics[:1]
    ]

    assignment = Assignment(model, solution_of(model, best.plan))
    binding = [rule for rule, gain in zip(rules, gains) if gain.value > 0 and isinstance(rule, Requirement)]
    asked = [(rule, row, slack) for rule in binding for row, slack in _tightest(rule, assignment)]
    tasks = (
        (with_one_more(model, rule, row), None if rule.sense == "==" and rule.is_hard else best.plan)
        for rule, row, _ in asked
    )
    rows: dict[str, list[RowWorth]] = {rule.name: [] for rule in rules}
    for (rule, row, slack), result in zip(asked, study.solved(tasks, "widening the tightest rows")):
        worth = difference(result, best) if rule.sense == "==" else _gain(result, best)
        rows[rule.name].append(RowWorth(rule.binding(row), slack, worth))
    if study.interrupted:
        notes.append(warning("interrupted, so some rules or rows are missing"))

    costs = [RuleCost(rule.name, gain, gain.value > 0, tuple(rows[rule.name])) for rule, gain in zip(rules, gains)]
    given = Result("optimal", "", 0, plan, objective, objective)
    return RuleCosts(
        objective=objective,
        shortfall=_gain(best, given),
        rules=tuple(sorted(costs, key=lambda cost: -cost.gain.value)),
        diagnostics=tuple(itertools.chain(notes, study.warnings)),
    )


def _gain(looser: Result, best: Result) -> Figure:
    """A looser model cannot earn less."""
    return difference(looser, best, least=0) or Figure(0.0, 0.0, None, False)


def _tightest(rule: Requirement, assignment: Assignment) -> list[tuple[int, float]]:
    """Some rows with their slack, which is compared in each one's usual coefficients."""
    entries = rule.entries
    slack = rule.slack(assignment.activity(entries, len(rule))) + 0.0
    size = totals(entries.row, np.abs(entries.value), len(rule))
    used = np.flatnonzero(size)
    room = slack[used] * np.bincount(entries.row, minlength=len(rule))[used] / size[used]
    return [
        (row, float(slack[row])) for row in used[np.argsort(room.round(9), kind="stable")][:_ROWS_OF_A_RULE].tolist()
    ]
