"""Every farm's sequences that can matter, as paths through a layered graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, joined
from cropdsl.base.diagnostics import InfeasibleError, UnsupportedError, quoted
from cropdsl.passes.problem import Problem
from cropdsl.solvers.run import Run
from cropdsl.solvers.sequences.growing import TOO_LARGE, grow, prune
from cropdsl.solvers.sequences.kernels import shared_out
from cropdsl.solvers.sequences.network import Memory, Network, build_network

# Arcs that may be made for all farms together, the range of that for one farm, and arcs that may remain.
_ARCS_MADE, _FEWEST_EACH, _MOST_EACH, _ARCS_KEPT = 4e8, 30_000, 1_000_000, 2e7
_STATE_NUMBERS = 4_000_000


@dataclass(frozen=True, eq=False)
class Diagrams:
    """`arcs` are (tail, head, option), those of a slot from `start[slot]`. A farm numbers its `nodes` from 0.

    `uses` are the entries of priced rows on arcs, as (arc, row, value).
    """

    network: Network
    arcs: Array
    value: Array
    start: Array
    nodes: Array
    uses: tuple[Array, Array, Array]

    @property
    def live(self) -> Array:
        """The cells that some arc chooses. Every optimal plan keeps to them."""
        live = np.zeros(self.network.own.shape, bool)
        live[np.repeat(np.arange(len(live)), np.diff(self.start)), self.arcs[:, 2]] = True
        return live

    @property
    def candidates(self) -> Array:
        shape = self.network.problem.model.shape
        return self.live[:, : shape[2]].reshape(shape)


def build_diagrams(problem: Problem, run: Run, most_arcs: int | None = None) -> Diagrams | None:
    """With as much memory as fits. None if the time runs out."""
    plant, (farms, periods, crops) = problem.model.plant, problem.model.shape
    if not plant.exclusive:
        message = 'the structured solver cannot take "plant" as a soft rule, since a slot may then hold several crops'
        raise UnsupportedError(message, plant.span, "drop soft, or use --solver highs")
    most_arcs = most_arcs or int(np.clip(_ARCS_MADE / farms, _FEWEST_EACH, _MOST_EACH))
    for memory in _memories(problem):
        last_resort = memory == Memory(0, False, False)
        diagrams = _attempt(build_network(problem, memory), run, periods * (crops + 1) if last_resort else most_arcs)
        if diagrams or run.over:
            return diagrams
    raise AssertionError("a diagram without memory always fits")


def _memories(problem: Problem) -> Iterator[Memory]:
    """From exact down to none."""
    model, entries = problem.model, problem.rows.entries
    blocks = [b for b in (*problem.blocks, *(b for _, b in problem.bans)) if (b.farm == b.other_farm).any()]
    lags = np.unique(joined([np.zeros(1), *(np.abs(block.period - block.other_period) for block in blocks)])).tolist()
    memory = Memory(lags[-1])
    yield memory
    if problem.values[model.size :].any() or (entries.first >= model.size).any():
        yield (memory := replace(memory, distinct=False))
    if len(problem.rows):
        yield replace(memory, rows=False)
    lag = lags[-1]
    while lag:
        yield Memory(lag := max(shorter for shorter in lags if shorter <= lag * 2 // 3), False, False)
    yield Memory(0, False, False)


def _link_ranges(network: Network) -> tuple[Array, Array]:
    """The most and the least that its links can add to each cell. Prices can add anything."""
    most, least = np.zeros((2, *network.own.shape))
    used, table = np.unique(network.links.table, return_inverse=True)
    for slot, axis in ((network.links.first, 2), (network.links.second, 1)):
        np.add.at(most, slot, network.tables[used].max(axis, initial=0)[table])
        np.add.at(least, slot, network.tables[used].min(axis, initial=0)[table])
    least[np.repeat(network.priced_farms | (not network.memory.distinct), len(network.problem.model.periods))] = -np.inf
    return most, least


def _attempt(network: Network, run: Run, most_arcs: int) -> Diagrams | None:
    model, data, (most, least) = network.problem.model, network.farms, _link_ranges(network)
    farms, periods, _ = model.shape
    lag, failed = int(data.link_lag.max(initial=1)), list[int]()
    most_kept = _ARCS_KEPT if network.memory.lag else np.inf

    def build(own_farms: Array) -> list[tuple[Array, ...]]:
        states, value = np.empty((2, _STATE_NUMBERS)), np.empty(most_arcs)
        arcs, uses = np.empty((most_arcs, 3), np.int32), np.empty((4 * most_arcs, 2), np.int64)
        layers, kept = np.empty(periods + 1, np.int64), np.empty(most_arcs, np.int64)
        parts: list[tuple[Array, ...]] = []
        total = 0
        for done, farm in enumerate(own_farms.tolist()):
            used = grow(farm, data, network.own, network.tables, states, lag, arcs, value, layers, uses)
            if used == TOO_LARGE or total > most_kept * (done + 10) / farms or failed or run.over:
                failed.append(farm)
                break
            slots = slice(farm * periods, (farm + 1) * periods)
            if not (nodes := prune(arcs, value, layers, network.own[slots], most[slots], least[slots], kept)):
                raise InfeasibleError(f"no sequence of crops keeps the rules on {quoted(model.farms[farm])}")
            arc, count = kept[uses[:used, 0]], layers[-1]
            parts.append(
                (
                    arcs[:count].copy(),
                    value[:count].copy(),
                    layers[:-1].copy(),
                    np.array(nodes),
                    arc[arc >= 0],
                    uses[:used, 1][arc >= 0],
                )
            )
            total += count
        return parts

    parts = [part for own in shared_out(build, np.arange(farms), 8) for part in own]
    if failed:
        return None
    arcs, values, layers, nodes, used_arcs, used_entries = zip(*parts)
    first = np.cumsum([0, *map(len, values)])
    arc, entry = joined(used_arcs) + np.repeat(first[:-1], [*map(len, used_arcs)]), joined(used_entries)
    return Diagrams(
        network,
        np.concatenate(arcs),
        np.concatenate(values),
        np.append(np.array(layers) + first[:-1, None], first[-1]),
        np.array(nodes),
        (arc, -1 - data.entry_row[entry], data.entry_value[entry]),
    )
