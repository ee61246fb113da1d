"""Pruning by dominance: the kernel that drops the sequences which no choice of the other farms could make the best.

The yardstick is the *safest* sequence: the best one if the links do their worst. Another can beat it only by what
the links may add where the two differ. An arc goes if even then no sequence through it reaches the yardstick, or if it
leads to a dead end. So some best plan of the whole model always remains.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.arcs import WORD_BITS, Farms, Workspace, backward_pass, best_sequence, unpack
from cropdsl.solvers.kernels.compiling import kernel, subroutine

# Sequences within this share of the yardstick stay, since rounding may have put them below it.
_ROUNDING = 1e-9


class Outlook(NamedTuple):
    """What each option may be worth."""

    unary_value: Array  # (farms, periods, options) -inf where it is impossible
    upper: Array  # (farms, periods, options) the most that its links can add
    lower: Array  # (farms, periods, options) the least
    is_known: Array  # (farms,) False if prices can add anything


class Pruned(NamedTuple):
    """What pruning leaves. All but `mask_start` begins at 0."""

    masks: Array
    mask_start: Array  # (farms,)
    arcs: Array  # (farms,) how many each keeps
    is_live: Array  # (farms, periods, options) one of those chooses it


@subroutine
def _yardstick(space: Workspace, outlook: Outlook, farm: int, worth: Array, safest: Array) -> float:
    """The safest sequence's value without its links, or -inf if none is safe. Adds to `worth` what links can give."""
    periods, options = worth.shape
    lower = outlook.lower[farm]
    for period in range(periods):
        for option in range(options):
            worth[period, option] += lower[period, option]
    backward_pass(space, worth)
    floor: float = space.ahead[0]
    if floor > -np.inf:
        best_sequence(space, worth, safest)
    size = abs(floor)
    for period in range(periods):
        for option in range(options):
            worth[period, option] = outlook.unary_value[farm, period, option]
            if floor > -np.inf and option != safest[period]:
                worth[period, option] += outlook.upper[farm, period, option] - lower[period, safest[period]]
        if floor > -np.inf:
            floor -= lower[period, safest[period]]
            size += abs(worth[period, safest[period]]) + abs(lower[period, safest[period]])
    return floor - _ROUNDING * size


@kernel
def prune(whole: Farms, outlook: Outlook, pruned: Pruned, farms: Array, space: Workspace) -> None:
    """Fill `pruned` for these farms. In `whole` they have all arcs of their diagrams."""
    safest = np.empty(outlook.unary_value.shape[1], np.int64)
    for farm in farms:
        unpack(whole, farm, space)
        space.behind[:] = -np.inf
        space.behind[0] = 0.0
        worth = outlook.unary_value[farm].copy()
        floor = _yardstick(space, outlook, farm, worth, safest) if outlook.is_known[farm] else -np.inf
        backward_pass(space, worth)
        for period in range(len(worth)):
            for arc in range(space.start[period], space.start[period + 1]):
                reached = space.behind[space.tail[arc]] + space.value[arc] + worth[period, space.option[arc]]
                best_through = reached + space.ahead[space.head[arc]]
                if best_through > -np.inf and best_through >= floor:
                    space.behind[space.head[arc]] = max(space.behind[space.head[arc]], reached)
                    word, bit = divmod(np.int64(arc), WORD_BITS)
                    pruned.masks[pruned.mask_start[farm] + word] |= np.uint64(1) << np.uint64(bit)
                    pruned.arcs[farm] += 1
                    pruned.is_live[farm, period, space.option[arc]] = True
