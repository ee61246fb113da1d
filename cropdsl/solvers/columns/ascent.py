"""Better prices without an LP, by the volume method: steps against the mean slack of the best sequences so far.

A step costs one search of the diagrams, which is far less than an LP where few farms share many rows. The sequences
that it meets on the way are nearly the best at nearly the right prices, and so are the ones that the LP needs.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.columns.pricing import Priced, Pricer

# How much the latest slack counts in the mean.
_WEIGHT_OF_LATEST = 0.005
# A step aims this share of the way to the target at first. It grows with success, and shrinks after so many failures.
_FIRST_STRIDE = 0.5
_LEAST_FIRST_STRIDE = 0.01
_LONGEST_STRIDE = 2.0
_PATIENCE = 30
# The target is never taken to be further off than this share of the bound.
_FURTHEST_TARGET = 0.05


class Ascent:
    def __init__(self, master: Master, pricer: Pricer) -> None:
        self._pricer = pricer
        self._least, self._most, self._is_free = price_ranges(master)
        response = master.response()
        self._ease = np.where(self._is_free & (response > 0), 1 / np.maximum(response, 1e-300), 0)
        self._mean_slack: Array | None = None
        self._stride = _FIRST_STRIDE

    def steps(self, best: Priced, target: float, tolerance: float) -> Iterator[Priced]:
        """From the best prices so far towards a bound of `target`, for as long as there is a way to go."""
        slack = best.slack if self._mean_slack is None else self._mean_slack
        self._stride = max(self._stride, _LEAST_FIRST_STRIDE)
        failures = 0
        while True:
            is_blocked = np.where(slack > 0, best.prices <= self._least, best.prices >= self._most)
            direction = np.where(is_blocked, 0, slack * self._ease)
            slope = float(direction @ slack)
            if not slope > 0:
                return
            length = self._stride * min(best.bound - target, _FURTHEST_TARGET * abs(best.bound)) / slope
            moved = np.clip(best.prices - length * direction, self._least, self._most)
            priced = self._pricer.price(np.where(self._is_free, moved, best.prices), 1.0, tolerance)
            if priced.bound < best.bound:
                best = priced
                failures = 0
                if priced.slack @ direction > 0:
                    self._stride = min(1.1 * self._stride, _LONGEST_STRIDE)
            else:
                failures += 1
                if failures % _PATIENCE == 0:
                    self._stride *= 2 / 3
            slack = slack + _WEIGHT_OF_LATEST * (priced.slack - slack)
            self._mean_slack = slack
            yield priced


def price_ranges(master: Master) -> tuple[Array, Array, Array]:
    """The least and the greatest price of each row at which no unlimited column pays, and whether it may move at all.

    A column in one row, such as a soft row's miss, limits that row's price. One in several ties their prices together.
    """
    mip = master.mip
    least = np.where(mip.sense == "<", 0, -np.inf)
    most = np.where(mip.sense == ">", 0, np.inf)
    is_free = np.ones(len(least), bool)
    # A cost in one row, such as that of a product, limits its price as well: beyond that, paying the cost is cheaper.
    is_lone_cost = (mip.objective < 0) & (np.bincount(mip.matrix.indices, minlength=len(mip.objective)) == 1)
    is_lone_cost &= np.arange(len(mip.objective)) >= mip.variables.essential
    for sign, is_unlimited in ((1, np.isinf(mip.upper) | is_lone_cost), (-1, np.isinf(mip.lower))):
        columns = master.other[is_unlimited[master.other]]
        entries = mip.matrix[:, columns].tocoo()
        is_alone = np.bincount(entries.col, minlength=len(columns))[entries.col] == 1
        is_free[entries.row[~is_alone]] = False
        break_even = mip.objective[columns][entries.col] / entries.data
        is_floor = sign * entries.data > 0
        np.maximum.at(least, entries.row[is_alone & is_floor], break_even[is_alone & is_floor])
        np.minimum.at(most, entries.row[is_alone & ~is_floor], break_even[is_alone & ~is_floor])
    return least, most, is_free
