"""Penalty weights that provably keep every ground state feasible. docs/compilation.md has the argument."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, joined, maxima, totals
from cropdsl.base.diagnostics import Diagnostic, warning
from cropdsl.lower.qubo.gains import Gains, planting_gains
from cropdsl.passes.problem import Problem, Rows


@dataclass(frozen=True)
class Bounds:
    """What breaking each slot's one-crop rule, each conflict and each row can gain. Any larger weight is safe.

    `scale` is the size of the objective in one slot.
    """

    slots: Array
    conflicts: Array
    rows: Array
    scale: float

    def above(self, bound: Array) -> Array:
        """A weight a little above the bound, with few enough binary digits for penalties to cancel exactly."""
        fraction, exponent = np.frexp(bound + np.maximum(0.005 * bound, 0.005 * self.scale))
        return np.asarray(np.ldexp(np.ceil(fraction * 256) / 256, exponent))


def gain_bounds(problem: Problem, rows: Rows) -> Bounds:
    model = problem.model
    crops = len(problem.model.crops)
    gains = planting_gains(problem, rows, model.plant.exclusive)
    options = problem.allowed.reshape(-1, crops)
    first, second, _ = problem.conflicts
    entries = rows.entries.take(rows.hard[rows.entries.row])

    # Local repair: replace an offending planting by one that is sure to break nothing.
    fallback = _fallbacks(problem, gains, joined([entries.first, entries.second[entries.second >= 0]]))
    repairable = np.isfinite(fallback)
    fallback[~repairable] = 0
    loss = np.append(np.maximum(gains.best - fallback[:, None], 0), np.inf)
    by_slot = np.maximum(_crowding(problem, gains), 0 if model.plant.allow_empty else -fallback)
    by_conflict = np.minimum(loss[first], loss[second])
    single = entries.first < model.size
    by_row = maxima(
        entries.row[single], np.minimum(loss[entries.first[single]], loss[entries.second[single]]), len(rows)
    )

    # Elsewhere, replace the whole group of farms that hard rules tie together.
    awkward = ~single | (entries.value < 0) | rows.equal[entries.row]
    stuck = joined(
        [np.flatnonzero(~repairable & options.any(1)) // len(model.periods), model.farm_of(entries.first[awkward])]
    )
    if len(stuck):
        group = _tied_farms(problem, rows)
        farm_group = group[: len(model.farms)]
        slot_group = np.repeat(group[: len(model.farms)], len(model.periods))
        spread = totals(slot_group, _spreads(problem, gains), len(group))
        whole = np.zeros(len(group), bool)
        whole[farm_group[stuck]] = True
        by_slot = np.where(whole[slot_group], _crowding(problem, gains) + spread[slot_group], by_slot)
        by_conflict = np.where(whole[slot_group[first // crops]], spread[slot_group[first // crops]], by_conflict)
        by_row = np.where(whole[group[len(model.farms) :]], spread[group[len(model.farms) :]], by_row)
    scale = float(np.where(options, np.maximum(gains.best, -gains.worst), 0).max(1).mean())
    return Bounds(by_slot, by_conflict, by_row, scale or 1.0)


def soft_plant_warnings(problem: Problem) -> list[Diagnostic]:
    """Say so if a soft one-crop weight is below what is proven to keep one crop in each slot."""
    weight = problem.model.plant.soft
    rows = problem.rows
    if weight is None:
        return []
    gains = planting_gains(problem, rows.split(~rows.hard), exclusive=True)
    filling: Array = np.where(problem.allowed.reshape(gains.worst.shape), gains.worst, -np.inf).max(1)
    needed = max(_crowding(problem, gains).max(), -filling[np.isfinite(filling)].min(initial=0))
    if weight > needed:
        return []
    message = (
        f"soft {weight:g} may not hold: a second crop, or none, can gain up to {needed:.4g} in one farm and period"
    )
    return [
        warning(
            message, problem.model.plant.span, f"use a weight above {needed:.4g}, or drop soft to make it a hard rule"
        )
    ]


def _crowding(problem: Problem, gains: Gains) -> Array:
    """What an extra crop in each slot can gain. Of two crops the lesser is removed, hence the second largest."""
    options: Array = problem.allowed.reshape(gains.alone.shape)
    if options.shape[1] < 2:
        return np.zeros(len(options))
    gain = np.maximum(gains.alone + gains.doubled, gains.doubled / (2 if problem.model.plant.allow_empty else 4))
    return np.sort(np.where(options, gain, 0), axis=1)[:, -2]


def _fallbacks(problem: Problem, gains: Gains, in_rows: Array) -> Array:
    """For each slot, the least that a choice which breaks no hard rule is sure to bring; -inf if there may be none."""
    model = problem.model
    crops = len(problem.model.crops)
    if not model.plant.exclusive:
        return np.zeros(len(gains.worst))
    worst = np.where(problem.allowed.ravel(), gains.worst.ravel(), -np.inf)
    worst[in_rows[in_rows < model.size]] = -np.inf
    first, second, _ = problem.conflicts
    mine = joined([first, second])
    theirs = joined([second, first])

    # Each linked slot holds one crop, which rules out only so many of this slot's.
    keys, count = np.unique(mine // crops * model.size + theirs, return_counts=True)
    links, link = np.unique(keys // crops, return_inverse=True)
    ruled_out = totals(links // (model.size // crops), maxima(link, count, len(links)), len(gains.worst)).astype(int)
    ranked = np.column_stack([np.full(len(ruled_out), -np.inf), np.sort(worst.reshape(-1, crops), axis=1)])
    by_counting = ranked[np.arange(len(ranked)), np.maximum(crops - ruled_out, 0)]
    worst[mine] = -np.inf
    fallback = np.maximum(by_counting, worst.reshape(-1, crops).max(1))
    return np.asarray(np.maximum(fallback, 0) if model.plant.allow_empty else fallback)


def _spreads(problem: Problem, gains: Gains) -> Array:
    """The most that changing each slot can lose."""
    options = problem.allowed.reshape(gains.best.shape)
    plant = problem.model.plant
    if not plant.exclusive:
        return np.asarray((np.maximum(np.maximum(gains.best, -gains.worst), 0) * options).sum(1))
    least = np.where(options, gains.worst, np.inf).min(1, initial=0 if plant.allow_empty else np.inf)
    return np.asarray(np.where(options, gains.best, 0).max(1, initial=0) - least)


def _tied_farms(problem: Problem, rows: Rows) -> Array:
    """A group number for each farm and then each row; conflicts and hard rows never cross groups."""
    from scipy import sparse

    model = problem.model
    first, second, _ = problem.conflicts
    entries = rows.entries.take(rows.hard[rows.entries.row])
    pair = entries.second >= 0
    node = entries.row + len(model.farms)
    one = joined([model.farm_of(first), node, node[pair]])
    other = model.farm_of(joined([second, entries.first, entries.second[pair]]))
    graph = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(len(model.farms) + len(rows),) * 2)
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1])
