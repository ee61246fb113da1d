"""Bounds on what one planting can add to the objective, whatever else is planted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, joined, totals
from cropdsl.passes.presolve import on_plantings
from cropdsl.passes.problem import Problem, Rows


@dataclass(frozen=True)
class Gains:
    """With the axes (slot, crop). `best` and `worst` hold while no slot has more crops than its rule allows.

    Where other slots have up to n >= 2 crops, the gain is at most `alone` + n/2 · `doubled`.
    """

    best: Array
    worst: Array
    alone: Array
    doubled: Array


def planting_gains(problem: Problem, rows: Rows, exclusive: bool) -> Gains:
    model = problem.model
    _, periods, crops = problem.model.shape
    high = problem.values.copy()
    low = problem.values.copy()
    # A distinct atom may hold already, and then the planting adds nothing by it.
    high[model.size :] = np.maximum(high[model.size :], 0)
    low[model.size :] = np.minimum(low[model.size :], 0)
    soft = rows.keep(~rows.hard)
    entries = soft.entries
    pair = soft.entries.second >= 0
    cost = soft.weight[entries.row] * entries.value
    atom = joined([entries.first, entries.second[pair]])
    cost = joined([cost, cost[pair]], float)
    high += totals(atom, np.maximum(-cost, 0), model.atom_count)
    low -= totals(atom, np.maximum(cost, 0), model.atom_count)

    alone = on_plantings(model, high).ravel()
    worst = on_plantings(model, low).ravel()
    best = alone.copy()
    doubled = np.zeros(model.size)
    for block in problem.blocks:
        values = np.broadcast_to(block.values, (*block.values.shape[:2], crops, crops))
        for slot, facing in zip(block.slots(periods), (values, values.swapaxes(2, 3))):
            planting = (slot[..., None] * crops + np.arange(crops)).ravel()
            for total, part in zip((best, worst, doubled), _extremes(facing, exclusive)):
                np.add.at(total, planting, np.broadcast_to(part, (*slot.shape, crops)).ravel())
    if not exclusive and model.plant.soft:
        best += model.plant.soft
        worst -= model.plant.soft * max(0, 2 * crops - 3)
    return Gains(*(bound.reshape(-1, crops) for bound in (best, worst, alone, doubled)))


def _extremes(values: Array, exclusive: bool) -> tuple[Array, Array, Array]:
    """Over the other slot's crops: the most that they can add, the least, and the most that two can."""
    first, second, least = np.zeros((3, *values.shape[:3]))
    for column in np.moveaxis(values, 3, 0):
        np.maximum(second, np.minimum(first, column), out=second)
        np.maximum(first, column, out=first)
        np.minimum(least, column, out=least)
    if exclusive:
        return first, least, first + second
    return np.maximum(values, 0).sum(3), np.minimum(values, 0).sum(3), first + second
