"""Cools a plan down, epoch by epoch, on every core.

Between epochs, each hard row that is missed gets dearer and every other a little cheaper, so that plans move along the
edge of what is feasible. In the end, only the farms of missed rows move, while all prices rise fast. A small model is
cooled once on each core, and a large one once, in `Ranges`.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Iterator

import numpy as np

from cropdsl.base.arrays import Array, totals
from cropdsl.ir.solution import Solution
from cropdsl.passes.problem import Problem
from cropdsl.solvers.local.landscape import landscape_of, row_farms
from cropdsl.solvers.local.ranges import Ranges
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.sequences.moving import Walk, seeded, wander
from cropdsl.solvers.sequences.threads import shared_out

# Temperatures, as shares of how much a farm's choice matters. Plans of holdings gain nearly all between these two.
_HOT = 0.07
_COLD = 0.008
_EPOCHS = 300
# An epoch cannot be stopped; this many moves take about a third of a second.
_MOST_MOVES_IN_AN_EPOCH = 2_000_000
_SHARE_FOR_COOLING = 0.93
_MOVES_TO_MELT_A_SLOT = 100
_EPOCHS_TO_MEND = 30
_MOVES_TO_MEND_A_FARM = 3000
# A hard row's price at first, and its least, as shares of what makes a usual coefficient matter as much as a choice.
_FIRST_PRICE = 0.06
_LEAST_PRICE = 0.03
_DEARER = 1.05
_CHEAPER = 0.99
# The fixed charge is the price of this share of a usual coefficient. Without it, small misses freeze in.
_CHARGE = 0.25
_FEWEST_FARMS_IN_A_RANGE = 100


class Annealer:
    """The problem must have whole farms, a hard one-crop rule and no decisions."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem = problem
        self._land = landscape_of(problem)
        self._atoms = problem.used_atoms
        self._row, self._row_farm = row_farms(problem)
        self._random = np.random.default_rng(run.seed)

        rows = problem.rows
        entries = rows.entries
        count = np.bincount(entries.row, minlength=len(rows))
        self._usual = totals(entries.row, np.abs(entries.value), len(rows)) / count
        warmth = totals(entries.row, self._land.warmth[problem.layout.farm_of(entries.first)], len(rows)) / count
        self._unit_price = warmth / self._usual
        self._is_additive = not len(self._atoms) and not entries.is_product.any()

    def cool(self, planted: Array, moves: float, run: Run, is_good: bool = False) -> list[Solution]:
        """A plan from each walk. A walk takes so many moves on each core, or fewer if the run's time is shorter.

        The start must have only possible plantings. It may miss rows, and so may the plans, if they never held. It
        `is_good` if it is feasible. A large model then goes on from it; any other walk melts it, to end elsewhere.
        """
        ranges = min(run.threads, len(planted) // _FEWEST_FARMS_IN_A_RANGE)
        if ranges > 1:
            shared = Ranges(self._problem, self._land, ranges)
            return [self._cooled(planted, moves, run, shared, is_good, self._random.integers(2**62, size=1))]
        run.report(Progress("local search"))
        cooling = functools.partial(self._cooled, planted, moves, run, None, is_good)
        return shared_out(cooling, self._random.integers(2**62, size=run.threads), run.threads, 1)

    def _cooled(
        self, planted: Array, moves: float, run: Run, ranges: Ranges | None, is_good: bool, seed: Array
    ) -> Solution:
        random = np.random.default_rng(seed)
        walk = self._walk(planted, random)
        option = walk.option
        everywhere = np.arange(len(planted))
        if ranges is None or not is_good:
            # Every move is taken that makes no forbidden pair, which also clears those of the start.
            wander(self._land, walk, everywhere, _MOVES_TO_MELT_A_SLOT * len(option), np.inf)
        last_feasible = None
        for epoch, (temperature, count) in enumerate(_schedule(moves, run)):
            is_missed = self._is_missed(walk)
            if not is_missed.any():
                last_feasible = option.copy()
            self._reprice(walk, np.where(is_missed, _DEARER, _CHEAPER))
            if ranges is None:
                wander(self._land, walk, everywhere, count, temperature)
                continue
            run.report(Progress("local search", done=epoch))
            ranges.wander(walk, count, temperature, random)
            if not self._is_additive:
                walk.activity[:], walk.members[:] = self._sums(option)
        # Without a plan to fall back on, mending is worth a little more time.
        is_mended = self._mend(walk, run if is_good else Run())
        return Solution(self._planted(option if is_mended or last_feasible is None else last_feasible))

    def _walk(self, planted: Array, random: np.random.Generator) -> Walk:
        rows = self._problem.rows
        option = np.where(planted.any(2), planted.argmax(2), planted.shape[2]).ravel().astype(np.uint32)
        price = np.where(rows.is_hard, _FIRST_PRICE * self._unit_price, rows.weight)
        return Walk(
            option, *self._sums(option), price, np.zeros(len(rows)), np.ones(len(planted), bool), seeded(random)
        )

    def _mend(self, walk: Walk, run: Run) -> bool:
        """Whether the hard rows then hold. If they do, the plan takes what it can still gain without a miss."""
        land = self._land
        for _ in range(_EPOCHS_TO_MEND):
            is_missed = self._is_missed(walk)
            if not is_missed.any() or run.over:
                break
            self._reprice(walk, np.where(is_missed, 3, 2))
            is_involved = np.bincount(self._row_farm[is_missed[self._row]], minlength=len(land.farm_at)) > 0
            positions = np.flatnonzero(is_involved[land.farm_at])
            moves = min(_MOVES_TO_MEND_A_FARM * len(positions), _MOST_MOVES_IN_AN_EPOCH)
            wander(land, walk, positions, moves, _COLD)
        if self._is_missed(walk).any():
            return False
        walk.charge[self._problem.rows.is_hard] = 1e6 * land.warmth.max()
        farms = len(land.farm_at)
        wander(land, walk, np.arange(farms), min(_MOVES_TO_MEND_A_FARM * farms, 2 * _MOST_MOVES_IN_AN_EPOCH), 0.0)
        return True

    def _reprice(self, walk: Walk, factor: Array) -> None:
        is_hard = self._problem.rows.is_hard
        walk.price[is_hard] = np.maximum(walk.price * factor, _LEAST_PRICE * self._unit_price)[is_hard]
        walk.charge[is_hard] = (_CHARGE * self._usual * walk.price)[is_hard]

    def _is_missed(self, walk: Walk) -> Array:
        """(rows,) the hard ones that do not hold."""
        is_outside = (walk.activity > self._land.most) | (walk.activity < self._land.least)
        return np.asarray(is_outside & self._problem.rows.is_hard)

    def _planted(self, option: Array) -> Array:
        farms, periods, crops = self._problem.model.shape
        return np.asarray(option.reshape(farms, periods, 1) == np.arange(crops))

    def _sums(self, option: Array) -> tuple[Array, Array]:
        """Each row's activity, and each atom's number of members."""
        land = self._land
        rows = self._problem.rows
        activity = rows.entries.activity(self._problem.layout.atoms(self._planted(option)), len(rows))
        atoms = land.atom_of[np.arange(len(option)) * land.unary_value.shape[1] + option]
        return activity, np.bincount(atoms[atoms >= 0], minlength=len(self._atoms))


def _schedule(moves: float, run: Run) -> Iterator[tuple[float, int]]:
    """Each epoch's temperature and moves. It follows the moves, unless the clock is further on."""
    began = time.monotonic()
    seconds = _SHARE_FOR_COOLING * run.remaining
    count = int(np.clip(moves / _EPOCHS, 100, 100_000))
    done = 0
    while not run.over and (progress := max(done / moves, (time.monotonic() - began) / seconds)) < 1:
        yield _HOT * (_COLD / _HOT) ** progress, count
        done += count
        affordable = seconds * done / max(time.monotonic() - began, 1e-6)
        count = int(np.clip(min(moves, affordable) / _EPOCHS, 100, _MOST_MOVES_IN_AN_EPOCH))
