"""Whole numbers from 0 to a limit, as bits."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array, ranks, segment_sum


class Counters:
    """Bits that count from 0 to `most` in each row.

    Their sizes are 1, 2, 4 and so on, but the last is only what is left up to `most`. So no setting is out of range.
    """

    def __init__(self, most: Array) -> None:
        self.most = most
        self.length = np.asarray(np.frexp(np.maximum(most, 0))[1], np.int64)  # (rows,)
        self.row = np.repeat(np.arange(len(most)), self.length)  # (bits,)
        self.place = ranks(self.length)  # (bits,)
        self._half = 2.0 ** (self.length[self.row] - 1)
        self._is_last = self.place == self.length[self.row] - 1
        self._last_size = most[self.row] - self._half + 1
        self.size = np.where(self._is_last, self._last_size, 2.0**self.place)  # (bits,)

    def bits(self, counts: Array) -> Array:
        """The setting for each row's count, or for the nearest that is in range."""
        count = np.clip(counts, 0, self.most)[self.row]
        needs_last = count >= self._half
        rest = np.where(needs_last, count - self._last_size, count)
        return np.asarray(np.where(self._is_last, needs_last, rest // 2**self.place % 2))

    def counts(self, bits: Array) -> Array:
        return segment_sum(self.row, self.size * bits, len(self.most))
