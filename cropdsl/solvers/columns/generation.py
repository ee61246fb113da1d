"""Solves the LP over all sequences, while holding only those that were worth adding.

A first phase minimises how far the rows are missed; if its bound stays below 0, no plan exists. The second maximises
the objective. Prices at a corner of the LP swing widely from round to round, so each round takes those of an interior
point, and seeks sequences between them and the prices with the best bound so far. Only the last rounds go to a corner,
which has few parts.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import NO_PLAN, InfeasibleError
from cropdsl.solvers.columns.master import Master, Sequences
from cropdsl.solvers.columns.pricing import Pricer
from cropdsl.solvers.highs import Program
from cropdsl.solvers.linear import Optimum, solve_lp
from cropdsl.solvers.run import Progress, Run

_NO_MISS = 1e-8
# How much the best prices so far count, in turn, until some sequence is worth adding.
_SMOOTHING = (0.5, 0.0)
# The sequences are thinned out once there are this many for each row.
_MOST_FOR_A_ROW = 4
# Going to a corner may take as long as this many rounds.
_ROUNDS_TO_END = 4


class Generation:
    def __init__(self, master: Master, pricer: Pricer, sequences: Sequences) -> None:
        self.master = master
        self.sequences = sequences
        self.bound = math.inf
        self.values: Array | None = None  # of the master's program with `sequences`, once they keep the rows
        self.rounds = 0
        self._pricer = pricer
        self._best_prices = np.zeros(len(master.mip.limit))

    def find_feasible(self, run: Run) -> bool:
        """Whether the LP keeps its rows in time. Raises InfeasibleError if it never can."""
        while optimum := solve_lp(_elastic(self._program(), len(self._best_prices)), run, at_corner=True):
            self.rounds += 1
            if optimum.objective >= -_NO_MISS:
                return True
            priced = self._pricer.price(optimum.prices[: len(self._best_prices)], 0.0, optimum.tolerance)
            if priced.bound < -10 * optimum.tolerance or not self._add(priced.sequences, optimum, 0.0):
                raise InfeasibleError(NO_PLAN)
        return False

    def optimise(self, run: Run) -> None:
        """Until the run's gap is proven for the LP, or its time is over."""
        is_ending = False
        began = time.monotonic()
        while optimum := solve_lp(self._program(), run, at_corner=is_ending):
            self.rounds += 1
            self.values = optimum.values
            self._thin_out(optimum)
            has_grown = self._grow(optimum, run)
            run.report(Progress("generating sequences", bound=self.bound if self.bound < math.inf else None))
            if is_ending and not has_grown:
                return
            is_ending |= not has_grown or run.remaining < _ROUNDS_TO_END * (time.monotonic() - began)
            began = time.monotonic()

    def _program(self) -> Program:
        program = self.master.program(self.sequences)
        # A farm's row limits its shares already, and a second limit would take part of that row's price.
        most = np.where(np.arange(len(program.most)) < len(self.master.other), program.most, np.inf)
        return replace(program, most=most, integer=np.zeros_like(program.integer))

    def _grow(self, optimum: Optimum, run: Run) -> bool:
        """Improve the bound, and add sequences unless that closes the gap. Returns whether any were added."""
        for smoothing in _SMOOTHING if self.bound < math.inf else (0.0,):
            prices = smoothing * self._best_prices + (1 - smoothing) * optimum.prices[: len(self._best_prices)]
            priced = self._pricer.price(prices, 1.0, optimum.tolerance)
            if priced.bound < self.bound:
                self.bound = priced.bound
                self._best_prices = prices
            if run.closes(optimum.objective, self.bound):
                return False
            if self._add(priced.sequences, optimum, 1.0):
                return True
        return False

    def _add(self, sequences: Sequences, optimum: Optimum, weight: float) -> bool:
        """Add those that are new and earn more than the LP's prices charge. Returns whether there were any."""
        gain, matrix = self.master.columns(sequences)
        known = set(_keys(self.sequences))
        is_new = np.array([key not in known for key in _keys(sequences)], bool)
        added = sequences.take(is_new & (weight * gain - optimum.prices @ matrix > optimum.tolerance / 10))
        self.sequences = self.sequences.followed_by(added)
        if self.values is not None:
            self.values = np.append(self.values, np.zeros(len(added.position)))
        return len(added.position) > 0

    def _thin_out(self, optimum: Optimum) -> None:
        """Drop the unused sequences that are furthest from paying. One that pays later is found again."""
        others = len(self.master.other)
        most = _MOST_FOR_A_ROW * len(optimum.prices)
        net_gain = optimum.net_gain[others:]
        if len(net_gain) > most:
            is_dropped = net_gain < min(np.sort(net_gain)[-most * 2 // 3], -optimum.tolerance)
            is_dropped &= optimum.values[others:] < _NO_MISS
            self.sequences = self.sequences.take(~is_dropped)
            self.values = np.delete(optimum.values, others + np.flatnonzero(is_dropped))


def _elastic(program: Program, rows: int) -> Program:
    """Its only aim is to miss the first `rows` by as little as it can."""
    misses = sparse.identity(len(program.lower), format="csc")[:, :rows]
    return replace(
        program,
        gain=np.append(np.zeros(len(program.gain)), np.full(2 * rows, -1.0)),
        constant=0.0,
        least=np.append(program.least, np.zeros(2 * rows)),
        most=np.append(program.most, np.full(2 * rows, np.inf)),
        integer=np.append(program.integer, np.zeros(2 * rows, bool)),
        matrix=sparse.hstack([program.matrix, misses, -misses], format="csr"),
    )


def _keys(sequences: Sequences) -> list[bytes]:
    return [row.tobytes() for row in np.column_stack(sequences).astype(np.int32)]
