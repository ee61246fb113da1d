"""The kernel that shares rows out among the farms.

At the best prices many farms are torn between the same sequences, and would all pick the same one. Here they choose
one after another, and a row's price rises as it fills: the augmented Lagrangian method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.sequences.kernels import kernel
from cropdsl.solvers.sequences.passing import Graph, respond


class Usage(NamedTuple):
    """The rows that each cell uses, from `start[cell]`; its value before any price; and the range of each price."""

    start: Array
    row: Array
    amount: Array
    unpriced: Array
    lowest: Array
    highest: Array


@kernel
def _cost(excess: float, price: float, stiffness: float, lowest: float, highest: float) -> float:
    moved = min(max(price + stiffness * excess, lowest), highest)
    return moved * excess - (moved - price) ** 2 / (2 * stiffness)


@kernel
def balance(
    graph: Graph, usage: Usage, farms: Array, taken: Array, excess: Array, prices: Array, stiffness: Array
) -> None:
    """Changes `taken` and `excess`, and leaves `graph.own` at each farm's last prices."""
    options = graph.own.shape[1]
    unsettled = np.empty(len(graph.nodes), np.bool_)
    for k in range(len(farms)):
        farm = farms[k]
        for sign in (-1.0, 1.0):
            for slot in range(farm * graph.periods, (farm + 1) * graph.periods):
                cell = slot * options + graph.arcs[taken[slot], 2]
                for entry in range(usage.start[cell], usage.start[cell + 1]):
                    excess[usage.row[entry]] += sign * usage.amount[entry]
            if sign > 0:
                break
            for cell in range(farm * graph.periods * options, (farm + 1) * graph.periods * options):
                worth = usage.unpriced[cell]
                for entry in range(usage.start[cell], usage.start[cell + 1]):
                    row = usage.row[entry]
                    terms = prices[row], stiffness[row], usage.lowest[row], usage.highest[row]
                    worth -= _cost(excess[row] + usage.amount[entry], *terms) - _cost(excess[row], *terms)
                graph.own[cell // options, cell % options] = worth
            unsettled[farm] = True
            respond(graph, farms[k : k + 1], taken, unsettled, k < 0)  # A literal False would compile it again.
