"""The coordinator's side of the price rounds. It holds the common prices, and each shard's quota of each row."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.sharded.market import Market
from cropdsl.solvers.sharded.pricing import PriceAnswer, PriceRequest
from cropdsl.solvers.sharded.schedule import PRICE_ROUNDS

_STEPS = 3
_FIRST_STEP = 0.3
_LAST_STEP = 0.003
# Prices must travel far at first. Later the danger is that they swing, as crops shift freely between periods.
_FIRST_EASE = 0.4
_LAST_EASE = 8.0
# The weight of the latest use in its running mean.
_WEIGHT_OF_LATEST = 0.3


@dataclass(eq=False)
class Prices:
    common: Array  # (rows,)
    unit: Array  # (rows,) the price at which a usual use changes what is best, or at which a decision breaks even
    lump: Array  # (rows,) the usual use of one planting
    ease: Array  # (claims,) by how much the use is taken to fall as the price rises by 1
    quota: Array  # (claims,)
    use: Array  # (claims,) the running mean
    memory: list[Array]  # of each shard
    steps: int = 0  # the rounds that it has had

    @staticmethod
    def first(market: Market) -> Prices:
        """The lowest prices, and quotas in proportion to how much each shard could use."""
        quota = market.share * market.rows.limit[market.row]
        unit = market.decisions.break_even.copy()
        memory = [np.zeros(0)] * len(market.shards)
        return Prices(
            market.decisions.lowest_prices.copy(),
            unit,
            np.zeros(len(unit)),
            np.zeros(len(quota)),
            quota,
            quota.copy(),
            memory,
        )

    def request(self, market: Market, shard: int, with_bound: bool) -> PriceRequest:
        """Steps get shorter from round to round, up to the last of the schedule."""
        progress = min(self.steps, PRICE_ROUNDS - 1) / PRICE_ROUNDS
        claims = market.claims[shard]
        lengths = _FIRST_STEP * (1 - progress - np.arange(_STEPS) / _STEPS / PRICE_ROUNDS) ** 2 + _LAST_STEP
        common = self.common[market.row[claims]]
        return PriceRequest(
            common, self.quota[claims], self.memory[shard], lengths, _ease(progress), with_bound, market.has_objective
        )

    def update(self, market: Market, answers: list[PriceAnswer | None]) -> float:
        """Take the step of ADMM that follows these answers. Returns the bound at the prices that they were for."""
        bound = market.bound(self.common, sum(math.inf if each is None else each.bound for each in answers))
        copies = self.common[market.row]
        use = self.quota.copy()
        unit, lump = np.zeros((2, len(use)))
        for shard, (claims, answer) in enumerate(zip(market.claims, answers)):
            if answer is not None:
                _, copies[claims], use[claims], self.ease[claims], unit[claims], lump[claims], self.memory[shard] = (
                    answer
                )
        self.unit = np.maximum(
            market.total(unit * market.share), market.decisions.break_even * (market.total(unit) == 0)
        )
        self.lump = market.total(lump * market.share)
        self.use += _WEIGHT_OF_LATEST * (use - self.use)
        ease = market.total(self.ease)
        mean = market.total(self.ease * copies) / np.maximum(ease, 1e-300)
        self.common, _ = market.cleared(market.total(use), mean, ease, self.unit)
        self.quota = use + self.ease * (copies - self.common[market.row])
        self.steps += 1
        return bound


def _ease(progress: float) -> float:
    return float(_FIRST_EASE * (_LAST_EASE / _FIRST_EASE) ** progress)
