"""The kernel that finds each farm's best path through a diagram that several farms share.

A cycle is cut open, and searched once for each end: the links that close it then bear on the first periods like values
of their own. These searches go side by side in one pass, which the processor vectorises. For the best end, a backward
pass then gives each node's value, and the path follows those from the source.
"""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.diagrams.flat import FlatDiagrams
from cropdsl.diagrams.rotations import Costs
from cropdsl.solvers.kernels.compiling import inlined, kernel


@inlined
def _set_pair_values(diagrams: FlatDiagrams, costs: Costs, farm: int, period: int, node: int, pairs: Array) -> None:
    """Set `pairs[option]` to what it earns with the earlier options that this node recalls."""
    for option in range(len(pairs)):
        pairs[option] = 0.0
    for position in range(diagrams.first_valued[period], diagrams.first_valued[period + 1]):
        link = diagrams.valued[position]
        if not diagrams.is_closing[diagrams.diagram_of[farm], link]:
            values = costs.tables[costs.table[farm, link], diagrams.recalled[node, diagrams.earlier[link]]]
            scale = costs.scale[farm, link]
            for option in range(len(pairs)):
                pairs[option] += scale * values[option]


@inlined
def _set_values(diagrams: FlatDiagrams, costs: Costs, farm: int, unary: Array, values: Array) -> None:
    """Set the (periods, options, ends) `values` to what each option earns in a cycle with each end."""
    periods, options, ends = values.shape
    diagram = diagrams.diagram_of[farm]
    for period in range(periods):
        for option in range(options):
            for end in range(ends):
                values[period, option, end] = unary[farm, period, option]
    for link in range(len(diagrams.later)):
        if diagrams.is_closing[diagram, link]:
            table = costs.tables[costs.table[farm, link]]
            for end in range(ends):
                later_option = diagrams.recalled[diagrams.first_node[diagram, periods] + end, diagrams.later[link]]
                for option in range(options):
                    values[diagrams.earlier[link], option, end] += costs.scale[farm, link] * table[option, later_option]


@inlined
def _best_end(diagrams: FlatDiagrams, costs: Costs, farm: int, values: Array, pairs: Array, layers: Array) -> int:
    """The end of the farm's best path. `layers` is room for the nodes of two layers, with a value for each end."""
    periods, _, ends = values.shape
    first_node = diagrams.first_node[diagrams.diagram_of[farm]]
    layers[0, 0] = 0.0
    for period in range(periods):
        tails = layers[period % 2]
        heads = layers[1 - period % 2]
        first_head = first_node[period + 1] - first_node[0]
        heads[:] = -np.inf
        for node in range(first_node[period], first_node[period + 1]):
            before = tails[node - first_node[period]]
            _set_pair_values(diagrams, costs, farm, period, node, pairs)
            for arc in range(diagrams.first_arc[node], diagrams.first_arc[node + 1]):
                of_pairs = pairs[diagrams.option[arc]]
                own = values[period, diagrams.option[arc]]
                after = heads[diagrams.head[arc] - first_head]
                for end in range(ends):
                    gain = before[end] + own[end] + of_pairs
                    after[end] = gain if gain > after[end] else after[end]
    best = 0
    for end in range(ends):
        if layers[periods % 2, end, end] > layers[periods % 2, best, best]:
            best = end
    return best


@inlined
def _backward_pass(diagrams: FlatDiagrams, costs: Costs, farm: int, values: Array, pairs: Array, ahead: Array) -> None:
    """Fill `ahead[node]` with the value of the best way from there on. The ends must have theirs."""
    first_node = diagrams.first_node[diagrams.diagram_of[farm]]
    for period in range(len(values) - 1, -1, -1):
        for node in range(first_node[period], first_node[period + 1]):
            _set_pair_values(diagrams, costs, farm, period, node, pairs)
            best = -np.inf
            for arc in range(np.uint32(diagrams.first_arc[node]), np.uint32(diagrams.first_arc[node + 1])):
                option = diagrams.option[arc]
                gain = values[period, option] + pairs[option] + ahead[diagrams.head[arc]]
                best = gain if gain > best else best
            ahead[node - first_node[0]] = best


@kernel
def best_paths(diagrams: FlatDiagrams, costs: Costs, unary: Array, farms: Array, worth: Array, paths: Array) -> None:
    """Set `worth[farm]` and `paths[farm, period]` for some farms of one class. A farm with no path is worth -inf.

    `unary` is (farms, periods, options), with -inf for an impossible option.
    """
    _, periods, options = unary.shape
    first_node = diagrams.first_node[diagrams.diagram_of[farms[0]]]
    source = first_node[0]
    ends = first_node[-1] - first_node[periods]
    widest = 0
    for layer in range(periods + 1):
        widest = max(widest, first_node[layer + 1] - first_node[layer])
    ahead = np.empty(first_node[-1] - source)
    values = np.empty((periods, options, ends))
    layers = np.empty((2, widest, ends))
    pairs = np.empty(options)
    for farm in farms:
        _set_values(diagrams, costs, farm, unary, values)
        end = _best_end(diagrams, costs, farm, values, pairs, layers) if ends > 1 else 0
        ahead[-ends:] = -np.inf
        ahead[end - ends] = 0.0
        _backward_pass(diagrams, costs, farm, values[:, :, end], pairs, ahead)
        worth[farm] = ahead[0]
        node = source
        for period in range(periods):
            _set_pair_values(diagrams, costs, farm, period, node, pairs)
            for arc in range(diagrams.first_arc[node], diagrams.first_arc[node + 1]):
                option = diagrams.option[arc]
                if values[period, option, end] + pairs[option] + ahead[diagrams.head[arc]] == ahead[node - source]:
                    paths[farm, period] = option
                    node = source + diagrams.head[arc]
                    break
