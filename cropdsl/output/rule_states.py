"""How a plan stands to each rule of its model, in words and figures."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from cropdsl.base.diagnostics import Span, counted
from cropdsl.ir.assignment import Assignment
from cropdsl.ir.evaluate import Evaluation, Violation
from cropdsl.ir.model import Model
from cropdsl.ir.rules import PLANT, SPLIT, Requirement
from cropdsl.ir.solution import Solution
from cropdsl.output.text import amount, place

_MOST_ROWS = 40


@dataclass
class RuleState:
    """`state` is kept, missed or broken. `rows` are the most telling of `count`."""

    name: str
    span: Span | None
    hard: bool
    state: str
    summary: str
    header: tuple[str, ...] = ()
    rows: list[tuple[str, ...]] = field(default_factory=list)
    count: int = 0


def rule_states(model: Model, solution: Solution, score: Evaluation) -> list[RuleState]:
    """The broken ones first, and then the soft ones that are missed."""
    breaches: dict[str, list[Violation]] = defaultdict(list)
    for violation in score.violations:
        breaches[violation.rule].append(violation)
    assignment = Assignment(model, solution)
    reports = []
    if not model.plant.any_crops:
        reports.append(_by_breaches(model, PLANT, model.plant.span, model.plant.exclusive, breaches[PLANT]))
    if model.split or breaches[SPLIT]:
        reports.append(_by_breaches(model, SPLIT, model.split.span if model.split else None, True, breaches[SPLIT]))
    out_of_bounds = [decision for decision in model.declared_decisions if breaches[decision.name]]
    reports += [_by_breaches(model, each.name, each.span, True, breaches[each.name]) for each in out_of_bounds]
    reports += [_by_breaches(model, ban.name, ban.span, True, breaches[ban.name]) for ban in model.bans]
    reports += [_by_slack(rule, assignment) for rule in model.requirements if rule.is_written]
    return sorted(reports, key=lambda report: ("broken", "missed", "kept").index(report.state))


def _by_breaches(model: Model, name: str, span: Span | None, hard: bool, breaches: list[Violation]) -> RuleState:
    if not breaches:
        return RuleState(name, span, hard, "kept", "everywhere")
    summary = f"in {counted(len(breaches), 'place')}"
    if not hard:
        summary += f", costing {amount(sum(violation.cost for violation in breaches))} {model.wording.unit}".rstrip()
    rows: list[tuple[str, ...]] = [(place(model, violation),) for violation in breaches[:_MOST_ROWS]]
    return RuleState(name, span, hard, "broken" if hard else "missed", summary, ("Where",), rows, len(breaches))


def _by_slack(rule: Requirement, assignment: Assignment) -> RuleState:
    activity = assignment.activity_of(rule)
    slack = rule.slack(activity)
    hard = rule.weight is None
    misses = np.count_nonzero(slack < -rule.tolerance)
    wording = assignment.model.wording
    unit = f" {wording.of(rule.name).unit}".rstrip()
    if misses:
        summary = f"in {misses:,} of {counted(len(slack), 'constraint')}, by up to {amount(-slack.min())}{unit}"
        if rule.weight is not None:
            summary += f", costing {amount(float(rule.weight @ np.maximum(-slack, 0)))} {wording.unit}".rstrip()
    else:
        summary = f"with at least {amount(max(slack.min(), 0))}{unit} to spare" if len(slack) else "it applies nowhere"
    sense = {"<=": "≤", ">=": "≥", "==": "="}[rule.sense]
    rows: list[tuple[str, ...]] = [
        (rule.place(k) or "in all", amount(activity[k]), f"{sense} {amount(rule.limit[k])}", amount(slack[k]))
        for k in np.argsort(slack, kind="stable")[:_MOST_ROWS].tolist()
    ]
    state = "kept" if not misses else "broken" if hard else "missed"
    return RuleState(
        rule.name, rule.span, hard, state, summary, ("Where", "Plan", "Limit", "To spare"), rows, len(slack)
    )
