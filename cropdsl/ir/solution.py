"""What a solver returns and `evaluate` scores: the plantings, the parts of split farms, and the decisions' values."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cropdsl.base.arrays import Array, concatenate


@dataclass(frozen=True, eq=False)
class Parts:
    """Pieces of farms, each with its own crops for the whole horizon, sorted by farm."""

    farm: Array  # (parts,)
    share: Array  # (parts,) above 0
    planted: Array  # (parts, periods, crops)

    @staticmethod
    def sorted(farm: Array, share: Array, planted: Array) -> Parts:
        """The parts of each farm keep their order."""
        order = np.argsort(farm, kind="stable")
        return Parts(farm[order], share[order], planted[order])

    def with_bare_rest(self, least: float) -> Parts:
        """Without parts of size 0, and with an empty one where the shares leave over `least` of a farm."""
        rest = 1 - np.bincount(self.farm, self.share)
        bare = np.intersect1d(np.flatnonzero((rest == 1) | (rest > least)), self.farm)
        kept = self.share > 0
        return Parts.sorted(
            np.append(self.farm[kept], bare),
            np.append(self.share[kept], rest[bare]),
            np.concatenate([self.planted[kept], np.zeros((len(bare), *self.planted.shape[1:]), bool)]),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """Along the axes of one model. It need not keep that model's rules."""

    planted: Array  # (farms, periods, crops) yes or no; on a farm with parts, whether any of them has it
    decided: Array = field(default_factory=lambda: np.zeros(0))  # in the layout's order; NaN where it is left open
    parts: Parts | None = None  # of the farms that are not simply whole

    @staticmethod
    def with_parts(planted: Array, decided: Array, parts: Parts) -> Solution:
        """`planted` counts only for the farms that have no parts."""
        anywhere = planted.copy()
        anywhere[parts.farm] = False
        np.logical_or.at(anywhere, parts.farm, parts.planted)
        return Solution(anywhere, decided, parts)

    def all_parts(self) -> Parts:
        """With each whole farm as one part."""
        whole = np.arange(len(self.planted))
        if self.parts is None:
            return Parts(whole, np.ones(len(whole)), self.planted)
        whole = np.setdiff1d(whole, self.parts.farm)
        return Parts.sorted(
            concatenate([whole, self.parts.farm]),
            concatenate([np.ones(len(whole)), self.parts.share], float),
            np.concatenate([self.planted[whole], self.parts.planted]),
        )

    def shares(self) -> Array:
        """(farms, periods, crops) how much of each farm each planting has."""
        shares = self.planted.astype(float)
        if self.parts is not None:
            shares[self.parts.farm] = 0
            np.add.at(shares, self.parts.farm, self.parts.share[:, None, None] * self.parts.planted)
        return shares
