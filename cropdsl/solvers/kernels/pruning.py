"""The kernel that drops the sequences which no choice of the other farms could make a farm's best.

The yardstick is the *safest* sequence: the best one if the links do their worst. Another can beat it only by what
the links may add where the two differ. An arc goes if even then no sequence through it reaches the yardstick, or if it
leads to a dead end. So some best plan of the whole model always remains.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.compiling import kernel, subroutine
from cropdsl.solvers.kernels.graph import HEAD, OPTION, TAIL
from cropdsl.solvers.kernels.growing import Workspace

# Sequences within this share of the yardstick stay, since rounding may have put them below it.
_ROUNDING = 1e-9


class Outlook(NamedTuple):
    """What each option of one farm may be worth."""

    unary_value: Array  # (periods, options)
    most: Array  # (periods, options) the most that its links can add
    least: Array  # (periods, options) the least
    is_known: bool  # False if prices can add anything


@subroutine
def _best_completions(space: Workspace, worth: Array, ahead: Array) -> None:
    """Fill `ahead[node]` with the best value from there to the end, if options are worth `worth[period, option]`."""
    arcs = space.arcs
    ahead.fill(-np.inf)
    ahead[-1] = 0.0
    for period in range(len(worth) - 1, -1, -1):
        for arc in range(space.layer_start[period], space.layer_start[period + 1]):
            score = space.value[arc] + worth[period, arcs[arc, OPTION]] + ahead[arcs[arc, HEAD]]
            ahead[arcs[arc, TAIL]] = max(ahead[arcs[arc, TAIL]], score)


@subroutine
def _yardstick(space: Workspace, outlook: Outlook, worth: Array, ahead: Array) -> float:
    """The safest sequence's value without its links. Fills `worth` with what each option can have against it.

    If the links can forbid every sequence, none is safe and the value is -inf.
    """
    arcs = space.arcs
    periods, options = worth.shape
    for period in range(periods):
        for option in range(options):
            worth[period, option] = outlook.unary_value[period, option] + outlook.least[period, option]
    _best_completions(space, worth, ahead)

    floor: float = ahead[0]
    if floor == -np.inf:
        for period in range(periods):
            for option in range(options):
                worth[period, option] = outlook.unary_value[period, option]
        return floor
    size = 0.0
    node = 0
    for period in range(periods):
        arc = space.layer_start[period]
        while not (
            arcs[arc, TAIL] == node
            and space.value[arc] + worth[period, arcs[arc, OPTION]] + ahead[arcs[arc, HEAD]] == ahead[node]
        ):
            arc += 1
        node = arcs[arc, HEAD]
        safest = arcs[arc, OPTION]
        floor -= outlook.least[period, safest]
        size += abs(space.value[arc]) + abs(outlook.unary_value[period, safest]) + abs(outlook.least[period, safest])
        for option in range(options):
            bonus = 0.0 if option == safest else outlook.most[period, option] - outlook.least[period, safest]
            worth[period, option] = outlook.unary_value[period, option] + bonus
    return floor - _ROUNDING * size


@subroutine
def _keep_arcs(space: Workspace, worth: Array, ahead: Array, floor: float, is_kept: Array) -> int:
    """Move the arcs of the sequences worth at least `floor` to the front, and renumber. Returns the number of nodes."""
    arcs = space.arcs
    behind = np.full(len(ahead), -np.inf)
    behind[0] = 0.0
    is_numbered = np.zeros(len(ahead), np.bool_)
    number = np.zeros(len(ahead), np.int32)
    nodes = 1
    kept = 0
    start = 0
    for period in range(len(worth)):
        stop = space.layer_start[period + 1]
        space.layer_start[period] = kept
        for arc in range(start, stop):
            tail = arcs[arc, TAIL]
            head = arcs[arc, HEAD]
            option = arcs[arc, OPTION]
            reached = behind[tail] + space.value[arc] + worth[period, option]
            best_through = reached + ahead[head]
            is_kept[arc] = best_through > -np.inf and best_through >= floor
            if not is_kept[arc]:
                continue
            behind[head] = max(behind[head], reached)
            if not is_numbered[head]:
                is_numbered[head] = True
                number[head] = nodes
                nodes += 1
            arcs[kept, TAIL] = number[tail]
            arcs[kept, HEAD] = number[head]
            arcs[kept, OPTION] = option
            space.value[kept] = space.value[arc]
            kept += 1
        start = stop
    space.layer_start[-1] = kept
    return nodes


@kernel
def prune(space: Workspace, outlook: Outlook, is_kept: Array) -> int:
    """Prune the diagram in `space`, which must have a sequence. Returns the number of nodes that remain.

    `is_kept[arc]` is filled by the arcs' old numbers. They keep their order.
    """
    last_node = space.arcs[space.layer_start[-1] - 1, HEAD]
    ahead = np.empty(last_node + 1)
    worth = outlook.unary_value.copy()
    floor = _yardstick(space, outlook, worth, ahead) if outlook.is_known else -np.inf
    _best_completions(space, worth, ahead)
    return _keep_arcs(space, worth, ahead, floor, is_kept)
