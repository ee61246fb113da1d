"""Cools a plan down, epoch by epoch, on every core.

Between epochs, each hard row that is missed gets dearer and every other a little cheaper, so that plans move along the
edge of what is feasible. In the end, only the farms of missed rows move, while all prices rise fast. A small model is
cooled once on each core, and a large one once, in `Ranges`.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, totals
from cropdsl.passes.groups import row_farms
from cropdsl.passes.problem import Problem
from cropdsl.solvers.local.landscape import landscape_of
from cropdsl.solvers.local.ranges import Ranges
from cropdsl.solvers.local.recourse import Recourse, break_even_prices
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.sequences.moving import Walk, seeded, wander
from cropdsl.solvers.sequences.threads import shared_out

# Temperatures, as shares of how much a farm's choice matters. Plans of holdings gain nearly all between these two.
_HOT = 0.07
_COLD = 0.008
_LEAST_HEAT = 1 / 32
_EPOCHS = 300
# An epoch cannot be stopped; this many moves take about a third of a second.
_MOST_MOVES_IN_AN_EPOCH = 2_000_000
_SHARE_FOR_COOLING = 0.93
_MOVES_TO_MELT_A_SLOT = 100
_EPOCHS_TO_MEND = 30
_MOVES_TO_MEND_A_FARM = 3000
# A walk that is not mended in time is lost. Mending takes about as long as this many epochs in which every farm moves.
_FULL_EPOCHS_TO_MEND = 8
_LEAST_SHARE_FOR_COOLING = 0.55
# A hard row's price at first, and its least, as shares of what makes a usual coefficient matter as much as a choice.
_FIRST_PRICE = 0.06
_LEAST_PRICE = 0.03
_DEARER = 1.05
_CHEAPER = 0.99
# The fixed charge is the price of this share of a usual coefficient. Without it, small misses freeze in.
_CHARGE = 0.25
_FEWEST_FARMS_IN_A_RANGE = 100
# Whole decisions may be fractions for this share of a walk.
_SHARE_WITH_FRACTIONS = 0.5
# The weight of the latest dual value in a toll.
_WEIGHT_OF_LATEST = 0.1
# Where decisions can make up for a miss, plantings pay only this share of its price. That just damps their swings.
_SHARE_OF_THE_PRICE = 0.1
_TRIES_TO_PRICE_DECISIONS = 20


class Annealer:
    """What all walks on a problem share. It must have whole farms and a hard one-crop rule."""

    def __init__(self, problem: Problem, run: Run) -> None:
        layout = problem.layout
        rows = problem.rows
        entries = rows.entries.take(~layout.is_decision(rows.entries.first))
        self.problem = problem
        self.entries = entries
        self.row, self.row_farm = row_farms(layout, entries)
        self.break_even = break_even_prices(problem)
        self.land = landscape_of(
            replace(problem, rows=replace(rows, entries=entries)), self.row, self.row_farm, self.break_even
        )
        self.heat = 1.0  # a factor on all temperatures
        self._random = np.random.default_rng(run.seed)

        count = np.bincount(entries.row, minlength=len(rows))
        self.usual = np.where(count, totals(entries.row, np.abs(entries.value), len(rows)), 1) / np.maximum(count, 1)
        warmth = totals(entries.row, self.land.warmth[layout.farm_of(entries.first)], len(rows)) / np.maximum(count, 1)
        self.unit_price = np.where(count, warmth, self.land.warmth.mean()) / self.usual
        self.is_additive = not len(problem.used_atoms) and not entries.is_product.any()

    def aim_at(self, gap: float) -> None:
        """Make later walks so cold that their last unrest is less than this gap, which is all that is left to gain."""
        unrest = _COLD * self.land.periods * float(self.land.warmth.sum())
        self.heat = float(np.clip(gap / 2 / unrest, _LEAST_HEAT, 1))

    def cool(self, planted: Array, moves: float, run: Run, is_good: bool = False) -> list[Array]:
        """The plantings from each walk. A walk takes so many moves on each core, or fewer if time is shorter.

        The start must have only possible plantings. It may miss rows, and so may the plans, if they never held. It
        `is_good` if it is feasible. A large model then goes on from it; any other walk melts it, to end elsewhere.
        """
        ranges = min(run.threads, len(planted) // _FEWEST_FARMS_IN_A_RANGE)
        if ranges > 1:
            shared = Ranges(self.land, self.problem.rows.limit, self.row, self.row_farm, ranges)
            return [self._cooled(planted, moves, run, shared, is_good, self._random.integers(2**62, size=1))]
        run.report(Progress("local search"))
        cooling = functools.partial(self._cooled, planted, moves, run, None, is_good)
        return shared_out(cooling, self._random.integers(2**62, size=run.threads), run.threads, 1)

    def _cooled(
        self, planted: Array, moves: float, run: Run, ranges: Ranges | None, is_good: bool, seed: Array
    ) -> Array:
        random = np.random.default_rng(seed)
        walker = Walker(self, planted, random)
        walk = walker.walk
        everywhere = np.arange(len(planted))
        if ranges is None or not is_good:
            # Every move is taken that makes no forbidden pair, which also clears those of the start.
            wander(self.land, walk, everywhere, _MOVES_TO_MELT_A_SLOT * len(walk.option), np.inf)
        last_feasible = None
        to_mend = min(
            _FULL_EPOCHS_TO_MEND * _MOVES_TO_MEND_A_FARM * len(planted), _EPOCHS_TO_MEND * _MOST_MOVES_IN_AN_EPOCH
        )
        for epoch, (progress, count) in enumerate(_schedule(moves, to_mend if is_good else 0, run)):
            if progress > _SHARE_WITH_FRACTIONS:
                walker.fix_whole_decisions(run)
            is_missed = walker.missed_rows()
            if not is_missed.any():
                last_feasible = walker.planted()
            walker.reprice(np.where(is_missed, _DEARER, _CHEAPER))
            temperature = self.heat * _HOT * (_COLD / _HOT) ** progress
            if ranges is None:
                wander(self.land, walk, everywhere, count, temperature)
                continue
            run.report(Progress("local search", done=epoch))
            ranges.wander(walk, count, temperature, random)
            if not self.is_additive:
                walker.count_again()
        # Without a plan to fall back on, mending is worth a little more time.
        is_mended = walker.mend(run if is_good else Run())
        return walker.planted() if is_mended or last_feasible is None else last_feasible


class Walker:
    """One walk, with what happens to it between two epochs."""

    def __init__(self, annealer: Annealer, planted: Array, random: np.random.Generator) -> None:
        problem = annealer.problem
        rows = problem.rows
        self._annealer = annealer
        self._is_hard = rows.is_hard
        self._price = np.where(rows.is_hard, _FIRST_PRICE * annealer.unit_price + annealer.break_even, rows.weight)
        self._recourse = Recourse(problem) if problem.layout.is_decision(rows.entries.first).any() else None
        self._has_fractions = self._recourse is not None
        self._decided = np.zeros(len(rows))  # what the decisions add to each row
        self.walk = Walk(
            option=np.where(planted.any(2), planted.argmax(2), planted.shape[2]).ravel().astype(np.uint32),
            activity=np.zeros(len(rows)),
            members=np.zeros(len(problem.used_atoms), np.int64),
            price=self._price.copy(),
            charge=np.zeros(len(rows)),
            toll=np.zeros(len(rows)),
            may_move=np.ones(len(planted), bool),
            random=seeded(random),
        )
        self.count_again()

    def planted(self) -> Array:
        farms, periods, crops = self._annealer.problem.model.shape
        return np.asarray(self.walk.option.reshape(farms, periods, 1) == np.arange(crops))

    def count_again(self) -> None:
        """Work out each row's activity and each atom's number of members from the plan."""
        annealer = self._annealer
        land = annealer.land
        walk = self.walk
        holds = annealer.problem.layout.atoms(self.planted())
        walk.activity[:] = annealer.entries.activity(holds, len(walk.activity)) + self._decided
        atoms = land.atom_of[np.arange(len(walk.option)) * land.unary_value.shape[1] + walk.option]
        walk.members[:] = np.bincount(atoms[atoms >= 0], minlength=len(walk.members))

    def missed_rows(self) -> Array:
        """(rows,) the hard ones that do not hold, once the decisions have followed the plan."""
        self._follow_with_decisions()
        land = self._annealer.land
        activity = self.walk.activity
        return np.asarray(((activity > land.most) | (activity < land.least)) & self._is_hard)

    def reprice(self, factor: Array) -> None:
        annealer = self._annealer
        walk = self.walk
        is_hard = self._is_hard
        self._price[is_hard] = np.maximum(self._price * factor, _LEAST_PRICE * annealer.unit_price)[is_hard]
        walk.price[:] = self._price
        walk.charge[is_hard] = (_CHARGE * annealer.usual * self._price)[is_hard]
        if self._recourse is not None:
            walk.price[self._recourse.has_decisions] *= _SHARE_OF_THE_PRICE
            walk.charge[self._recourse.has_decisions] = 0

    def fix_whole_decisions(self, run: Run) -> None:
        if self._recourse is not None and self._has_fractions:
            self._has_fractions = False
            self._follow_with_decisions()
            self._recourse.fix_whole_numbers(run)

    def mend(self, run: Run) -> bool:
        """Whether the hard rows then hold. If they do, the plan takes what it can still gain without a miss."""
        annealer = self._annealer
        land = annealer.land
        walk = self.walk
        self.fix_whole_decisions(run)
        for _ in range(_EPOCHS_TO_MEND):
            is_missed = self.missed_rows()
            is_involved = np.bincount(annealer.row_farm[is_missed[annealer.row]], minlength=len(land.farm_at)) > 0
            if not is_missed.any() or run.over:
                break
            self.reprice(np.where(is_missed, 3, 2))
            if len(positions := np.flatnonzero(is_involved[land.farm_at])):
                moves = min(_MOVES_TO_MEND_A_FARM * len(positions), _MOST_MOVES_IN_AN_EPOCH)
                wander(land, walk, positions, moves, annealer.heat * _COLD)
        if self.missed_rows().any():
            return False
        # With the decisions as they are, every gain is now a true one.
        walk.toll[:] = 0
        walk.price[:] = self._price
        walk.charge[self._is_hard] = 1e6 * land.warmth.max()
        farms = len(land.farm_at)
        wander(land, walk, np.arange(farms), min(_MOVES_TO_MEND_A_FARM * farms, 2 * _MOST_MOVES_IN_AN_EPOCH), 0.0)
        return True

    def _follow_with_decisions(self) -> None:
        if self._recourse is None:
            return
        walk = self.walk
        by_plantings = walk.activity - self._decided
        for _ in range(_TRIES_TO_PRICE_DECISIONS):
            if (answer := self._recourse.answer(by_plantings, self._price)) is not None:
                self._decided, duals = answer
                walk.activity[:] = by_plantings + self._decided
                walk.toll[:] += _WEIGHT_OF_LATEST * (duals - walk.toll)
                return
            self._price[self._recourse.has_decisions & self._is_hard] *= 1.5


def _schedule(moves: float, later_moves: float, run: Run) -> Iterator[tuple[float, int]]:
    """How far the walk has got at each epoch, and its moves. It follows the moves, unless the clock is further on.

    Time is left for the `later_moves`, at the pace of these.
    """
    began = time.monotonic()
    whole = run.remaining
    seconds = _SHARE_FOR_COOLING * whole
    count = int(np.clip(moves / _EPOCHS, 100, 100_000))
    done = 0
    while not run.over and (progress := max(done / moves, (time.monotonic() - began) / seconds)) < 1:
        yield progress, count
        done += count
        pace = done / max(time.monotonic() - began, 1e-6)
        seconds = min(_SHARE_FOR_COOLING * whole, max(_LEAST_SHARE_FOR_COOLING * whole, whole - later_moves / pace))
        count = int(np.clip(min(moves, seconds * pace) / _EPOCHS, 100, _MOST_MOVES_IN_AN_EPOCH))
