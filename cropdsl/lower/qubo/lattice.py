"""Rows in whole numbers: the step that all of a row's coefficients are multiples of."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, maxima, offsets, totals
from cropdsl.base.diagnostics import Diagnostic, InfeasibleError, UnsupportedError, quoted, warning
from cropdsl.ir.model import TOLERANCE
from cropdsl.passes.activity import activity_range
from cropdsl.passes.problem import Problem, Rows

MOST_SLACK_BITS = 16
_MOST_STEPS = 2.0 ** (MOST_SLACK_BITS + 1)
_EXACT = 1e-13


@dataclass(frozen=True)
class Lattice:
    """Rows with what their encoding needs. Soft equalities are split in two.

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
    rows = problem.rows.split(~problem.rows.hard)
    entries, count = rows.entries, len(rows)
    row, value = entries.row, entries.value
    margin = np.where(rows.hard, TOLERANCE, 0.0)
    reach = activity_range(problem.model, problem.allowed, entries, count)

    smallest = -maxima(row, -np.abs(value), count, -np.inf)
    floor = totals(row, np.minimum(value, 0), count)
    direct = np.where(
        rows.hard, (rows.limit + margin < floor + smallest) & (rows.limit - margin <= floor), rows.limit <= reach.low
    )
    fits = (floor == 0) & (maxima(row, value, count) <= rows.limit + margin)
    exclusive = rows.hard & ~rows.equal & ~direct & fits & (2 * smallest > rows.limit + margin)
    counted = ~direct & ~exclusive

    step = _common_steps(rows, smallest)
    width = np.where(rows.hard, rows.limit - reach.low, np.maximum(rows.limit - reach.low, reach.high - rows.limit))
    width = np.maximum(width, maxima(row, np.abs(value), count) / 2)
    inexact = counted & ~((width < _MOST_STEPS * step) & (~rows.equal | (step > 2 * TOLERANCE)))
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
    units = np.where(inexact[row], np.ceil(value / step[row] - 1e-9), np.round(value / step[row]))
    bound = np.floor((rows.limit + margin) / step + 1e-9)
    for k in np.flatnonzero(counted & rows.equal & (bound * step < rows.limit - margin))[:1]:
        unmet = problem.model.requirements[int(rows.rule[k])]
        raise InfeasibleError(
            f"no plan can keep {quoted(unmet.name)}: its sum moves in steps of {step[k]:g}", unmet.span
        )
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
    enough = 10.0 ** np.ceil(np.log10(max(width, 1e-9) / 4096))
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


def _common_steps(rows: Rows, smallest: Array) -> Array:
    """The largest step that divides all of a row's coefficients, or 0 if there is no useful one."""
    row, count = rows.entries.row, len(rows)
    if not count:
        return np.zeros(0)
    ratio = np.abs(rows.entries.value) / smallest[row]
    distinct, position = np.unique(ratio, return_inverse=True)
    parts = np.lcm.reduceat(_denominators(distinct)[position], offsets(row, count)[:-1]).astype(float)
    multiple = ratio * parts[row]
    # This also catches a least common multiple that overflowed.
    exact = (maxima(row, np.abs(multiple - np.round(multiple)) - 4 * _EXACT * multiple, count) <= 0) & (parts > 0)
    return np.where(exact & (parts < 4 * _MOST_STEPS), smallest / np.maximum(parts, 1), 0.0)


def _denominators(values: Array) -> Array:
    """The smallest denominator of each value by continued fractions, or 0 if it is too large."""
    previous, current, rest = np.zeros(len(values)), np.ones(len(values)), values % 1
    for _ in range(40):
        scaled = values * current
        going = (np.abs(scaled - np.round(scaled)) > _EXACT * scaled) & (current < 4 * _MOST_STEPS)
        if not going.any():
            break
        whole, rest = np.divmod(1 / np.where(going, np.maximum(rest, 1e-18), 1), 1)
        previous, current = np.where(going, current, previous), np.where(going, whole * current + previous, current)
    return np.where(current < 4 * _MOST_STEPS, current, 0).astype(np.int64)
