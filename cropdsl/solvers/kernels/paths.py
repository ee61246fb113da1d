"""The kernel that finds each farm's best path through a diagram that several farms share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.compiling import kernel


class SharedDiagram(NamedTuple):
    """Nodes are counted layer by layer. The first is the source, and the last the end of every path."""

    first_node: Array  # (periods + 1,) where each layer's tails begin
    first_arc: Array  # (nodes,) where each node's arcs begin
    recalled: Array  # (nodes - 1, periods) the option that stands for each earlier period's
    option: Array  # (arcs,)
    head: Array  # (arcs,)
    first_link: Array  # (periods + 1,) where the links that end in each period begin
    earlier: Array  # (links,) the period in which each starts


@kernel
def best_paths(
    diagram: SharedDiagram, unary: Array, tables: Array, farms: Array, worth: Array, sequences: Array
) -> None:
    """Set `worth` and `sequences` for each of the `farms`. One that has no path is worth -inf.

    `unary` is (farms, periods, options), with -inf for an impossible option, and `tables` (farms, links, options,
    options).
    """
    _, periods, options = unary.shape
    nodes = len(diagram.first_arc)
    best = np.empty(nodes)
    came_from = np.zeros(nodes, np.int64)
    came_by = np.zeros(nodes, np.int64)
    gain = np.empty(options)
    for farm in farms:
        best[:] = -np.inf
        best[0] = 0.0
        for period in range(periods):
            for node in range(diagram.first_node[period], diagram.first_node[period + 1]):
                if best[node] == -np.inf:
                    continue
                for option in range(options):
                    gain[option] = best[node] + unary[farm, period, option]
                for link in range(diagram.first_link[period], diagram.first_link[period + 1]):
                    earlier_option = diagram.recalled[node, diagram.earlier[link]]
                    for option in range(options):
                        gain[option] += tables[farm, link, earlier_option, option]
                for arc in range(diagram.first_arc[node], diagram.first_arc[node + 1]):
                    head = diagram.head[arc]
                    if gain[diagram.option[arc]] > best[head]:
                        best[head] = gain[diagram.option[arc]]
                        came_from[head] = node
                        came_by[head] = diagram.option[arc]

        node = nodes - 1
        worth[farm] = best[node]
        for period in range(periods - 1, -1, -1):
            sequences[farm, period] = came_by[node]
            node = came_from[node]
