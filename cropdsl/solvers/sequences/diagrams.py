"""Every farm's sequences that can matter, as paths through a layered graph."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, joined
from cropdsl.base.diagnostics import InfeasibleError, quoted
from cropdsl.passes.problem import Problem
from cropdsl.solvers.run import Run
from cropdsl.solvers.sequences.growing import TOO_LARGE, grow, prune
from cropdsl.solvers.sequences.kernels import shared_out
from cropdsl.solvers.sequences.network import Memory, Network, build_network

_ARCS_KEPT = 4e7
_NO_MEMORY = Memory(0, rows=False, distinct=False)
_FARMS_AT_ONCE = 128
_STATE_NUMBERS = 4_000_000


class Layers(NamedTuple):
    """`arcs` are (tail, head, option), sorted by tail, a slot's from `start[slot]`. `nodes` counts by farm."""

    arcs: Array
    value: Array
    start: Array
    nodes: Array

    def live(self, options: int) -> Array:
        """The cells that some arc chooses."""
        live = np.zeros((len(self.start) - 1, options), bool)
        live[np.repeat(np.arange(len(live), dtype=np.int32), np.diff(self.start)), self.arcs[:, 2]] = True
        return live


@dataclass(frozen=True, eq=False)
class Diagrams:
    """`uses` are the entries of priced rows on arcs, as (arc, row, value)."""

    network: Network
    layers: Layers
    uses: tuple[Array, Array, Array]


class _Budget(NamedTuple):
    """Arcs and work for one farm, and the arcs that may remain of all together."""

    arcs: int
    work: int
    kept: float


def build_diagrams(problem: Problem, run: Run, effort: float = 4e9) -> Diagrams | None:
    """For a hard one-crop rule, with as much memory as fits. None if the time runs out.

    `effort` is about how many numbers an attempt may copy; the default takes a few seconds.
    """
    farms, periods, crops = problem.model.shape
    work = int(np.clip(effort / farms, 2e5, 1e8))
    budget = _Budget(min(work // 5, 1_000_000), work, _ARCS_KEPT)
    for memory in _memories(problem):
        network = build_network(problem, memory)
        if memory == _NO_MEMORY:
            return _attempt(network, run, _Budget(periods * (crops + 1), 2**62, np.inf))
        if (diagrams := _attempt(network, run.within(run.remaining / 2), budget)) or run.over:
            return diagrams
    return None


def _memories(problem: Problem) -> Iterator[Memory]:
    """From exact down to none."""
    model = problem.model
    entries = problem.rows.entries
    blocks = [b for b in (*problem.blocks, *(b for _, b in problem.bans)) if (b.farm == b.other_farm).any()]
    lags = np.unique(joined([np.zeros(1), *(np.abs(block.period - block.other_period) for block in blocks)])).tolist()
    memory = Memory(lags[-1])
    yield memory
    if problem.values[model.size :].any() or (entries.first >= model.size).any():
        yield (memory := replace(memory, distinct=False))
    if len(problem.rows):
        yield (memory := replace(memory, rows=False))
    while memory.lag:
        yield (memory := replace(memory, lag=max(lag for lag in lags if lag <= memory.lag * 2 // 3)))
    yield _NO_MEMORY


def _link_ranges(network: Network) -> tuple[Array, Array]:
    """The most and the least that its links can add to each cell. Prices can add anything."""
    most, least = np.zeros((2, *network.own.shape))
    used, table = np.unique(network.links.table, return_inverse=True)
    for slot, axis in ((network.links.first, 2), (network.links.second, 1)):
        np.add.at(most, slot, network.tables[used].max(axis, initial=0)[table])
        np.add.at(least, slot, network.tables[used].min(axis, initial=0)[table])
    least[np.repeat(network.priced_farms | (not network.memory.distinct), len(network.problem.model.periods))] = -np.inf
    return most, least


def _attempt(network: Network, run: Run, budget: _Budget) -> Diagrams | None:
    """None if a farm, or all together, need too many arcs."""
    farms = len(network.problem.model.farms)
    data = network.farms
    build = functools.partial(_build, network, *_link_ranges(network), budget, run)
    arcs = np.zeros((0, 3), np.int32)
    value = np.zeros(0)
    starts = []
    nodes = []
    used_arcs = []
    used_entries = []
    for first in range(0, farms, _FARMS_AT_ONCE):
        done = min(first + _FARMS_AT_ONCE, farms)
        built = [farm for part in shared_out(build, np.arange(first, done), 8) for farm in part]
        at = len(value)
        total = len(value) + sum(len(own.value) for own, _, _ in built)
        if len(built) < done - first or total > budget.kept * min(2 * done / farms, 1):
            return None
        # Growing in place spares a second copy of what may be most of the memory.
        arcs.resize((total, 3), refcheck=False)
        value.resize(total, refcheck=False)
        for own, arc, entry in built:
            arcs[at : at + len(own.value)] = own.arcs
            value[at : at + len(own.value)] = own.value
            starts.append(at + own.start)
            nodes.append(own.nodes)
            used_arcs.append(at + arc)
            used_entries.append(entry)
            at += len(own.value)
    layers = Layers(arcs, value, joined([*starts, np.array(len(value))]), joined(nodes))
    entry = joined(used_entries)
    return Diagrams(network, layers, (joined(used_arcs), -1 - data.entry_row[entry], data.entry_value[entry]))


def _build(
    network: Network, most: Array, least: Array, budget: _Budget, run: Run, farms: Array
) -> list[tuple[Layers, Array, Array]]:
    """Each farm's diagram and its uses of priced rows (arcs, entries), up to the first that is too large."""
    model = network.problem.model
    data = network.farms
    periods = len(model.periods)
    lag = int(data.link_lag.max(initial=1))
    states = np.empty((2, _STATE_NUMBERS))
    value = np.empty(budget.arcs)
    arcs = np.empty((budget.arcs, 3), np.int32)
    uses = np.empty((4 * budget.arcs, 2), np.int64)
    layers = np.empty(periods + 1, np.int64)
    kept = np.empty(budget.arcs, np.int64)
    built = []
    for farm in farms.tolist():
        used = (
            TOO_LARGE
            if run.over
            else grow(farm, data, network.own, network.tables, states, lag, budget.work, arcs, value, layers, uses)
        )
        if used == TOO_LARGE:
            break
        slots = slice(farm * periods, (farm + 1) * periods)
        if not (nodes := prune(arcs, value, layers, network.own[slots], most[slots], least[slots], kept)):
            raise InfeasibleError(f"no sequence of crops keeps the rules on {quoted(model.farms[farm])}")
        arc = kept[uses[:used, 0]]
        count = layers[-1]
        own = Layers(arcs[:count].copy(), value[:count].copy(), layers[:-1].copy(), np.array(nodes))
        built.append((own, arc[arc >= 0], uses[:used, 1][arc >= 0]))
    return built
