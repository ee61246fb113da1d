"""An energy as one sparse matrix, for algebra on it. An `Energy` keeps its pieces, which is quicker to write out."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, concatenate, segment_sum
from cropdsl.ir.problem import Pairs
from cropdsl.lower.qubo.energy import Energy


class Quadratic(NamedTuple):
    """constant + linear·x + x·couplings·x / 2, where `couplings` is symmetric and has no diagonal."""

    constant: float
    linear: Array
    couplings: Any

    @staticmethod
    def of(energy: Energy, columns: int) -> Quadratic:
        variable, bias = (
            concatenate((piece[k] for piece in energy.linear), kind) for k, kind in enumerate((int, float))
        )
        first, second, value = (
            concatenate((piece[k] for piece in energy.quadratic), kind) for k, kind in enumerate((int, int, float))
        )
        upper = sparse.csr_array((value, (first, second)), shape=(columns, columns))
        return Quadratic(energy.offset, segment_sum(variable, bias, columns), upper + upper.T)

    def plus(self, other: Quadratic) -> Quadratic:
        return Quadratic(self.constant + other.constant, self.linear + other.linear, self.couplings + other.couplings)

    def pairs(self) -> Pairs:
        upper = sparse.triu(self.couplings, 1, format="coo")
        is_kept = upper.data != 0
        return upper.row[is_kept], upper.col[is_kept], upper.data[is_kept]

    def into(self, energy: Energy) -> Energy:
        """Replace all that an energy holds by this."""
        energy.offset = self.constant
        energy.linear = [(np.arange(len(self.linear)), self.linear)]
        energy.quadratic = [self.pairs()]
        return energy
