"""The kernels that give farms their sequences. A *path* is an array with the option that is taken in each slot."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.arcs import Farms, Workspace, backward_pass, best_sequence, sequence_value, unpack
from cropdsl.solvers.kernels.compiling import kernel, subroutine
from cropdsl.solvers.kernels.graph import Graph
from cropdsl.solvers.kernels.passing import link_value, pull

# A change must gain this share of a farm's value, or rounding could make two sequences take turns for ever.
_WORTHWHILE = 1e-11


@kernel
def choose(graph: Graph, farms: Farms, path: Array, has_chosen: Array, members: Array, space: Workspace) -> None:
    """Let each of these farms choose its best sequence, given those that have chosen and the messages of the rest."""
    live = graph.live
    options = graph.unary_value.shape[1]
    worth = np.empty((graph.periods, options))
    pulled = np.empty(options)
    for farm in members:
        for period in range(graph.periods):
            slot = farm * graph.periods + period
            for option in range(options):
                worth[period, option] = graph.unary_value[slot, option]
            for j in range(graph.end_start[slot], graph.end_start[slot + 1]):
                end = graph.ends[j]
                far_slot = graph.end_slot[end ^ 1]
                if has_chosen[far_slot // graph.periods]:
                    for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                        pulled[live[k]] = link_value(graph, end, live[k], path[far_slot])
                else:
                    pull(graph, end, pulled)
                for k in range(graph.live_start[slot], graph.live_start[slot + 1]):
                    worth[period, live[k]] += pulled[live[k]]
        unpack(farms, farm, space)
        backward_pass(space, worth)
        best_sequence(space, worth, path[farm * graph.periods :])
        has_chosen[farm] = True


@subroutine
def _own_value(graph: Graph, farms: Farms, farm: int, path: Array) -> float:
    first_slot = farm * graph.periods
    total = sequence_value(farms, farm, path[first_slot : first_slot + graph.periods])
    for slot in range(first_slot, first_slot + graph.periods):
        total += graph.unary_value[slot, path[slot]]
    return total


@kernel
def own_values(graph: Graph, farms: Farms, path: Array, values: Array) -> None:
    """Fill `values[farm]` with what its sequence earns without the links."""
    for farm in range(len(values)):
        values[farm] = _own_value(graph, farms, farm, path)


@subroutine
def _value_with_links(graph: Graph, farms: Farms, farm: int, path: Array) -> float:
    """What the farm's sequence earns with all its links. A link within the farm counts once."""
    total = _own_value(graph, farms, farm, path)
    for j in range(graph.end_start[farm * graph.periods], graph.end_start[(farm + 1) * graph.periods]):
        end = graph.ends[j]
        far_slot = graph.end_slot[end ^ 1]
        if not end & 1 or far_slot // graph.periods != farm:
            total += link_value(graph, end, path[graph.end_slot[end]], path[far_slot])
    return total


@kernel
def improve(
    graph: Graph, farms: Farms, path: Array, has_chosen: Array, unsettled: Array, members: Array, space: Workspace
) -> None:
    """Give each of these farms a better sequence if it has one, and then unsettle the farms that it is linked to."""
    before = np.empty(graph.periods, np.int64)
    for position, farm in enumerate(members):
        first_slot = farm * graph.periods
        unsettled[farm] = False
        for period in range(graph.periods):
            before[period] = path[first_slot + period]
        old_value = _value_with_links(graph, farms, farm, path)
        choose(graph, farms, path, has_chosen, members[position : position + 1], space)
        if _value_with_links(graph, farms, farm, path) > old_value + _WORTHWHILE * abs(old_value):
            for j in range(graph.end_start[first_slot], graph.end_start[first_slot + graph.periods]):
                unsettled[graph.end_slot[graph.ends[j] ^ 1] // graph.periods] = True
        else:
            for period in range(graph.periods):
                path[first_slot + period] = before[period]
