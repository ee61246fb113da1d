"""The kernels of message passing.

A message moves value from a link's table to the slot at one of its ends. Whatever the messages are, every plan keeps
its objective, and so the sum of the farms' and the links' separate maxima is an upper bound. A slot's *beliefs* are its
unary values with all its messages. Each step here changes messages so that the bound does not rise.
"""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.compiling import inlined, kernel, subroutine
from cropdsl.solvers.kernels.graph import HEAD, OPTION, TAIL, Graph


@subroutine
def pull(graph: Graph, end: int, pulled: Array) -> None:
    """Fill `pulled[option]` with the best that the link can do with that option here, less the far end's message."""
    live = graph.live
    messages = graph.messages
    tables = graph.tables
    table = graph.link_table[end // 2]
    slot = graph.end_slot[end]
    side = end & 1
    far_end = end ^ 1
    far_slot = graph.end_slot[far_end]
    far_start = graph.live_start[far_slot]
    far_stop = graph.live_start[far_slot + 1]

    # The far options that its message favours most, and next most.
    leader = live[far_start]
    top = -np.inf
    second = -np.inf
    for k in range(far_start, far_stop):
        score = -messages[far_end, live[k]]
        if score > top:
            second = top
            top = score
            leader = live[k]
        elif score > second:
            second = score

    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
        option = live[k]
        best = (tables[table, leader, option] if side else tables[table, option, leader]) + top
        # In a sparse table of costs or bans, the leader is mostly free of them, and then nothing can beat it.
        if best < graph.table_top[table, side, option] + second:
            for j in range(far_start, far_stop):
                cell = tables[table, live[j], option] if side else tables[table, option, live[j]]
                best = max(best, cell - messages[far_end, live[j]])
        pulled[option] = best


@subroutine
def compute_beliefs(graph: Graph, farm: int, beliefs: Array) -> None:
    """Fill `beliefs[period, option]` for one farm."""
    for period in range(graph.periods):
        slot = farm * graph.periods + period
        for option in range(graph.unary_value.shape[1]):
            beliefs[period, option] = graph.unary_value[slot, option]
        for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
            for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                beliefs[period, graph.live[k]] += graph.messages[graph.ends[j], graph.live[k]]


@subroutine
def backward_pass(graph: Graph, farm: int, beliefs: Array, ahead: Array) -> None:
    """Fill `ahead[node]` with the value of the best way from that node to the farm's last."""
    arcs = graph.arcs
    arc_value = graph.arc_value
    ahead[graph.nodes[farm] - 1] = 0.0
    for period in range(graph.periods - 1, -1, -1):
        slot = farm * graph.periods + period
        tail = arcs[graph.arc_start[slot], TAIL]
        best = -np.inf
        for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
            if arcs[arc, TAIL] != tail:
                ahead[tail] = best
                tail = arcs[arc, TAIL]
                best = -np.inf
            score = arc_value[arc] + beliefs[period, arcs[arc, OPTION]] + ahead[arcs[arc, HEAD]]
            if score > best:
                best = score
        ahead[tail] = best


@inlined
def _start_forward(graph: Graph, farm: int, behind: Array) -> None:
    for node in range(graph.nodes[farm]):
        behind[node] = -np.inf
    behind[0] = 0.0


@inlined
def _step_forward(graph: Graph, slot: int, period: int, beliefs: Array, behind: Array) -> None:
    """Extend `behind[node]`, the value of the best way from the first node, over one slot."""
    arcs = graph.arcs
    for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
        score = behind[arcs[arc, TAIL]] + graph.arc_value[arc] + beliefs[period, arcs[arc, OPTION]]
        if score > behind[arcs[arc, HEAD]]:
            behind[arcs[arc, HEAD]] = score


@inlined
def _max_marginals(
    graph: Graph, slot: int, period: int, beliefs: Array, behind: Array, ahead: Array, marginal: Array
) -> float:
    """Fill `marginal[option]` with the value of the farm's best sequence that has it, and return the greatest."""
    arcs = graph.arcs
    live = graph.live
    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
        marginal[live[k]] = -np.inf
    for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
        score = behind[arcs[arc, TAIL]] + graph.arc_value[arc] + ahead[arcs[arc, HEAD]]
        if score > marginal[arcs[arc, OPTION]]:
            marginal[arcs[arc, OPTION]] = score
    top = -np.inf
    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
        marginal[live[k]] += beliefs[period, live[k]]
        top = max(top, marginal[live[k]])
    return top


@kernel
def sweep(graph: Graph, farms: Array, farm_share: float) -> None:
    """For each slot of these farms in turn, make the farm and its links agree on what each option is worth.

    The slot takes all that its links have to say. Then each option's reduced cost is shared out again: one part for
    each link, and `farm_share` parts for the farm.
    """
    live = graph.live
    messages = graph.messages
    options = graph.unary_value.shape[1]
    ahead = np.empty(graph.most_nodes)
    behind = np.empty(graph.most_nodes)
    beliefs = np.empty((graph.periods, options))
    pulled = np.empty(options)
    marginal = np.empty(options)
    for farm in farms:
        compute_beliefs(graph, farm, beliefs)
        backward_pass(graph, farm, beliefs, ahead)
        _start_forward(graph, farm, behind)
        for period in range(graph.periods):
            slot = farm * graph.periods + period
            live_start = graph.live_start[slot]
            live_stop = graph.live_start[slot + 1]
            end_start = graph.end_start[slot]
            end_stop = graph.end_start[slot + 1]
            for j in range(end_start, end_stop):
                end = graph.ends[j]
                pull(graph, end, pulled)
                for k in range(live_start, live_stop):
                    beliefs[period, live[k]] += pulled[live[k]] - messages[end, live[k]]
                    messages[end, live[k]] = pulled[live[k]]
            top = _max_marginals(graph, slot, period, beliefs, behind, ahead, marginal)
            for k in range(live_start, live_stop):
                share = (top - marginal[live[k]]) / (end_stop - end_start + farm_share)
                beliefs[period, live[k]] += share * (end_stop - end_start)
                for j in range(end_start, end_stop):
                    messages[graph.ends[j], live[k]] += share
            if period + 1 < graph.periods:
                _step_forward(graph, slot, period, beliefs, behind)


@kernel
def farm_maxima(graph: Graph, farms: Array, best: Array, reduced_costs: Array) -> None:
    """Fill `best[farm]` with each farm's maximum, and `reduced_costs[slot, option]` with what that loses of it."""
    options = graph.unary_value.shape[1]
    ahead = np.empty(graph.most_nodes)
    behind = np.empty(graph.most_nodes)
    beliefs = np.empty((graph.periods, options))
    marginal = np.empty(options)
    for farm in farms:
        compute_beliefs(graph, farm, beliefs)
        backward_pass(graph, farm, beliefs, ahead)
        best[farm] = ahead[0]
        _start_forward(graph, farm, behind)
        for period in range(graph.periods):
            slot = farm * graph.periods + period
            top = _max_marginals(graph, slot, period, beliefs, behind, ahead, marginal)
            for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                reduced_costs[slot, graph.live[k]] = top - marginal[graph.live[k]]
            if period + 1 < graph.periods:
                _step_forward(graph, slot, period, beliefs, behind)


@subroutine
def link_marginals(graph: Graph, end: int, marginal: Array) -> None:
    """Fill `marginal[option]` with the best that the messages have left on a link, with that option at this end."""
    pull(graph, end, marginal)
    slot = graph.end_slot[end]
    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
        marginal[graph.live[k]] -= graph.messages[end, graph.live[k]]


@inlined
def _link_maximum(graph: Graph, end: int, marginal: Array) -> float:
    """The greatest of the link's marginals at this end, which are left in `marginal`."""
    link_marginals(graph, end, marginal)
    slot = graph.end_slot[end]
    top = -np.inf
    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
        top = max(top, marginal[graph.live[k]])
    return top


@kernel
def link_maxima(graph: Graph, links: Array, best: Array) -> None:
    """Fill `best[link]` with the maximum of what the messages have left on it."""
    marginal = np.empty(graph.unary_value.shape[1])
    for link in links:
        best[link] = _link_maximum(graph, 2 * link, marginal)


@kernel
def gather(graph: Graph) -> None:
    """Hand half of each link's preferences to either of its slots."""
    marginal = np.empty((2, graph.unary_value.shape[1]))
    for link in range(len(graph.link_table)):
        top = max(_link_maximum(graph, 2 * link, marginal[0]), _link_maximum(graph, 2 * link + 1, marginal[1]))
        for side in range(2):
            end = 2 * link + side
            slot = graph.end_slot[end]
            for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                graph.messages[end, graph.live[k]] += 0.5 * (marginal[side, graph.live[k]] - top)
