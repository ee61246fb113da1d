"""Penalty weights that provably keep every ground state feasible. docs/compilation.md has the argument.

A weight is safe if every assignment that breaks its rule can be changed into one of lower energy. The change is
local where it can be: remove a crop from a crowded slot, or replant a slot with a *fallback* that breaks nothing.
Otherwise it replaces the plan of a whole group of farms and bits that hard rules tie together.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.analysis.gains import Gains, crowding_gains, planting_gains
from cropdsl.base.arrays import Array, concatenate, segment_max, segment_sum
from cropdsl.ir.problem import Problem, Rows
from cropdsl.ir.rules import Entries

# A weight lies this share above its bound, or above the objective's scale if that is larger.
_MARGIN = 0.005
# An annealer ends at a temperature that its smallest coupling sets, and a breach must cost much more than that. So the
# margin is at least that coupling; or, if the weights themselves are the smallest, this share of their size.
_WIDE_MARGIN = 0.3
# Weights have eight binary digits, so that the parts of a penalty cancel exactly.
_WEIGHT_STEPS = 256


@dataclass(frozen=True)
class GainBounds:
    """What breaking each hard rule can gain. Any larger weight is safe."""

    slots: Array  # (slots,) for the one-crop rule
    conflicts: Array  # (forbidden pairs,)
    rows: Array  # (rows,)
    scale: float  # the size of the objective in one slot
    least_coupling: float  # of the objective; infinite if it has none

    def above(self, bound: Array) -> Array:
        """A weight a little above each bound."""
        size = np.maximum(bound, self.scale)
        fraction, exponent = np.frexp(bound + np.clip(self.least_coupling, _MARGIN * size, _WIDE_MARGIN * size))
        return np.asarray(np.ldexp(np.ceil(fraction * _WEIGHT_STEPS) / _WEIGHT_STEPS, exponent))


def gain_bounds(problem: Problem, rows: Rows) -> GainBounds:
    """The bounds for a problem whose rows are encoded as `rows`."""
    layout = problem.layout
    plant = problem.model.plant
    gains = planting_gains(problem, rows, plant.exclusive)
    allowed = problem.allowed_by_slot
    conflicts = problem.conflicts
    entries = rows.entries.take(rows.is_hard[rows.entries.row])

    # Local repair: replace an offending planting by one that is sure to break nothing.
    fallback = _fallbacks(problem, gains, entries)
    has_fallback = np.isfinite(fallback)
    fallback[~has_fallback] = 0
    loss = np.maximum(gains.best - fallback[:, None], 0).ravel()
    by_slot = np.maximum(crowding_gains(problem, gains), 0 if plant.allow_empty else -fallback)
    by_conflict = np.minimum(loss[conflicts.first], loss[conflicts.second])
    on_plantings = entries.take(layout.is_planting(entries.first))
    other_factor = np.where(on_plantings.is_product, on_plantings.second, on_plantings.first)
    by_row = segment_max(on_plantings.row, np.minimum(loss[on_plantings.first], loss[other_factor]), len(rows))

    # Elsewhere, replace the whole group of farms that hard rules tie together.
    resists_removal = ~layout.is_planting(entries.first) | (entries.value < 0) | rows.is_equality[entries.row]
    stuck_slots = np.flatnonzero(~has_fallback & allowed.any(1))
    if len(stuck_slots) or resists_removal.any():
        farm_group, row_group, bit_group = _tied_groups(problem, entries, len(rows))
        slot_group = np.repeat(farm_group, layout.periods)
        conflict_group = slot_group[layout.slot_of(conflicts.first)]
        groups = len(farm_group) + len(row_group) + len(bit_group)
        spread = segment_sum(slot_group, _spreads(problem, gains), groups) + segment_sum(
            bit_group, gains.of_bits, groups
        )
        is_stuck = np.zeros(groups, bool)
        is_stuck[slot_group[stuck_slots]] = True
        is_stuck[row_group[entries.row[resists_removal]]] = True
        by_slot = np.where(is_stuck[slot_group], crowding_gains(problem, gains) + spread[slot_group], by_slot)
        by_conflict = np.where(is_stuck[conflict_group], spread[conflict_group], by_conflict)
        by_row = np.where(is_stuck[row_group], spread[row_group], by_row)
    scale = float(np.where(allowed, np.maximum(gains.best, -gains.worst), 0).max(1).mean())
    couplings = [problem.values[problem.used_atoms], *(np.array(block.smallest()) for block in problem.blocks)]
    least = min(np.abs(values).min(initial=np.inf, where=values != 0) for values in couplings)
    return GainBounds(by_slot, by_conflict, by_row, scale or 1.0, float(least))


def _fallbacks(problem: Problem, gains: Gains, hard_entries: Entries) -> Array:
    """(slots,) the least that a choice which breaks no hard rule is sure to bring; -inf if there may be none."""
    layout = problem.layout
    if not problem.model.plant.exclusive:
        return np.zeros(layout.slots)
    worst = np.where(problem.allowed.ravel(), gains.worst.ravel(), -np.inf)
    in_rows = hard_entries.variables()
    worst[in_rows[layout.is_planting(in_rows)]] = -np.inf
    planting = concatenate([problem.conflicts.first, problem.conflicts.second])
    opponent = concatenate([problem.conflicts.second, problem.conflicts.first])

    # Each linked slot holds one crop, which rules out only so many of this slot's.
    keys, struck = np.unique(layout.slot_of(planting) * layout.planting_count + opponent, return_counts=True)
    slot, opponent = np.divmod(keys, layout.planting_count)
    links, link = np.unique(slot * layout.slots + layout.slot_of(opponent), return_inverse=True)
    ruled_out = segment_sum(links // layout.slots, segment_max(link, struck, len(links)), layout.slots).astype(int)
    ranked = np.column_stack([np.full(layout.slots, -np.inf), np.sort(worst.reshape(layout.slots, -1), axis=1)])
    by_counting = ranked[np.arange(layout.slots), np.maximum(layout.crops - ruled_out, 0)]

    worst[planting] = -np.inf
    fallback = np.maximum(by_counting, worst.reshape(layout.slots, -1).max(1))
    return np.asarray(np.maximum(fallback, 0) if problem.model.plant.allow_empty else fallback)


def _spreads(problem: Problem, gains: Gains) -> Array:
    """(slots,) the most that changing each slot can lose."""
    allowed = problem.allowed_by_slot
    plant = problem.model.plant
    if not plant.exclusive:
        return np.asarray(np.where(allowed, np.maximum(np.maximum(gains.best, -gains.worst), 0), 0).sum(1))
    least = np.where(allowed, gains.worst, np.inf).min(1, initial=0 if plant.allow_empty else np.inf)
    return np.asarray(np.where(allowed, gains.best, 0).max(1, initial=0) - least)


def _tied_groups(problem: Problem, hard_entries: Entries, rows: int) -> tuple[Array, Array, Array]:
    """A group number for each farm, each row and each bit. Conflicts and hard rows never cross groups."""
    from scipy import sparse

    layout = problem.layout
    first_bit = layout.farms + rows
    variable = hard_entries.variables()
    row_node = layout.farms + concatenate([hard_entries.row, hard_entries.row[hard_entries.is_product]])
    node = np.where(
        layout.is_decision(variable), first_bit + layout.place_among_decisions(variable), layout.farm_of(variable)
    )
    # An atom of no single farm ties all of them together, and stands for the first.
    everywhere = np.arange(layout.farms if (node < 0).any() else 0)
    one = concatenate([layout.farm_of(problem.conflicts.first), row_node, everywhere])
    other = concatenate([layout.farm_of(problem.conflicts.second), np.maximum(node, 0), np.zeros_like(everywhere)])
    nodes = first_bit + layout.decision_count
    graph = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(nodes, nodes))
    group = sparse.csgraph.connected_components(graph, directed=False)[1]
    return group[: layout.farms], group[layout.farms : first_bit], group[first_bit:]
