"""The rows that each part of a split farm must keep, as counters along a path through its diagram.

A node carries each row's sum so far. An arc is dropped once no way on can keep a row. Once every way on keeps it, the
sum is forgotten, so that nodes merge again: a window of three years needs its counter for just those years.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.diagrams.rotations import Rotations
from cropdsl.ir.layout import Layout

# The sum of a row that is sure to hold. Nothing that is added changes it.
_SETTLED = -np.inf


class PartCounters:
    """Those of one farm."""

    def __init__(self, layout: Layout, rotations: Rotations, position: int) -> None:
        rows = rotations.part_rows
        rows = rows.keep(rows.having(layout.farm_of(rows.entries.first) == rotations.farms[position]))
        self._rotations = rotations
        self._most = rows.limit + rows.tolerance
        self._least = np.where(rows.is_equality, rows.limit - rows.tolerance, -np.inf)

        single = rows.entries.take(~rows.entries.is_product)
        self._by_option = np.zeros((rotations.periods, rotations.options, len(rows)))
        self._by_option[layout.period_of(single.first), layout.crop_of(single.first), single.row] = single.value
        pairs = rows.entries.take(rows.entries.is_product)
        self.links, link = np.unique(
            rotations.link_of(layout.period_of(pairs.first), layout.period_of(pairs.second)), return_inverse=True
        )
        self._by_pair = np.zeros((len(self.links), rotations.options, rotations.options, len(rows)))
        self._by_pair[link, layout.crop_of(pairs.first), layout.crop_of(pairs.second), pairs.row] = pairs.value

        # (periods, rows) the least and the most that the periods after each can add
        self._still_least = self._still_to_come(np.min)
        self._still_most = self._still_to_come(np.max)

    def __len__(self) -> int:
        return len(self._most)

    @property
    def key(self) -> bytes:
        """Equal for farms whose rows say the same."""
        return b"".join(
            each.tobytes() for each in (self._most, self._least, self._by_option, self.links, self._by_pair)
        )

    def _still_to_come(self, extreme: Callable[..., Array]) -> Array:
        by_period = extreme(self._by_option, axis=1)
        np.add.at(by_period, self._rotations.later[self.links], extreme(self._by_pair, axis=(1, 2)))
        return np.asarray(np.cumsum(by_period[::-1], axis=0)[::-1] - by_period)

    def after(self, period: int, sums: Array, recalled: Array, tail: Array, option: Array) -> tuple[Array, Array]:
        """For some arcs: the (arcs, rows) sums at their heads, and which arcs can still keep all rows."""
        rotations = self._rotations
        sums = sums[tail] + self._by_option[period, option]
        for link, table in zip(self.links, self._by_pair):
            if rotations.later[link] == period:
                sums += table[recalled[tail, rotations.earlier[link]], option]
        least = sums + self._still_least[period]
        most = sums + self._still_most[period]
        is_lost = (sums != _SETTLED) & ((least > self._most) | (most < self._least))
        sums[(most <= self._most) & (least >= self._least)] = _SETTLED
        return sums, ~is_lost.any(1)
