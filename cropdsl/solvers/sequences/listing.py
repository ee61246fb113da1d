"""The kernels that list each farm's best sequences, and the values of their pairs on neighboring farms."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.sequences.kernels import kernel
from cropdsl.solvers.sequences.passing import Graph, believe, look_ahead, pull


@kernel
def list_best(graph: Graph, farms: Array, paths: Array, worth: Array) -> None:
    """Fills `paths[farm, rank, period]` with arcs and `worth[farm, rank]`, which is -inf where they run out."""
    arcs = graph.arcs
    length = worth.shape[1]
    ahead = np.empty(graph.most_nodes)
    first_arc = np.empty(graph.most_nodes, np.int64)
    cells = np.empty((graph.periods, graph.own.shape[1]))
    score = np.empty((graph.periods + 1, length))
    came_by = np.zeros((graph.periods + 1, length, 2), np.int64)
    for farm in farms:
        believe(graph, farm, cells)
        look_ahead(graph, farm, cells, ahead)
        for rank in range(length):
            for period in range(graph.periods + 1):
                score[period, rank] = -np.inf
        score[0, 0] = ahead[0]
        # A partial sequence is scored with its best completion, so keeping the best few loses none of the best.
        for period in range(graph.periods):
            slot = farm * graph.periods + period
            now = period + 1
            stop = np.int64(graph.arc_start[slot + 1])
            for arc in range(stop - 1, np.int64(graph.arc_start[slot]) - 1, -1):
                first_arc[arcs[arc, 0]] = arc
            for rank in range(length):
                if score[period, rank] == -np.inf:
                    break
                node = np.int64(arcs[came_by[period, rank, 1], 1]) if period else 0
                for arc in range(first_arc[node], stop):
                    if arcs[arc, 0] != node:
                        break
                    step = graph.value[arc] + cells[period, arcs[arc, 2]] + ahead[arcs[arc, 1]] - ahead[node]
                    total = score[period, rank] + step
                    at = length - 1
                    if total <= score[now, at]:
                        continue
                    while at and score[now, at - 1] < total:
                        score[now, at] = score[now, at - 1]
                        came_by[now, at, 0], came_by[now, at, 1] = came_by[now, at - 1, 0], came_by[now, at - 1, 1]
                        at -= 1
                    score[now, at] = total
                    came_by[now, at, 0] = rank
                    came_by[now, at, 1] = arc
        for rank in range(length):
            worth[farm, rank] = score[graph.periods, rank]
            at = rank if worth[farm, rank] > -np.inf else 0
            for period in range(graph.periods, 0, -1):
                paths[farm, rank, period - 1] = came_by[period, at, 1]
                at = came_by[period, at, 0]


@kernel
def add_links(graph: Graph, link_best: Array, link_edge: Array, option: Array, worth: Array, tables: Array) -> None:
    """Adds what is left on each link to its edge's table, or if it has none (-1) to its farm's list.

    The last rank stands for all the sequences from there on, and gets the best that any could.
    """
    rest = worth.shape[1] - 1
    pulled = np.empty(graph.own.shape[1])
    for link in range(len(link_edge)):
        edge = link_edge[link]
        table = graph.link_table[link]
        end = 2 * link
        farm, period = divmod(graph.end_slot[end], graph.periods)
        other, other_period = divmod(graph.end_slot[end + 1], graph.periods)
        for rank in range(rest):
            mine = option[farm, rank, period]
            for their_rank in range(rank if edge < 0 else 0, rank + 1 if edge < 0 else rest):
                theirs = option[other, their_rank, other_period]
                left = graph.tables[table, mine, theirs] - graph.messages[end, mine] - graph.messages[end + 1, theirs]
                if edge < 0:
                    worth[farm, rank] += left
                else:
                    tables[edge, rank, their_rank] += left
        if edge < 0:
            worth[farm, rest] += link_best[link]
            continue
        tables[edge, rest, rest] += link_best[link]
        pull(graph, end, pulled)
        for rank in range(rest):
            mine = option[farm, rank, period]
            tables[edge, rank, rest] += pulled[mine] - graph.messages[end, mine]
        pull(graph, end + 1, pulled)
        for rank in range(rest):
            theirs = option[other, rank, other_period]
            tables[edge, rest, rank] += pulled[theirs] - graph.messages[end + 1, theirs]
