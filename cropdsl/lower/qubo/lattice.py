"""Rows in whole numbers: the step that all of a row's coefficients are multiples of."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, maxima, totals
from cropdsl.base.diagnostics import Diagnostic, UnsupportedError, quoted, warning
from cropdsl.passes.activity import activity_range
from cropdsl.passes.problem import Problem, Rows
from cropdsl.passes.steps import common_steps, last_level

MOST_SLACK_BITS = 16
_MOST_STEPS = 2.0 ** (MOST_SLACK_BITS + 1)


@dataclass(frozen=True)
class Lattice:
    """Rows with what their encoding needs. Equalities that are soft, or that several sums can keep, are split.

    A `direct` row is at its limit or over it whatever the plan, so its cost is linear. In an `exclusive` row any
    one entry fits and no two do. The others count in `step`s: entries `units`, the limit `bound` rounded down,
    and activity from `low` to `high`.
    """

    rows: Rows
    direct: Array
    exclusive: Array
    step: Array
    units: Array
    bound: Array
    low: Array
    high: Array
    warnings: tuple[Diagnostic, ...]

    @property
    def counted(self) -> Array:
        return np.asarray(~self.direct & ~self.exclusive)


def on_lattice(problem: Problem, resolution: float | None, imprecise: Array | None = None) -> Lattice:
    """`imprecise` marks rows, by rule number, that must be rounded even if they have a step."""
    rows = problem.rows
    step = common_steps(rows)
    is_range = ~rows.hard | ((step > 0) & (step <= 2 * rows.tolerance))
    step = np.concatenate([step, step[is_range & rows.equal]])
    rows = rows.split(is_range)
    entries = rows.entries
    count = len(rows)
    row = entries.row
    value = entries.value
    margin = rows.tolerance
    reach = activity_range(problem.model, problem.allowed, entries, count)

    smallest = -maxima(row, -np.abs(value), count, -np.inf)
    floor = totals(row, np.minimum(value, 0), count)
    direct = np.where(
        rows.hard, (rows.limit + margin < floor + smallest) & (rows.limit - margin <= floor), rows.limit <= reach.low
    )
    fits = (floor == 0) & (maxima(row, value, count) <= rows.limit + margin)
    exclusive = rows.hard & ~rows.equal & ~direct & fits & (2 * smallest > rows.limit + margin)
    counted = ~direct & ~exclusive

    width = np.maximum(rows.limit + margin - reach.low, np.where(rows.hard, -np.inf, reach.high - rows.limit))
    width = np.maximum(width, maxima(row, np.abs(value), count) / 2)
    inexact = counted & ~(width < _MOST_STEPS * step)
    if imprecise is not None:
        inexact |= counted & imprecise[rows.rule]
    problems = []
    for rule in np.unique(rows.rule[inexact]):
        own = inexact & (rows.rule == rule)
        problems.append(_verdict(problem, int(rule), float(width[own].max()), bool(rows.equal[own].any()), resolution))
    if errors := [problem for problem in problems if problem.severity == "error"]:
        raise UnsupportedError(errors)

    step = np.where(inexact, resolution or 1.0, np.where(counted, step, 1.0))
    # Rounding every coefficient up and the limit down can only make a row stricter.
    units = np.where(inexact[row], _rounded_up(value / step[row]), np.round(value / step[row]))
    bound = np.where(rows.hard, last_level(rows, step), -_rounded_up(-rows.limit / step))
    for k in np.flatnonzero(counted & rows.equal & (bound * step < rows.limit - margin))[:1]:
        raise problem.between_steps(int(rows.rule[k]), float(step[k]))
    whole = activity_range(problem.model, problem.allowed, replace(entries, value=units), count)
    for k in np.flatnonzero(inexact & rows.hard & (whole.low > bound))[:1]:
        lost = problem.model.requirements[int(rows.rule[k])]
        raise UnsupportedError(
            f"at this resolution no plan can keep {quoted(lost.name)}", lost.span, "choose a finer one"
        )
    rows = replace(rows, entries=replace(entries, value=np.where(inexact[row], units * step[row], value)))
    return Lattice(rows, direct, exclusive, step, units, bound, whole.low, whole.high, tuple(problems))


def _verdict(problem: Problem, number: int, width: float, equal: bool, resolution: float | None) -> Diagnostic:
    rule = problem.model.requirements[number]
    enough = 10.0 ** np.ceil(np.log10(max(width, 1e-300) / 4096))
    message = f"{quoted(rule.name)} cannot be encoded exactly with {MOST_SLACK_BITS} slack bits in double precision"
    if equal:
        return Diagnostic(
            message, rule.span, "an equality cannot be rounded safely; write it as a range with two rules"
        )
    if resolution is None or width >= _MOST_STEPS * resolution:
        hint = f"round its data, or pass --resolution {enough:g} to have it rounded to the safe side"
        return Diagnostic(message, rule.span, hint)
    effect = "some feasible plans may be penalised" if rule.weight is None else "its cost may be overstated"
    return warning(f"{quoted(rule.name)} is rounded to steps of {resolution:g}, so {effect}", rule.span)


def _rounded_up(values: Array) -> Array:
    """To whole numbers, but not for the sake of a rounding error."""
    return np.asarray(np.ceil(values - 2.0**-50 * np.abs(values)))
