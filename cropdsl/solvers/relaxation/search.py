"""Lowers the bound of the relaxation by prices, messages and shortlists, and offers the plans that it meets.

The relaxation itself may get looser again, as when prices overshoot; the incumbent keeps the best bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.model import Model
from cropdsl.reductions.restrict import confined
from cropdsl.solvers.relaxation.diagrams import PrunedDiagrams
from cropdsl.solvers.relaxation.dual import LagrangianDual
from cropdsl.solvers.relaxation.messages import Relaxation
from cropdsl.solvers.relaxation.shortlists import Shortlists
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.subgradient import step_lengths

_VISITS_IN_A_SECOND = 1e8
# A bound and a plan each cost about as much as a few sweeps, so they are not sought after every one.
_SWEEPS_BETWEEN_BOUNDS = 8
_MOST_SWEEPS = 400
# Sweeping ends once a batch closes less than this share of the gap.
_STALLED = 0.12
# A farm with several periods converges faster if it keeps two shares of a reduced cost; a single slot does not.
_FARM_SHARE = 2.0
_LIST_SHARE = 1.0


class DualSearch:
    """It begins with a first path. `work` is all that it has done, in the portfolio's units."""

    def __init__(self, diagrams: PrunedDiagrams, incumbent: Incumbent, run: Run) -> None:
        self.relaxation = LagrangianDual(diagrams, run.threads)
        if run.prices:
            self.relaxation.take_prices(run.prices)
        self.incumbent = incumbent
        self.random = np.random.default_rng(run.seed)
        self.sweeps = 0
        self.work = 0.0
        # The best path at the present prices, which need not keep the priced rows.
        self.path = self.relaxation.rounded(self.random)
        self.offer_improved(self.path)

    def is_done(self, run: Run) -> bool:
        return self.incumbent.is_optimal or run.over

    def offer_path(self, path: Array) -> None:
        """A path that overfills a hard row is not even scored."""
        rows = self.relaxation.rows
        if not rows.is_hard.any() or (self.relaxation.excess(path) <= rows.tolerance)[rows.is_hard].all():
            self.incumbent.update(self.relaxation.solution(path))

    def offer_improved(self, path: Array) -> None:
        """Improve a path farm by farm, take its better areas into `path`, and offer that."""
        relaxation = self.relaxation
        self.path = relaxation.polished(relaxation.fused(self.path, relaxation.polished(path)))
        self.offer_path(self.path)

    def prove(self, bound: float, activity: str) -> None:
        self.incumbent.prove(bound)
        self.incumbent.report(activity)

    def find_prices(self, first_step: float, steps: int, run: Run) -> None:
        """If it ends at worse prices than it began with, it goes back to those."""
        relaxation = self.relaxation
        if not len(relaxation.rows):
            return
        subgradient = relaxation.subgradient()
        best_bound = relaxation.bound().value
        best_prices = relaxation.prices
        for step, length in enumerate(step_lengths(first_step, steps, run), 1):
            self._sweep(relaxation, _FARM_SHARE)
            path = relaxation.rounded(self.random)
            relaxation.set_prices(subgradient.moved(relaxation.prices, relaxation.excess(path), length))
            if step % _SWEEPS_BETWEEN_BOUNDS == 0:
                self.offer_improved(path)
                self.prove(relaxation.bound().value, "pricing constraints")
                if self.incumbent.is_optimal:
                    return
        if relaxation.bound().value > best_bound:
            relaxation.set_prices(best_prices)

    def pass_messages(self, run: Run) -> None:
        """Make linked slots agree."""
        relaxation = self.relaxation
        self._sweep_until_stalled(relaxation, _FARM_SHARE, "passing messages", relaxation.rounded, run)

    def compare_sequences(self, length: int, run: Run) -> None:
        """Make linked farms agree on whole sequences, among lists of this length."""
        self.relaxation.gather()
        lists = Shortlists(self.relaxation, self.relaxation.bound(), length)

        def find_path(random: np.random.Generator) -> Array:
            return lists.widened(lists.rounded(random))

        self._sweep_until_stalled(lists, _LIST_SHARE, f"comparing {length} sequences", find_path, run)

    def promising_model(self) -> Model:
        """Reduced-cost fixing: without the plantings that cannot beat the incumbent. It gathers the messages."""
        relaxation = self.relaxation
        incumbent = self.incumbent
        relaxation.gather()
        bound = relaxation.bound()
        rounding = 1e-9 * (relaxation.scale + abs(bound.value))
        promising = relaxation.reduced_costs(bound) < bound.value - incumbent.objective + rounding
        if incumbent.solution is not None:
            promising |= incumbent.solution.planted
        return confined(relaxation.model, promising)

    def _sweep(self, relaxation: Relaxation, farm_share: float) -> None:
        relaxation.sweep(farm_share)
        self.sweeps += 1
        self.work += relaxation.size / _VISITS_IN_A_SECOND

    def _sweep_until_stalled(
        self,
        relaxation: Relaxation,
        farm_share: float,
        activity: str,
        find_path: Callable[[np.random.Generator], Array],
        run: Run,
    ) -> None:
        before = math.inf
        for _ in range(_MOST_SWEEPS // _SWEEPS_BETWEEN_BOUNDS):
            for _ in range(_SWEEPS_BETWEEN_BOUNDS):
                if not run.over:
                    self._sweep(relaxation, farm_share)
            self.offer_improved(find_path(self.random))
            bound = relaxation.bound().value
            self.prove(bound, activity)
            # With priced rows, part of the gap is not the messages' to close.
            reachable = self.relaxation.value(self.path)
            if self.is_done(run) or run.closes(reachable, bound) or before - bound < _STALLED * (bound - reachable):
                return
            before = bound
