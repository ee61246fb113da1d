"""The kernels that give farms their sequences. A *path* is an array with the arc that is taken in each slot."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.compiling import kernel, subroutine
from cropdsl.solvers.kernels.graph import HEAD, OPTION, TAIL, Graph
from cropdsl.solvers.kernels.passing import backward_pass, pull

# A change must gain this share of a farm's value, or rounding could make two sequences take turns for ever.
_WORTHWHILE = 1e-11


@subroutine
def _best_response(graph: Graph, farm: int, path: Array, has_chosen: Array) -> None:
    """Put the farm's best sequence into the path, given the farms that have chosen and the messages of the rest."""
    arcs = graph.arcs
    live = graph.live
    options = graph.unary_value.shape[1]
    worth = np.empty((graph.periods, options))
    pulled = np.empty(options)
    for period in range(graph.periods):
        slot = farm * graph.periods + period
        for option in range(options):
            worth[period, option] = graph.unary_value[slot, option]
        for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
            end = graph.ends[j]
            far_slot = graph.end_slot[end ^ 1]
            if has_chosen[far_slot // graph.periods]:
                table = graph.link_table[end // 2]
                far = arcs[path[far_slot], OPTION]
                for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                    pulled[live[k]] = (
                        graph.tables[table, far, live[k]] if end & 1 else graph.tables[table, live[k], far]
                    )
            else:
                pull(graph, end, pulled)
            for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                worth[period, live[k]] += pulled[live[k]]

    ahead = np.empty(graph.nodes[farm])
    backward_pass(graph, farm, worth, ahead)
    node = 0
    for period in range(graph.periods):
        slot = farm * graph.periods + period
        best = -np.inf
        for arc in range(graph.arc_start[slot], graph.arc_start[slot + 1]):
            if arcs[arc, TAIL] == node:
                score = graph.arc_value[arc] + worth[period, arcs[arc, OPTION]] + ahead[arcs[arc, HEAD]]
                if score > best:
                    best = score
                    path[slot] = arc
        node = int(arcs[path[slot], HEAD])


@subroutine
def farm_value(graph: Graph, farm: int, path: Array) -> float:
    """What the farm's sequence earns with all its links. A link within the farm counts once."""
    total = 0.0
    for slot in range(farm * graph.periods, (farm + 1) * graph.periods):
        option = graph.arcs[path[slot], OPTION]
        total += graph.arc_value[path[slot]] + graph.unary_value[slot, option]
        for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
            end = graph.ends[j]
            table = graph.link_table[end // 2]
            far_slot = graph.end_slot[end ^ 1]
            far = graph.arcs[path[far_slot], OPTION]
            if not end & 1:
                total += graph.tables[table, option, far]
            elif far_slot // graph.periods != farm:
                total += graph.tables[table, far, option]
    return total


@kernel
def choose(graph: Graph, farms: Array, path: Array, has_chosen: Array) -> None:
    """Let each of these farms choose for the first time, and mark it in `has_chosen`."""
    for farm in farms:
        _best_response(graph, farm, path, has_chosen)
        has_chosen[farm] = True


@subroutine
def improve_farm(graph: Graph, farm: int, path: Array, has_chosen: Array) -> bool:
    """Change a farm's sequence if a better one exists, and say whether it did. All farms must have chosen."""
    first_slot = farm * graph.periods
    before = path[first_slot : first_slot + graph.periods].copy()
    old_value = farm_value(graph, farm, path)
    _best_response(graph, farm, path, has_chosen)
    if farm_value(graph, farm, path) > old_value + _WORTHWHILE * abs(old_value):
        return True
    for period in range(graph.periods):
        path[first_slot + period] = before[period]
    return False


@kernel
def improve(graph: Graph, farms: Array, path: Array, has_chosen: Array, unsettled: Array) -> None:
    """Improve each of these farms. It is then settled, and if it changed, the farms that it is linked to are not."""
    for farm in farms:
        unsettled[farm] = False
        if improve_farm(graph, farm, path, has_chosen):
            for j in range(graph.end_start[farm * graph.periods], graph.end_start[(farm + 1) * graph.periods]):
                unsettled[graph.end_slot[graph.ends[j] ^ 1] // graph.periods] = True
