"""The kernel that shares rows out among the farms.

At the best prices many farms are torn between the same sequences, and would all pick the same one. Here they choose
one after another, and a row's price rises as it fills: the augmented Lagrangian method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.arcs import Farms, Workspace
from cropdsl.solvers.kernels.choosing import improve
from cropdsl.solvers.kernels.compiling import inlined, kernel, subroutine
from cropdsl.solvers.kernels.graph import Graph


class Usage(NamedTuple):
    """What each cell uses of the priced rows."""

    start: Array  # (cells + 1,) where each cell's entries begin
    row: Array  # (entries,)
    amount: Array  # (entries,)
    unpriced: Array  # (cells,) the unary value before any price


class AugmentedLagrangian(NamedTuple):
    """How each row's price answers to its excess."""

    price: Array  # (rows,) at no excess
    penalty: Array  # (rows,) what one unit of excess adds to it
    lowest: Array  # (rows,)
    highest: Array  # (rows,)


@inlined
def _cost(lagrangian: AugmentedLagrangian, row: int, excess: float) -> float:
    """The integral of the row's price from no excess up to this one."""
    price = lagrangian.price[row]
    penalty = lagrangian.penalty[row]
    moved = min(max(price + penalty * excess, lagrangian.lowest[row]), lagrangian.highest[row])
    cost: float = moved * excess - (moved - price) ** 2 / (2 * penalty)
    return cost


@subroutine
def _add_use(graph: Graph, usage: Usage, farm: int, path: Array, times: float, excess: Array) -> None:
    """Add what the farm's sequence uses to `excess`, so many times."""
    for slot in range(farm * graph.periods, (farm + 1) * graph.periods):
        cell = slot * graph.unary_value.shape[1] + path[slot]
        for entry in range(usage.start[cell], usage.start[cell + 1]):
            excess[usage.row[entry]] += times * usage.amount[entry]


@kernel
def balance(
    graph: Graph,
    farms: Farms,
    usage: Usage,
    lagrangian: AugmentedLagrangian,
    path: Array,
    excess: Array,
    members: Array,
    space: Workspace,
) -> None:
    """Let each farm in turn choose at the prices that the others leave it.

    It updates `path` and each row's `excess`, and leaves `graph.unary_value` at each farm's last prices.
    """
    options = graph.unary_value.shape[1]
    has_chosen = np.ones(len(members), np.bool_)
    unsettled = np.empty(len(members), np.bool_)
    for position, farm in enumerate(members):
        _add_use(graph, usage, farm, path, -1.0, excess)
        for cell in range(farm * graph.periods * options, (farm + 1) * graph.periods * options):
            worth = usage.unpriced[cell]
            for entry in range(usage.start[cell], usage.start[cell + 1]):
                row = usage.row[entry]
                worth -= _cost(lagrangian, row, excess[row] + usage.amount[entry]) - _cost(lagrangian, row, excess[row])
            graph.unary_value[cell // options, cell % options] = worth
        improve(graph, farms, path, has_chosen, unsettled, members[position : position + 1], space)
        _add_use(graph, usage, farm, path, 1.0, excess)
