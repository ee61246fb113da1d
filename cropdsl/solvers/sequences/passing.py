"""The kernels of message passing. docs/solvers.md has the method.

Link k has the two *ends* 2k and 2k + 1. An end's message moves value from the link's table to its slot, so that every
plan keeps its objective, while the sum of the farms' and the links' separate maxima is an upper bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.sequences.kernels import kernel


class Graph(NamedTuple):
    """The diagrams and their links. `live` lists each slot's options and `ends` its ends, from the `_start` arrays.

    An option that is not live has an infinite message. `table_top` has each table's row and column maxima.
    """

    periods: int
    most_nodes: int
    arcs: Array
    arc_start: Array
    nodes: Array
    live: Array
    live_start: Array
    ends: Array
    end_start: Array
    end_slot: Array
    link_table: Array
    diagonal: Array
    table_top: Array
    own: Array
    value: Array
    tables: Array
    messages: Array


@kernel
def pull(graph: Graph, end: int, out: Array) -> None:
    """For each option at this end, the best that the link can do, less the other end's message."""
    live = graph.live
    messages = graph.messages
    tables = graph.tables
    table = graph.link_table[end // 2]
    slot = graph.end_slot[end]
    other = end ^ 1
    side = end & 1
    first = graph.live_start[graph.end_slot[other]]
    last = graph.live_start[graph.end_slot[other] + 1]
    top = -np.inf
    second = -np.inf
    leader = live[first]
    for k in range(first, last):
        score = -messages[other, live[k]]
        if score > top:
            top, second, leader = score, top, live[k]
        elif score > second:
            second = score
    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
        option = live[k]
        if graph.diagonal[table]:
            out[option] = max(
                tables[table, option, option] - messages[other, option], second if option == leader else top
            )
            continue
        cell = tables[table, leader, option] if side else tables[table, option, leader]
        best = cell + top
        # In a sparse table of costs or bans, the leader is mostly free of them, and then nothing can beat it.
        if best < graph.table_top[table, side, option] + second:
            for j in range(first, last):
                cell = tables[table, live[j], option] if side else tables[table, option, live[j]]
                best = max(best, cell - messages[other, live[j]])
        out[option] = best


@kernel
def believe(graph: Graph, farm: int, cells: Array) -> None:
    """The value of each period's options, with their messages."""
    for period in range(graph.periods):
        slot = farm * graph.periods + period
        for option in range(graph.own.shape[1]):
            cells[period, option] = graph.own[slot, option]
        for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
            for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                cells[period, graph.live[k]] += graph.messages[graph.ends[j], graph.live[k]]


@kernel
def look_ahead(graph: Graph, farm: int, cells: Array, ahead: Array) -> None:
    """The best completion from each node, where `cells` has the value of each period's options."""
    arcs = graph.arcs
    value = graph.value
    ahead[graph.nodes[farm] - 1] = 0.0
    for period in range(graph.periods - 1, -1, -1):
        slot = farm * graph.periods + period
        tail = arcs[graph.arc_start[slot], 0]
        best = -np.inf
        for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
            if arcs[arc, 0] != tail:
                ahead[tail] = best
                tail = arcs[arc, 0]
                best = -np.inf
            score = value[arc] + cells[period, arcs[arc, 2]] + ahead[arcs[arc, 1]]
            if score > best:
                best = score
        ahead[tail] = best


@kernel
def sweep(graph: Graph, farms: Array, keep: float, margins: Array, best: Array) -> None:
    """For each slot in turn, make its farm and its links agree on what each option is worth.

    With `keep` infinite nothing moves. `best` gets each farm's maximum, and `margins` what each cell falls short of it.
    """
    arcs = graph.arcs
    value = graph.value
    live = graph.live
    messages = graph.messages
    options = graph.own.shape[1]
    ahead = np.empty(graph.most_nodes)
    behind = np.empty(graph.most_nodes)
    cells = np.empty((graph.periods, options))
    pulled = np.empty(options)
    worth = np.empty(options)
    for farm in farms:
        slots = farm * graph.periods
        believe(graph, farm, cells)
        look_ahead(graph, farm, cells, ahead)
        best[farm] = ahead[0]
        for node in range(graph.nodes[farm]):
            behind[node] = -np.inf if node else 0.0

        for period in range(graph.periods):
            slot = slots + period
            first = graph.live_start[slot]
            last = graph.live_start[slot + 1]
            first_end = graph.end_start[slot]
            last_end = graph.end_start[slot + 1]
            for k in range(first, last):
                worth[live[k]] = -np.inf
            for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
                score = behind[arcs[arc, 0]] + value[arc] + ahead[arcs[arc, 1]]
                if score > worth[arcs[arc, 2]]:
                    worth[arcs[arc, 2]] = score
            for j in range(first_end, last_end if keep < np.inf else first_end):
                end = graph.ends[j]
                pull(graph, end, pulled)
                for k in range(first, last):
                    cells[period, live[k]] += pulled[live[k]] - messages[end, live[k]]
                    messages[end, live[k]] = pulled[live[k]]
            top = -np.inf
            for k in range(first, last):
                worth[live[k]] += cells[period, live[k]]
                top = max(top, worth[live[k]])
            for k in range(first, last):
                margins[slot, live[k]] = top - worth[live[k]]
                share = (top - worth[live[k]]) / (last_end - first_end + keep)
                cells[period, live[k]] += share * (last_end - first_end)
                for j in range(first_end, last_end):
                    messages[graph.ends[j], live[k]] += share
            for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1] if period + 1 < graph.periods else 0):
                score = behind[arcs[arc, 0]] + value[arc] + cells[period, arcs[arc, 2]]
                if score > behind[arcs[arc, 1]]:
                    behind[arcs[arc, 1]] = score


@kernel
def link_maxima(graph: Graph, links: Array, best: Array, share: float) -> None:
    """Finds each link's maximum, and then hands this share of its preferences to either end."""
    pulled = np.empty((2, graph.own.shape[1]))
    live = graph.live
    for link in links:
        best[link] = -np.inf
        for side in range(2 if share else 1):
            end = 2 * link + side
            pull(graph, end, pulled[side])
            for k in range(graph.live_start[graph.end_slot[end]], graph.live_start[graph.end_slot[end] + 1]):
                pulled[side, live[k]] -= graph.messages[end, live[k]]
                best[link] = max(best[link], pulled[side, live[k]])
        for end in range(2 * link, 2 * link + 2 if share else 0):
            for k in range(graph.live_start[graph.end_slot[end]], graph.live_start[graph.end_slot[end] + 1]):
                graph.messages[end, live[k]] += share * (pulled[end & 1, live[k]] - best[link])


@kernel
def _worth(graph: Graph, farm: int, taken: Array) -> float:
    """A farm's sequence with all its links."""
    total = 0.0
    for slot in range(farm * graph.periods, (farm + 1) * graph.periods):
        option = graph.arcs[taken[slot], 2]
        total += graph.value[taken[slot]] + graph.own[slot, option]
        for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
            end = graph.ends[j]
            other = graph.end_slot[end ^ 1]
            table = graph.link_table[end // 2]
            theirs = graph.arcs[taken[other], 2]
            if not end & 1:
                total += graph.tables[table, option, theirs]
            elif other // graph.periods != farm:
                total += graph.tables[table, theirs, option]
    return total


@kernel
def respond(graph: Graph, farms: Array, taken: Array, unsettled: Array, replace: bool) -> None:
    """Give each unsettled farm its best sequence, as an arc for each slot in `taken`.

    A slot with no arc yet (-1) counts by its messages. Unless told to `replace`, a farm changes only for the better.
    """
    arcs = graph.arcs
    live = graph.live
    options = graph.own.shape[1]
    ahead = np.empty(graph.most_nodes)
    before = np.empty(graph.periods, np.int64)
    cells = np.empty((graph.periods, options))
    pulled = np.empty(options)
    for farm in farms:
        if not unsettled[farm]:
            continue
        unsettled[farm] = False
        slots = farm * graph.periods
        old = -np.inf if replace else _worth(graph, farm, taken)
        for slot in range(slots, slots + graph.periods):
            for option in range(options):
                cells[slot - slots, option] = graph.own[slot, option]
            for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
                end = graph.ends[j]
                arc = taken[graph.end_slot[end ^ 1]]
                table = graph.link_table[end // 2]
                if arc < 0:
                    pull(graph, end, pulled)
                for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                    if arc < 0:
                        cells[slot - slots, live[k]] += pulled[live[k]]
                    elif end & 1:
                        cells[slot - slots, live[k]] += graph.tables[table, arcs[arc, 2], live[k]]
                    else:
                        cells[slot - slots, live[k]] += graph.tables[table, live[k], arcs[arc, 2]]
        look_ahead(graph, farm, cells, ahead)
        node = 0
        for period in range(graph.periods):
            slot = slots + period
            best = -np.inf
            before[period] = taken[slot]
            for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
                if arcs[arc, 0] == node:
                    score = graph.value[arc] + cells[period, arcs[arc, 2]] + ahead[arcs[arc, 1]]
                    if score > best:
                        best = score
                        taken[slot] = arc
            node = int(arcs[taken[slot], 1])
        if replace:
            continue
        better = _worth(graph, farm, taken) > old + 1e-11 * abs(old)
        for slot in range(slots, slots + graph.periods):
            if not better:
                taken[slot] = before[slot - slots]
            for j in range(graph.end_start[slot], graph.end_start[slot + 1] if better else 0):
                unsettled[graph.end_slot[graph.ends[j] ^ 1] // graph.periods] = True
