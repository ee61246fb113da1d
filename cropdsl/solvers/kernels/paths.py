"""The kernel that finds each farm's best path through a diagram that several farms share.

A cycle is cut open, and searched once for each end: the links that close it then bear on the first periods like values
of their own. These searches go side by side in one pass, which the processor vectorises. For the best end, a backward
pass then gives each node's value, and the path follows those from the source.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.compiling import inlined, kernel


class SharedDiagram(NamedTuple):
    """Nodes are counted layer by layer. The first is the source, and the last are the ends."""

    first_node: Array  # (periods + 1,) where each layer's tails begin
    widest: int  # the most nodes in a layer
    first_arc: Array  # (tails + 1,) where each one's arcs begin
    recalled: Array  # (nodes, periods) the option that stands for each earlier period's
    option: Array  # (arcs,)
    head: Array  # (arcs,)
    first_link: Array  # (periods + 1,) where the links that end in each period begin
    links: Array  # (links,) their positions in the tables
    earlier: Array  # (links,) the period in which each starts
    closing: Array  # (closing links, 3) the position in the tables, and the earlier and the later period
    closing_bans: Array  # (periods, options, ends) -inf where the end forbids the option, and otherwise 0


@inlined
def _set_pair_values(diagram: SharedDiagram, tables: Array, period: int, node: int, pairs: Array) -> None:
    """Set `pairs[option]` to what it earns with the earlier options that this node recalls."""
    for option in range(len(pairs)):
        pairs[option] = 0.0
    for link in range(diagram.first_link[period], diagram.first_link[period + 1]):
        table = diagram.links[link]
        earlier_option = diagram.recalled[node, diagram.earlier[link]]
        for option in range(len(pairs)):
            pairs[option] += tables[table, earlier_option, option]


@inlined
def _set_values(diagram: SharedDiagram, unary: Array, tables: Array, values: Array) -> None:
    """Set the (periods, options, ends) `values` to what each option earns in a cycle with each end."""
    periods, options, ends = values.shape
    for period in range(periods):
        for option in range(options):
            for end in range(ends):
                values[period, option, end] = unary[period, option] + diagram.closing_bans[period, option, end]
    for link in range(len(diagram.closing)):
        for end in range(ends):
            later_option = diagram.recalled[diagram.first_node[periods] + end, diagram.closing[link, 2]]
            for option in range(options):
                values[diagram.closing[link, 1], option, end] += tables[diagram.closing[link, 0], option, later_option]


@inlined
def _best_end(diagram: SharedDiagram, values: Array, tables: Array, pairs: Array, layers: Array) -> int:
    """`layers` is (2, widest layer, ends), for what each node of two layers earns on the way to each end."""
    periods, _, ends = values.shape
    layers[0, 0] = 0.0
    for period in range(periods):
        tails = layers[period % 2]
        heads = layers[1 - period % 2]
        first_tail = diagram.first_node[period]
        first_head = diagram.first_node[period + 1]
        heads[:] = -np.inf
        for node in range(first_tail, first_head):
            before = tails[node - first_tail]
            _set_pair_values(diagram, tables, period, node, pairs)
            for arc in range(diagram.first_arc[node], diagram.first_arc[node + 1]):
                of_pairs = pairs[diagram.option[arc]]
                own = values[period, diagram.option[arc]]
                after = heads[diagram.head[arc] - first_head]
                for end in range(ends):
                    gain = before[end] + own[end] + of_pairs
                    after[end] = gain if gain > after[end] else after[end]
    best = 0
    for end in range(ends):
        if layers[periods % 2, end, end] > layers[periods % 2, best, best]:
            best = end
    return best


@inlined
def _backward_pass(diagram: SharedDiagram, values: Array, tables: Array, pairs: Array, ahead: Array) -> None:
    """Fill `ahead[node]` with the value of the best way from there on. The ends must have theirs."""
    for period in range(len(values) - 1, -1, -1):
        for node in range(diagram.first_node[period], diagram.first_node[period + 1]):
            _set_pair_values(diagram, tables, period, node, pairs)
            best = -np.inf
            for arc in range(np.uint32(diagram.first_arc[node]), np.uint32(diagram.first_arc[node + 1])):
                option = diagram.option[arc]
                gain = values[period, option] + pairs[option] + ahead[diagram.head[arc]]
                best = gain if gain > best else best
            ahead[node] = best


@kernel
def best_paths(
    diagram: SharedDiagram, unary: Array, tables: Array, farms: Array, worth: Array, sequences: Array
) -> None:
    """Set `worth` and `sequences` for each of the `farms`. One that has no path is worth -inf.

    `unary` is (farms, periods, options), with -inf for an impossible option, and `tables` (farms, links, options,
    options).
    """
    periods, options, ends = diagram.closing_bans.shape
    ahead = np.empty(len(diagram.recalled))
    values = np.empty(diagram.closing_bans.shape)
    layers = np.empty((2, diagram.widest, ends))
    pairs = np.empty(options)
    for farm in farms:
        _set_values(diagram, unary[farm], tables[farm], values)
        end = _best_end(diagram, values, tables[farm], pairs, layers) if ends > 1 else 0
        ahead[diagram.first_node[periods] :] = -np.inf
        ahead[diagram.first_node[periods] + end] = 0.0
        _backward_pass(diagram, values[:, :, end], tables[farm], pairs, ahead)
        worth[farm] = ahead[0]
        node = 0
        for period in range(periods):
            _set_pair_values(diagram, tables[farm], period, node, pairs)
            for arc in range(diagram.first_arc[node], diagram.first_arc[node + 1]):
                option = diagram.option[arc]
                if values[period, option, end] + pairs[option] + ahead[diagram.head[arc]] == ahead[node]:
                    sequences[farm, period] = option
                    node = diagram.head[arc]
                    break
