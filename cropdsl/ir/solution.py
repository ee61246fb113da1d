"""What a solver returns and `evaluate` scores: the plantings that are made, and the values of the decisions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.layout import Layout


@dataclass(frozen=True, eq=False)
class Solution:
    """Along the axes of one model. It need not keep that model's rules."""

    planted: Array  # (farms, periods, crops) yes or no
    decided: Array = field(default_factory=lambda: np.zeros(0))  # the decisions' values, in the layout's order

    def values(self, layout: Layout) -> Array:
        """(variables,) the value of each. Without decisions they are all yes or no."""
        atoms = layout.atoms(self.planted)
        return np.concatenate([atoms, self.decided]) if layout.decisions else atoms
