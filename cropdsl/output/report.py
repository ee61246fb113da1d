"""A plan as one self-contained HTML page."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, offsets
from cropdsl.base.diagnostics import InputError, Span, counted
from cropdsl.base.files import Destination, atomic_write, suffix_of
from cropdsl.ir.assignment import Assignment
from cropdsl.ir.evaluate import Evaluation, Violation, evaluate_with_measures
from cropdsl.ir.layout import Decision, Member
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plantings, plan_of
from cropdsl.ir.rules import PLANT, SPLIT, Requirement
from cropdsl.ir.solution import Solution
from cropdsl.output.maps import Drawing, draw, labels
from cropdsl.output.measures import measure_tables
from cropdsl.output.pages import render, shades
from cropdsl.output.text import amount, place
from cropdsl.solvers.result import whole_solution
from cropdsl.studies.difference import crops_text, diff

if TYPE_CHECKING:
    from cropdsl.solvers.result import Result
    from cropdsl.studies.rule_costs import RuleCosts

_OTHER_FORMATS = (
    *("pdf", "doc", "docx", "odt", "rtf", "pptx", "md", "txt", "tex", "png", "jpg", "jpeg", "svg"),
    *("csv", "xls", "xlsx", "ods", "json", "geojson", "gpkg"),
)
_MOST_ROWS = 40
_MOST_ROTATIONS = 8
_MOST_COLUMNS = 16
_MOST_PERIODS_OF_HISTORY = 6
_MOST_DECISION_ROWS = 500

Rotation = tuple[tuple[int, ...], ...]
"""The crops of each period."""


class _Strip(NamedTuple):
    """A part of a farm: its share and those before it, and where it lies on the maps."""

    rotation: Rotation
    share: float
    before: float
    left: float
    width: float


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


def check_report_name(path: Destination) -> None:
    """Refuse a name that promises another format."""
    if (suffix := suffix_of(path))[1:] in _OTHER_FORMATS:
        hint = "end its name in .html" + ("; a browser then prints it as a PDF" if suffix == ".pdf" else "")
        raise InputError(f"a report is an HTML page, not a {suffix} file", Span(str(getattr(path, "name", path))), hint)


def write_report(
    model: Model,
    plan: Plantings,
    path: Destination,
    result: Result | None = None,
    costs: RuleCosts | None = None,
    *,
    against: Plantings | None = None,
) -> None:
    """Draw a plan as one HTML page that needs no network.

    Args:
        model: The model that it is a plan for.
        plan: A `Plan`, or any (farm, period, crop) triples.
        path: The file to write, or an open one.
        result: What `solve` returned, to show the solver, the bound and the gap too.
        costs: What `explain` returned, to show what each rule costs.
        against: An earlier plan, to mark what has changed.
    """
    check_report_name(path)
    solution = whole_solution(model, plan)
    score = evaluate_with_measures(model, solution)
    drawing = draw(model.land)
    farms = _strips(solution, drawing)
    rotations: Counter[Rotation] = Counter()
    for strips in farms:
        rotations.update({strip.rotation: strip.share for strip in strips})
    size = np.ones(len(model.farms)) if model.land.area is None else model.land.area
    changes = None
    if against is not None:
        changes = diff(model, against, plan_of(model, solution))
    page = render(
        "report.html",
        model=model,
        result=result,
        score=score,
        changes=changes,
        was={(each.farm, each.period): crops_text(each.before) for each in changes.changes} if changes else {},
        shades=shades(model.families or model.crops),
        shade_of=model.family_of.tolist() if model.families else range(len(model.crops)),
        farms=farms,
        has_parts=any(len(strips) > 1 for strips in farms),
        rotations=rotations.most_common(_MOST_ROTATIONS),
        drawing=drawing,
        labels=[labels(drawing, _map_texts(model, farms, now)) for now in range(len(model.periods))],
        members=[
            [crop for crop, own in zip(model.crops, model.family_of) if own == k] for k in range(len(model.families))
        ],
        history=_history(model),
        costs=costs and {cost.rule: cost for cost in costs.rules},
        decisions=[_decision_table(decision, score) for decision in model.declared_decisions],
        measures=measure_tables(model, score.measures),
        areas=_areas(model, np.einsum("f,ftc->ct", size, solution.shares()), float(size.sum())),
        bars=_bars(score.terms),
        rules=_rules(model, solution, score),
    )
    with atomic_write(path, model.inputs) as file:
        file.write(page)


def _strips(solution: Solution, drawing: Drawing) -> list[list[_Strip]]:
    """Those of each farm."""
    parts = solution.all_parts()
    farms = []
    for farm, (start, end) in enumerate(itertools.pairwise(offsets(parts.farm, len(solution.planted)))):
        shares = parts.share[start:end]
        cuts = drawing.cuts(farm, shares) if len(shares) > 1 else np.zeros(2)
        rotations = [tuple(tuple(np.flatnonzero(slot).tolist()) for slot in part) for part in parts.planted[start:end]]
        columns = (shares, shares.cumsum() - shares, cuts[:-1], np.diff(cuts).round(1))
        farms.append(list(map(_Strip, rotations, *(column.tolist() for column in columns))))
    return farms


def _map_texts(model: Model, farms: list[list[_Strip]], now: int) -> list[tuple[str, str]]:
    """Each farm's name, and its crops in one period from the largest share down."""
    texts = []
    for name, strips in zip(model.farms, farms):
        shares: Counter[int] = Counter()
        for strip in strips:
            shares.update(dict.fromkeys(strip.rotation[now], strip.share))
        texts.append((name, " & ".join(model.crops[crop] for crop, _ in shares.most_common())))
    return texts


def _history(model: Model) -> dict[str, Any]:
    """The last periods before the plan, and each farm's crops in them."""
    past = np.zeros((0, 3), int) if model.history is None else model.history
    shown = np.unique(past[:, 1])[-_MOST_PERIODS_OF_HISTORY:].tolist()
    crops: list[dict[int, list[int]]] = [{period: [] for period in shown} for _ in model.farms]
    for farm, period, crop in past.tolist():
        crops[farm].get(period, []).append(crop)
    return {
        "periods": [model.periods[0] + period for period in shown],
        "farms": [list(each.values()) for each in crops],
    }


def _decision_table(decision: Decision, score: Evaluation) -> dict[str, Any]:
    """With its last index along the columns, if that has few members. Rows of zeros are left out."""
    values = score.decisions[decision.name]
    is_wide = bool(decision.axes) and decision.shape[-1] <= _MOST_COLUMNS
    rows: dict[tuple[Member, ...], list[float]] = {}
    for index, value in values.items():
        rows.setdefault(index[:-1] if is_wide else index, []).append(value)
    used = [(", ".join(map(str, index)), row) for index, row in rows.items() if len(rows) == 1 or any(row)]
    return {
        "name": decision.name,
        "header": decision.axes[-1][1] if is_wide else ("value",),
        "rows": used[:_MOST_DECISION_ROWS],
        "zeros": len(rows) - len(used),
        "hidden": len(used[_MOST_DECISION_ROWS:]),
    }


def _areas(model: Model, areas: Array, land: float) -> dict[str, Any]:
    """The crops that are grown, family by family, and how wide each is in its period's bar."""
    order = [crop for crop in np.argsort(model.family_of, kind="stable").tolist() if areas[crop].any()]
    share = 100 * np.maximum(areas[order], 0) / max(land, areas.sum(0).max(), 1e-300)
    rows = zip(order, areas[order].tolist(), share.tolist())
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
    assignment = Assignment(model, solution)
    reports = []
    if not model.plant.any_crops:
        reports.append(_by_breaches(PLANT, model.plant.span, model.plant.exclusive, breaches[PLANT]))
    if model.split or breaches[SPLIT]:
        reports.append(_by_breaches(SPLIT, model.split.span if model.split else None, True, breaches[SPLIT]))
    out_of_bounds = [decision for decision in model.declared_decisions if breaches[decision.name]]
    reports += [_by_breaches(each.name, each.span, True, breaches[each.name]) for each in out_of_bounds]
    reports += [_by_breaches(ban.name, ban.span, True, breaches[ban.name]) for ban in model.bans]
    reports += [_by_slack(rule, assignment) for rule in model.requirements if rule.is_written]
    return sorted(reports, key=lambda report: ("broken", "missed", "kept").index(report.state))


def _by_breaches(name: str, span: Span | None, hard: bool, breaches: list[Violation]) -> _RuleReport:
    if not breaches:
        return _RuleReport(name, span, hard, "kept", "everywhere")
    summary = f"in {counted(len(breaches), 'place')}"
    if not hard:
        summary += f", costing {amount(sum(violation.cost for violation in breaches))}"
    rows: list[tuple[str, ...]] = [(place(violation.where),) for violation in breaches[:_MOST_ROWS]]
    return _RuleReport(name, span, hard, "broken" if hard else "missed", summary, ("Where",), rows, len(breaches))


def _by_slack(rule: Requirement, assignment: Assignment) -> _RuleReport:
    activity = assignment.activity_of(rule)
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
