"""States each row so that a solver accepts the plans that `evaluate` accepts.

A hard row holds if it misses by at most its tolerance. A solver knows nothing of that, and has a tolerance of its own.

- A *coarse* row moves in steps far above any tolerance. Its limit stays as written, unless that lies just beside a
  multiple of the step: then it becomes the last multiple that holds.
- Any other hard row in whole numbers has the tolerance added to its limit, and an equality becomes two inequalities.
- A row with shares or continuous decisions stays as written. A solver would use up any room that it was given, and the
  tolerance is needed for its rounding.

No other feasible plan is ever cut off, so a solver's bound is a bound for the model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cropdsl.analysis.steps import common_steps, last_level
from cropdsl.base.arrays import Array, segment_max
from cropdsl.ir.problem import Problem, Rows
from cropdsl.lower.mip.scaling import row_scales

# Solvers let a row miss by about 1e-6 of its limit, and a binary by up to 1e-5.
_CLEAR_SHARE = 1e-5
# A limit and a multiple of the step that agree to this share are the same number.
_ROUNDING = 1e-14
# As exponents of two: how large a row's largest coefficient is made, if it is smaller.
_LEAST_COARSE = -3
_LEAST_FINE = 10


@dataclass(frozen=True, eq=False)
class StatedRows:
    """Rows with the limits and the scale that a solver is given."""

    rows: Rows
    is_floor: Array  # (rows,) the lower half of an equality that was split
    is_coarse: Array  # (rows,) no plan can miss the limit by as little as a solver would overlook
    scale: Array  # (rows,) what each was multiplied by


def stated_rows(problem: Problem) -> StatedRows:
    """Raises InfeasibleError for an equality that lies between two multiples of its step."""
    rows = problem.rows
    if problem.as_written:
        return StatedRows(rows, np.zeros(len(rows), bool), np.ones(len(rows), bool), np.ones(len(rows)))
    is_continuous = rows.having(problem.layout.is_continuous(rows.entries.first))
    step = np.where(is_continuous, 0.0, common_steps(rows))
    is_split = rows.is_hard & rows.is_equality & ~_is_coarse(rows, step) & ~is_continuous
    step = np.concatenate([step, step[is_split]])
    is_continuous = np.concatenate([is_continuous, is_continuous[is_split]])
    rows = rows.split(is_split)

    coarse = _is_coarse(rows, step) | is_continuous
    beside = _distance_to_a_level(rows, step)
    is_clear = (beside == 0) | (beside > _clearance(rows))
    limit = rows.limit.copy()
    moves = rows.is_hard & ~is_continuous
    limit[moves] = _hard_limits(problem, rows.keep(moves), step[moves], coarse[moves], is_clear[moves])
    # A soft limit cannot move, so where it lies just beside a level, the row is scaled until that shows.
    finest = np.where(rows.is_hard | is_clear, np.inf, beside)
    least = np.where(coarse | ~rows.is_hard, _LEAST_COARSE, _LEAST_FINE)
    scale = row_scales(rows.entries, least, finest)
    # Beside a whole number, HiGHS takes the limit for that number and the miss for an integer, and rounds it up.
    beside = _distance_to_a_level(rows, 1 / scale)
    finest = np.where(
        ~rows.is_hard & (beside > 0) & (beside * scale < _CLEAR_SHARE), np.minimum(finest, beside), finest
    )
    scale = row_scales(rows.entries, least, finest)
    scaled = replace(
        rows,
        entries=replace(rows.entries, value=rows.entries.value * scale[rows.entries.row]),
        limit=limit * scale,
        tolerance=rows.tolerance * scale,
        weight=rows.weight / scale,
    )
    is_floor = np.arange(len(rows)) >= len(problem.rows)
    return StatedRows(scaled, is_floor, coarse & (rows.is_hard | is_clear), scale)


def _distance_to_a_level(rows: Rows, step: Array) -> Array:
    """How far each limit is from the nearest multiple of the step: 0 if only by rounding, infinite with no step."""
    level = np.round(rows.limit / np.where(step > 0, step, 1.0)) * step
    distance = np.abs(level - rows.limit)
    distance[distance <= _ROUNDING * np.abs(rows.limit)] = 0
    return np.where(step > 0, distance, np.inf)


def _hard_limits(problem: Problem, rows: Rows, step: Array, coarse: Array, is_clear: Array) -> Array:
    level = last_level(rows, np.where(step > 0, step, 1.0)) * step
    for row in np.flatnonzero(rows.is_equality & (level < rows.limit - rows.tolerance))[:1]:
        raise problem.between_steps(int(rows.rule[row]), float(step[row]))
    # In tiny units, the tolerance reaches the next level even from a limit that is clear of it.
    as_written = is_clear & (level - rows.limit <= _ROUNDING * np.abs(rows.limit))
    as_written &= ~rows.is_equality | np.isclose(level, rows.limit, rtol=_ROUNDING, atol=0)
    coarse_limit = np.where(as_written, rows.limit, level)
    fine_limit = np.where(step > 0, level + np.minimum(rows.tolerance, step / 2), rows.limit + rows.tolerance)
    return np.where(coarse, coarse_limit, fine_limit)


def _clearance(rows: Rows) -> Array:
    """A miss that every solver notices."""
    largest = segment_max(rows.entries.row, np.abs(rows.entries.value), len(rows))
    return np.asarray(_CLEAR_SHARE * np.maximum(np.abs(rows.limit), largest))


def _is_coarse(rows: Rows, step: Array) -> Array:
    return np.asarray(step > np.maximum(_clearance(rows), 2 * rows.tolerance))
