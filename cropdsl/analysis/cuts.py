"""Rows that rule out a plan which a solver accepted only within its own tolerance.

Write a broken row with positive weights, counting an entry with a negative value when it does *not* hold. The entries
that count in the plan are a cover: together they are too heavy. So are any as many of them and of the entries that
weigh at least as much as the heaviest. The cut says that, in whole numbers, and every feasible plan keeps it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import segment_max, segment_sum
from cropdsl.ir.assignment import Assignment
from cropdsl.ir.problem import Problem
from cropdsl.ir.rules import Requirement, hard_rows
from cropdsl.ir.solution import Solution


def cover_cuts(problem: Problem, solution: Solution) -> Requirement | None:
    """A cut for each hard row on whole farms that the plan breaks, or None if there is no such row."""
    layout = problem.layout
    atoms = Assignment(problem.model, solution).values
    variable = problem.rows.entries.first
    is_quantity = layout.is_decision(variable) | layout.is_share(variable)
    if problem.model.split:
        is_quantity |= layout.is_distinct(variable)
    rows = problem.rows.keep(~problem.rows.having(is_quantity))
    rows = rows.split(rows.is_hard)
    excess = rows.entries.activity(atoms, len(rows)) - rows.limit
    rows = rows.keep(rows.is_hard & (excess > rows.tolerance))
    if not len(rows):
        return None

    entries = rows.entries
    weight = np.abs(entries.value)
    in_cover = entries.factors(atoms) == (entries.value > 0)
    heaviest = segment_max(entries.row, weight * in_cover, len(rows))
    members = entries.take(in_cover | (weight >= heaviest[entries.row]))
    members = replace(members, value=np.sign(members.value))
    limit = segment_sum(entries.row, in_cover, len(rows)) - 1 - segment_sum(members.row, members.value < 0, len(rows))
    return hard_rows(f"cut {len(problem.model.requirements)}", members, "<=", limit)
