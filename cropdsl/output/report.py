"""A plan as one self-contained HTML page."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Span, counted
from cropdsl.base.files import StrPath, atomic_write
from cropdsl.ir.evaluate import Evaluation, Violation, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plantings, solution_of
from cropdsl.ir.rules import PLANT, Requirement
from cropdsl.ir.solution import Solution
from cropdsl.output.maps import draw
from cropdsl.output.pages import amount, render, shades
from cropdsl.output.text import place

if TYPE_CHECKING:
    from cropdsl.solvers.result import Result

_MOST_ROWS = 40
_MOST_ROTATIONS = 8


@dataclass
class _RuleReport:
    """`state` is kept, missed or broken. `rows` are the most telling of `count`."""

    name: str
    span: Span | None
    hard: bool
    state: str
    summary: str
    header: tuple[str, ...] = ()
    rows: list[tuple[str, ...]] = field(default_factory=list)
    count: int = 0


def write_report(model: Model, plan: Plantings, path: StrPath, result: Result | None = None) -> None:
    """Draw a plan as one HTML page that needs no network.

    Args:
        model: The model that it is a plan for.
        plan: A `Plan`, or any (farm, period, crop) triples.
        path: The file to write.
        result: What `solve` returned, to show the solver, the bound and the gap too.
    """
    solution = solution_of(model, plan)
    planted = solution.planted
    score = evaluate(model, solution)
    slots = [[tuple(np.flatnonzero(slot).tolist()) for slot in farm] for farm in planted]
    size = np.ones(len(model.farms)) if model.land.area is None else model.land.area
    page = render(
        "report.html",
        model=model,
        result=result,
        score=score,
        shades=shades(model.families or model.crops),
        shade_of=model.family_of.tolist() if model.families else range(len(model.crops)),
        slots=slots,
        rotations=Counter(map(tuple, slots)).most_common(_MOST_ROTATIONS),
        drawing=draw(model.land),
        areas=_areas(model, np.einsum("f,ftc->ct", size, planted), float(size.sum())),
        bars=_bars(score.terms),
        rules=_rules(model, solution, score),
    )
    with atomic_write(path, model.inputs) as file:
        file.write(page)


def _areas(model: Model, areas: Array, land: float) -> dict[str, Any]:
    """The crops that are grown, family by family, and where each lies in its period's bar."""
    order = [crop for crop in np.argsort(model.family_of, kind="stable").tolist() if areas[crop].any()]
    share = 100 * np.maximum(areas[order], 0) / max(land, areas.sum(0).max(), 1e-300)
    rows = zip(order, areas[order].tolist(), (share.cumsum(0) - share).tolist(), share.tolist())
    return {"crops": list(rows), "totals": areas.sum(0).tolist()}


def _bars(terms: dict[str, float]) -> dict[str, Any]:
    """In percent of the width, either side of a common zero."""
    low = min([0, *terms.values()])
    high = max([0, *terms.values()])
    unit = 100 / (high - low or 1)
    rows = [(name, value, (min(value, 0) - low) * unit, abs(value) * unit) for name, value in terms.items()]
    return {"zero": -low * unit, "largest": max(high, -low), "rows": rows}


def _rules(model: Model, solution: Solution, score: Evaluation) -> list[_RuleReport]:
    breaches: dict[str, list[Violation]] = defaultdict(list)
    for violation in score.violations:
        breaches[violation.rule].append(violation)
    values = solution.values(model.layout)
    reports = [_by_breaches(PLANT, model.plant.span, model.plant.exclusive, breaches[PLANT])]
    reports += [_by_breaches(ban.name, ban.span, True, breaches[ban.name]) for ban in model.bans]
    reports += [_by_slack(rule, rule.entries.activity(values, len(rule))) for rule in model.requirements]
    return sorted(reports, key=lambda report: ("broken", "missed", "kept").index(report.state))


def _by_breaches(name: str, span: Span | None, hard: bool, breaches: list[Violation]) -> _RuleReport:
    if not breaches:
        return _RuleReport(name, span, hard, "kept", "everywhere")
    summary = f"in {counted(len(breaches), 'place')}"
    if not hard:
        summary += f", costing {amount(sum(violation.cost for violation in breaches))}"
    rows: list[tuple[str, ...]] = [(place(violation.where),) for violation in breaches[:_MOST_ROWS]]
    return _RuleReport(name, span, hard, "broken" if hard else "missed", summary, ("Where",), rows, len(breaches))


def _by_slack(rule: Requirement, activity: Array) -> _RuleReport:
    slack = rule.slack(activity)
    hard = rule.weight is None
    misses = np.count_nonzero(slack < -rule.tolerance)
    if misses:
        cost = "" if rule.weight is None else f", costing {amount(float(rule.weight @ np.maximum(-slack, 0)))}"
        summary = f"in {misses:,} of {counted(len(slack), 'row')}, by up to {amount(-slack.min())}{cost}"
    else:
        summary = f"least slack {amount(max(slack.min(), 0))}" if len(slack) else "it has no rows"
    sense = {"<=": "≤", ">=": "≥", "==": "="}[rule.sense]
    rows: list[tuple[str, ...]] = [
        (place(rule.binding(k)) or "all", amount(activity[k]), f"{sense} {amount(rule.limit[k])}", amount(slack[k]))
        for k in np.argsort(slack, kind="stable")[:_MOST_ROWS].tolist()
    ]
    state = "kept" if not misses else "broken" if hard else "missed"
    return _RuleReport(rule.name, rule.span, hard, state, summary, ("Row", "Plan", "Limit", "Slack"), rows, len(slack))
