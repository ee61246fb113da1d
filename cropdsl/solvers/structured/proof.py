"""The best plan and the best bound so far, and the steps that move them towards each other."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.passes.restrict import confined
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.sequences.diagrams import Diagrams
from cropdsl.solvers.structured.prices import PricedRelaxation, PriceSearch
from cropdsl.solvers.structured.relaxation import Relaxation
from cropdsl.solvers.structured.shortlists import Shortlists

_SWEEPS_BETWEEN_PLANS = 8
_MOST_SWEEPS = 400
# A stage ends once a batch of sweeps closes less than this share of the gap.
_STALLED = 0.12
_FIRST_STEP = 0.3
_LAST_STEP = 0.002


class Proof:
    def __init__(self, diagrams: Diagrams, run: Run) -> None:
        self.run = run
        self.wide = PricedRelaxation(diagrams)
        self.model = self.wide.model
        self.random = np.random.default_rng(run.seed)
        self.planted: Array | None = None
        self.objective = -math.inf
        self.bound = math.inf
        self.sweeps = 0
        self.path = self.wide.rounded(self.random)
        if run.start is not None:
            self.offer(run.start)
        self.offer_path(self.path)

    @property
    def closed(self) -> bool:
        return self.run.closes(self.objective, self.bound)

    @property
    def done(self) -> bool:
        return self.closed or self.run.over

    def offer(self, planted: Array) -> None:
        score = evaluate(self.model, planted)
        if score.feasible and score.objective > self.objective:
            self.planted = planted.copy()
            self.objective = score.objective

    def offer_path(self, path: Array) -> None:
        """Improve a path farm by farm, and keep its best areas."""
        wide = self.wide
        self.path = wide.polished(wide.fused(self.path, wide.polished(path)))
        self._offer_if_it_fits(self.path)

    def _offer_if_it_fits(self, path: Array) -> None:
        wide = self.wide
        if not wide.rows.hard.any() or (wide.excess(path) <= wide.rows.tolerance)[wide.rows.hard].all():
            self.offer(wide.planted(path))

    def prove(self, bound: float, stage: str) -> None:
        self.bound = min(self.bound, bound)
        self.run.report(Progress(stage, None if self.planted is None else self.objective, self.bound))

    def find_prices(self, steps: int, seconds: float) -> None:
        """The steps shrink as their number or their time runs out."""
        wide = self.wide
        search = PriceSearch(self.wide)
        phase = self.run.within(seconds)
        for step in range(steps):
            if step % 10 == 0:
                self.prove(wide.bound(), "pricing rows")
            if phase.over or self.closed:
                break
            wide.sweep(2.0)
            path = wide.rounded(self.random)
            if step % 10 == 0:
                self.offer_path(path)
            along = max(step / steps, 1 - phase.remaining / seconds if seconds < math.inf else 0)
            search.step(path, _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** along)

    def share_rows(self, passes: int) -> Array:
        """The last attempt, which may still break a row."""
        path = self.path
        with closing(PriceSearch(self.wide).balanced(path, passes, self.random)) as attempts:
            for path in attempts:
                self._offer_if_it_fits(path)
                if self.done:
                    break
        return self.wide.planted(path)

    def pass_messages(self) -> None:
        self._until_stalled(self.wide, 2.0, "passing messages", lambda: self.offer_path(self.wide.rounded(self.random)))

    def compare_sequences(self, length: int) -> Shortlists:
        lists = Shortlists(self.wide, length)
        stage = f"comparing {length} sequences"
        self._until_stalled(lists, 1.0, stage, lambda: self.offer_path(lists.widened(lists.listed_path(self.random))))
        return lists

    def _until_stalled(self, relaxation: Relaxation, keep: float, stage: str, find_plan: Callable[[], None]) -> None:
        before = math.inf
        for _ in range(_MOST_SWEEPS // _SWEEPS_BETWEEN_PLANS):
            for _ in range(_SWEEPS_BETWEEN_PLANS):
                if not self.run.over:
                    relaxation.sweep(keep)
                    self.sweeps += 1
            find_plan()
            self.prove(bound := relaxation.bound(), stage)
            # With priced rows, part of the gap is not the messages' to close.
            reachable = self.wide.constant + sum(part.sum() for part in self.wide.values(self.path))
            if self.done or self.run.closes(reachable, bound) or before - bound < _STALLED * (bound - reachable):
                return
            before = bound

    def promising(self) -> Model:
        """The model without the plantings that are proven unable to beat the best plan."""
        slack = self.wide.gather() - self.objective
        keep = self.wide.regret < slack + 1e-9 * (self.wide.scale + abs(self.bound))
        return confined(self.model, keep if self.planted is None else keep | self.planted)
