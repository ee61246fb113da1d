"""Builds every farm's diagram, with as much memory as a budget allows.

The first attempt is exact. Each further one remembers less, so that more nodes merge: first no distinct atoms, then
none of the farm's own rows, then ever shorter lags. What a diagram forgets is relaxed, never dropped, so the bound
stays valid. The last attempt remembers nothing, and always fits.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, concatenate
from cropdsl.base.diagnostics import InfeasibleError, LimitError, quoted
from cropdsl.base.stopping import RunOver
from cropdsl.ir.problem import Problem
from cropdsl.solvers.kernels.graph import ARC_NUMBER, MOST_ARC_NUMBER, Layers
from cropdsl.solvers.kernels.growing import Workspace, grow
from cropdsl.solvers.kernels.pruning import Outlook, prune
from cropdsl.solvers.relaxation.network import Network, RelaxationLevel, RowUses, build_network
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.threads import shared_out

_FULLY_RELAXED = RelaxationLevel(0, rows=False, distinct=False)
# The arcs of all farms then take 560 MB.
_MOST_ARCS_KEPT = 4e7
# A large model may keep this many for each farm, so that its diagrams are as exact as a smaller one's.
_ARCS_KEPT_FOR_A_FARM = 4000
_BYTES_FOR_AN_ARC = 14
# Whatever the number of farms, each may copy this many numbers, and none more than that.
_LEAST_WORK = 4e5
_MOST_WORK = 1e8
# For each second that is left. An attempt that needs more fails at its first farm, and not when the time is gone.
_WORK_IN_A_SECOND = 3e8
# Even a state without flags or sums costs about this much work for each arc.
_WORK_FOR_AN_ARC = 5
_MOST_ARCS_ON_A_FARM = 1_000_000
# The states of one layer, at 32 MB.
_STATE_NUMBERS = 4_000_000
# An attempt that cannot fit is noticed after this many farms at the latest.
_FARMS_AT_ONCE = 128
_FEWEST_FARMS_FOR_A_THREAD = 8


@dataclass(frozen=True, eq=False)
class PrunedDiagrams:
    network: Network
    layers: Layers
    arc_uses: RowUses  # on the arcs' values


class _Budget(NamedTuple):
    arcs: int  # for one farm, before pruning
    work: int  # the numbers that one farm may copy
    arcs_kept: float  # for all farms, after pruning


class _Farm(NamedTuple):
    """One farm's diagram, and its uses of priced rows."""

    arcs: Array  # (arcs, 3)
    value: Array  # (arcs,)
    layer_start: Array  # (periods,)
    nodes: int
    used_arc: Array  # (uses,)
    used_entry: Array  # (uses,)


def build_diagrams(problem: Problem, run: Run, total_work: float) -> PrunedDiagrams:
    """`total_work` is about how many numbers one attempt may copy. With little time it is less.

    The problem must have a hard one-crop rule. Raises RunOver, or InfeasibleError if a farm has no sequence.
    """
    farms, periods, crops = problem.model.shape
    if not run.has_time_for(min(total_work, farms * _MOST_WORK) / _WORK_IN_A_SECOND):
        total_work = _WORK_IN_A_SECOND * run.remaining
    if crops >= MOST_ARC_NUMBER:
        raise LimitError(f"a diagram takes fewer than {MOST_ARC_NUMBER:,} crops")
    work = int(np.clip(total_work / farms, _LEAST_WORK, _MOST_WORK))
    affordable = 1e6 * problem.model.limits.memory_mb / _BYTES_FOR_AN_ARC
    arcs_kept = min(max(_MOST_ARCS_KEPT, _ARCS_KEPT_FOR_A_FARM * farms), affordable)
    budget = _Budget(min(work // _WORK_FOR_AN_ARC, _MOST_ARCS_ON_A_FARM), work, arcs_kept)
    for level in _levels(problem):
        run.raise_if_over()
        network = build_network(problem, level)
        if level == _FULLY_RELAXED:
            diagrams = _attempt(network, run, _Budget(periods * (crops + 1), np.iinfo(np.int64).max, np.inf))
        else:
            diagrams = _attempt(network, run.within(run.remaining / 2), budget)
        if diagrams is not None:
            return diagrams
    raise RunOver


def _levels(problem: Problem) -> Iterator[RelaxationLevel]:
    """From exact down to none."""
    within_farms = [block for block in problem.all_blocks if (block.farm == block.other_farm).any()]
    lags = {0, *concatenate(np.abs(block.period - block.other_period) for block in within_farms).tolist()}
    level = RelaxationLevel(max(lags))
    yield level
    if len(problem.used_atoms):
        level = replace(level, distinct=False)
        yield level
    if len(problem.rows):
        level = replace(level, rows=False)
        yield level
    while level.lag:
        level = replace(level, lag=max(lag for lag in lags if lag <= level.lag * 2 // 3))
        yield level
    yield _FULLY_RELAXED


def _link_ranges(network: Network) -> tuple[Array, Array]:
    """(slots, options) the most and the least that its links can add to each cell."""
    most, least = np.zeros((2, *network.farms.unary_value.shape))
    used, table = np.unique(network.links.table, return_inverse=True)
    tables = network.farms.tables[used]
    for slot, far_axis in ((network.links.first, 2), (network.links.second, 1)):
        np.add.at(most, slot, tables.max(far_axis, initial=0)[table])
        np.add.at(least, slot, tables.min(far_axis, initial=0)[table])
    return most, least


def _attempt(network: Network, run: Run, budget: _Budget) -> PrunedDiagrams | None:
    """None if a farm, or all together, need too many arcs."""
    farms = network.problem.layout.farms
    build = functools.partial(_build_farms, network, *_link_ranges(network), budget, run)
    arcs = np.zeros((0, 3), ARC_NUMBER)
    value = np.zeros(0)
    starts = []
    nodes = []
    used_arcs = []
    used_entries = []
    for first in range(0, farms, _FARMS_AT_ONCE):
        done = min(first + _FARMS_AT_ONCE, farms)
        parts = shared_out(build, np.arange(first, done), run.threads, _FEWEST_FARMS_FOR_A_THREAD)
        built = [farm for part in parts for farm in part]
        start = len(value)
        total = start + sum(len(farm.value) for farm in built)
        # The farms so far may have twice their share.
        if len(built) < done - first or total > budget.arcs_kept * min(2 * done / farms, 1):
            return None
        # Growing in place spares a second copy of what may be most of the memory.
        arcs.resize((total, 3), refcheck=False)
        value.resize(total, refcheck=False)
        for farm in built:
            arcs[start : start + len(farm.value)] = farm.arcs
            value[start : start + len(farm.value)] = farm.value
            starts.append(start + farm.layer_start)
            nodes.append(farm.nodes)
            used_arcs.append(start + farm.used_arc)
            used_entries.append(farm.used_entry)
            start += len(farm.value)

    layers = Layers(arcs, value, concatenate([*starts, np.array(len(value))]), np.array(nodes, np.int64))
    entry = concatenate(used_entries)
    entries = network.farms.entries
    return PrunedDiagrams(network, layers, RowUses(concatenate(used_arcs), entries.row[entry], entries.value[entry]))


def _build_farms(network: Network, most: Array, least: Array, budget: _Budget, run: Run, farms: Array) -> list[_Farm]:
    """The diagrams of these farms, up to the first that is too large or too late."""
    model = network.problem.model
    periods = len(model.periods)
    space = Workspace.allocate(periods, budget.arcs, _STATE_NUMBERS)
    is_kept = np.empty(budget.arcs, bool)
    built: list[_Farm] = []
    for farm in farms.tolist():
        if run.over:
            break
        fits, uses = grow(network.farms, farm, space, budget.work)
        if not fits:
            break
        grown_arcs = space.layer_start[-1]
        if grown_arcs == space.layer_start[-2]:
            raise InfeasibleError(f"no sequence of crops keeps the rules on {quoted(model.farms[farm])}")

        slots = slice(farm * periods, (farm + 1) * periods)
        is_known = network.level.distinct and not network.is_priced_farm[farm]
        nodes = prune(space, Outlook(network.farms.unary_value[slots], most[slots], least[slots], is_known), is_kept)
        if nodes > MOST_ARC_NUMBER:
            break
        used_arc, used_entry = space.uses[:uses][is_kept[space.uses[:uses, 0]]].T
        if uses:
            used_arc = np.cumsum(is_kept[:grown_arcs])[used_arc] - 1
        count = space.layer_start[-1]
        arcs = space.arcs[:count].astype(ARC_NUMBER)
        built.append(
            _Farm(arcs, space.value[:count].copy(), space.layer_start[:-1].copy(), nodes, used_arc, used_entry)
        )
    return built
