"""The kernels that list each farm's best sequences, and the values of their pairs on linked farms.

The last rank of a list stands for all the sequences from there on, and gets the most that any of them could earn.
"""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.arcs import Farms, Workspace, arcs_from
from cropdsl.solvers.kernels.compiling import inlined, kernel
from cropdsl.solvers.kernels.graph import Graph
from cropdsl.solvers.kernels.passing import begin_farm, link_marginals, link_value


@inlined
def _insert(score: Array, parent: Array, last_arc: Array, layer: int, total: float, rank: int, arc: int) -> None:
    """Put a partial sequence into a layer's sorted list, which drops its worst."""
    place = score.shape[1] - 1
    while place and score[layer, place - 1] < total:
        score[layer, place] = score[layer, place - 1]
        parent[layer, place] = parent[layer, place - 1]
        last_arc[layer, place] = last_arc[layer, place - 1]
        place -= 1
    score[layer, place] = total
    parent[layer, place] = rank
    last_arc[layer, place] = arc


@kernel
def list_best(
    graph: Graph, farms: Farms, paths: Array, worth: Array, count: Array, members: Array, space: Workspace
) -> None:
    """Fill `paths[farm, rank, period]` with options, `worth[farm, rank]` under the beliefs, and `count[farm]`.

    A farm with fewer sequences than ranks has its best one again in the others.
    """
    length = worth.shape[1]
    beliefs = np.empty((graph.periods, graph.unary_value.shape[1]))
    ahead = space.ahead
    # For each layer, the best partial sequences: each extends the one of rank `parent` by `last_arc`.
    # They are scored with their best completion, so keeping the best few loses none of the best.
    score = np.empty((graph.periods + 1, length))
    parent = np.zeros((graph.periods + 1, length), np.int64)
    last_arc = np.zeros((graph.periods + 1, length), np.int64)
    for farm in members:
        begin_farm(graph, farms, farm, beliefs, space)
        score.fill(-np.inf)
        score[0, 0] = ahead[0]
        listed = 1
        for period in range(graph.periods):
            extensions = 0
            for rank in range(listed):
                node = int(np.int64(space.head[last_arc[period, rank]])) if period else 0
                first, stop = arcs_from(space, period, node)
                for arc in range(first, stop):
                    through_arc = space.value[arc] + beliefs[period, space.option[arc]] + ahead[space.head[arc]]
                    total = score[period, rank] + (through_arc - ahead[node])
                    extensions += 1
                    if total > score[period + 1, length - 1]:
                        _insert(score, parent, last_arc, period + 1, total, rank, arc)
            listed = min(extensions, length)

        count[farm] = listed
        for rank in range(length):
            place = rank if rank < listed else 0
            worth[farm, rank] = score[graph.periods, place]
            for period in range(graph.periods, 0, -1):
                paths[farm, rank, period - 1] = space.option[last_arc[period, place]]
                place = parent[period, place]


@inlined
def _left_on_link(graph: Graph, link: int, option: int, far_option: int) -> float:
    value = link_value(graph, 2 * link, option, far_option)
    left: float = value - graph.messages[2 * link, option] - graph.messages[2 * link + 1, far_option]
    return left


@kernel
def add_inner_links(graph: Graph, links: Array, link_best: Array, option: Array, worth: Array) -> None:
    """Add what is left on links within a farm to `worth[farm, rank]`. `option` is (farms, ranks, periods)."""
    last = worth.shape[1] - 1
    for link in links:
        farm, period = divmod(graph.end_slot[2 * link], graph.periods)
        far_period = graph.end_slot[2 * link + 1] % graph.periods
        for rank in range(last):
            worth[farm, rank] += _left_on_link(graph, link, option[farm, rank, period], option[farm, rank, far_period])
        worth[farm, last] += link_best[link]


@kernel
def add_outer_links(graph: Graph, links: Array, edges: Array, link_best: Array, option: Array, tables: Array) -> None:
    """Add what is left on links between farms to `tables[edge, rank, far rank]`. `edges` has that of each link."""
    last = tables.shape[1] - 1
    marginal = np.empty(graph.unary_value.shape[1])
    far_marginal = np.empty(graph.unary_value.shape[1])
    for position in range(len(links)):
        link = links[position]
        edge = edges[position]
        farm, period = divmod(graph.end_slot[2 * link], graph.periods)
        far_farm, far_period = divmod(graph.end_slot[2 * link + 1], graph.periods)
        link_marginals(graph, 2 * link, marginal)
        link_marginals(graph, 2 * link + 1, far_marginal)
        for rank in range(last):
            chosen = option[farm, rank, period]
            for far_rank in range(last):
                tables[edge, rank, far_rank] += _left_on_link(
                    graph, link, chosen, option[far_farm, far_rank, far_period]
                )
            tables[edge, rank, last] += marginal[chosen]
            tables[edge, last, rank] += far_marginal[option[far_farm, rank, far_period]]
        tables[edge, last, last] += link_best[link]
