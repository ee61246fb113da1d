"""Lowers the bound of the Lagrangian dual by prices, messages and shortlists, and offers the plans that it meets.

The dual itself may get looser again, as when prices overshoot; the incumbent keeps the best bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.problem import Problem
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.restrict import confined
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.relaxation.diagrams import MOST_ARCS, VISITS_IN_A_SECOND, build_diagrams
from cropdsl.solvers.relaxation.dual import LagrangianDual
from cropdsl.solvers.relaxation.messages import Relaxation
from cropdsl.solvers.relaxation.shortlists import Shortlists
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run
from cropdsl.solvers.runtime.subgradient import FIRST_STEP, LATER_STEP, step_lengths

# In each turn. The later ones start from the prices of the one before, with shorter steps.
_PRICE_STEPS = (48, 96, 192, 384)
# A bound and a plan each cost about as much as a few sweeps, so they are not sought after every one.
_SWEEPS_BETWEEN_BOUNDS = 8
_MOST_SWEEPS = 400
# Sweeping ends once a batch closes less than this share of the gap.
_STALLED = 0.12
# A farm with several periods converges faster if it keeps two shares of a reduced cost; a single slot does not.
_FARM_SHARE = 2.0
_LIST_SHARE = 1.0
# The sequences in each farm's shortlist. A table between two has the square of that, so each costs four times more.
_LIST_LENGTHS = (23, 47, 95, 143)
# Those tables may take 400 MB, and in a large model 16 kB for each farm.
_MOST_TABLE_CELLS = 5e7
_TABLE_CELLS_FOR_A_FARM = 2000


class DualSearch:
    """The turns on one dual, which begins with a first path. `work` is all that they did, in the portfolio's units.

    The problem must have whole farms and a hard one-crop rule. With decisions there are bounds, but no plans.
    """

    def __init__(self, problem: Problem, incumbent: Incumbent, run: Run, most_arcs: float = MOST_ARCS) -> None:
        incumbent.report("listing sequences")
        await_kernels(run)
        self.dual = LagrangianDual(build_diagrams(problem, run, most_arcs), run.threads)
        if run.prices:
            self.dual.take_prices(run.prices)
        self.incumbent = incumbent
        self.random = np.random.default_rng(run.seed)
        self.sweeps = 0
        self.work = 0.0
        self._price_steps = list(_PRICE_STEPS)
        self._list_lengths = list(_LIST_LENGTHS)
        self._promising: tuple[float, Problem] | None = None  # after the gap at which it was made
        # The best path at the present prices, which need not keep the priced rows.
        self.path = self.dual.rounded(self.random)
        self.offer_path(self.path)

    def is_done(self, run: Run) -> bool:
        return self.incumbent.is_optimal or run.over

    @property
    def may_relax(self) -> bool:
        return bool(self._price_steps)

    @property
    def may_tighten(self) -> bool:
        dual = self.dual
        if not (self._list_lengths and dual.has_links):
            return False
        cells = max(len(dual.edges), dual.farm_count) * (self._list_lengths[0] + 1) ** 2
        worthwhile = max(_MOST_TABLE_CELLS, _TABLE_CELLS_FOR_A_FARM * dual.farm_count)
        return cells <= min(worthwhile, 1e6 * dual.model.limits.memory_mb / 8)

    @property
    def has_few_torn_farms(self) -> bool:
        """Whether most farms have one best sequence. At most one for each binding row has not (Shapley-Folkman)."""
        return 0 < int(np.count_nonzero(self.dual.prices)) < self.dual.farm_count / 2

    def relax(self, run: Run) -> float:
        """A turn of prices for the rows, and then messages for the links. Returns its work."""
        work = self.work
        bound = self.incumbent.bound
        first_step = LATER_STEP if self.dual.prices.any() else FIRST_STEP
        self.find_prices(first_step, self._price_steps.pop(0), run.within(0.8 * run.remaining))
        self.pass_messages(run)
        self.incumbent.prices = self.dual.prices_by_rule()
        if not len(self.dual.rows) or self._has_stalled(bound):
            self._price_steps.clear()
        return self.work - work

    def tighten(self, run: Run) -> float:
        """A turn with longer shortlists than before. Returns its work."""
        work = self.work
        bound = self.incumbent.bound
        self.compare_sequences(self._list_lengths.pop(0), run)
        # Without prices, a stalled list may just have been too short.
        if self._has_stalled(bound) and len(self.dual.rows):
            self._list_lengths.clear()
        return self.work - work

    def _has_stalled(self, earlier_bound: float) -> bool:
        incumbent = self.incumbent
        gap = abs(incumbent.bound) / 100 if incumbent.solution is None else incumbent.gap
        return not earlier_bound - incumbent.bound >= gap / 5  # Also if both bounds are infinite.

    def offer_path(self, path: Array) -> None:
        """Give the incumbent a path, unless it overfills a hard row."""
        rows = self.dual.rows
        if not self.dual.model.decisions and (self.dual.excess(path) <= rows.tolerance)[rows.is_hard].all():
            self.incumbent.update(self.dual.solution(path))

    def find_prices(self, first_step: float, steps: int, run: Run) -> None:
        """Take subgradient steps. If they end at worse prices than they began with, go back to those."""
        dual = self.dual
        if not len(dual.rows):
            return
        subgradient = dual.subgradient()
        best_bound = self._proven(dual, "pricing constraints")
        best_prices = dual.prices
        for step, length in enumerate(step_lengths(first_step, steps, run), 1):
            self._sweep(dual, _FARM_SHARE)
            path = dual.rounded(self.random)
            dual.set_prices(subgradient.moved(dual.prices, dual.excess(path), length))
            if step % _SWEEPS_BETWEEN_BOUNDS == 0:
                self.offer_path(path)
                self._proven(dual, "pricing constraints")
                if self.incumbent.is_optimal:
                    return
        if self._proven(dual, "pricing constraints") > best_bound:
            dual.set_prices(best_prices)

    def pass_messages(self, run: Run) -> None:
        """Make linked slots agree."""
        self._sweep_until_stalled(self.dual, _FARM_SHARE, "passing messages", self.dual.rounded, run)

    def compare_sequences(self, length: int, run: Run) -> None:
        """Make linked farms agree on whole sequences, among lists of this length."""
        self.dual.gather()
        lists = Shortlists(self.dual, self.dual.bound(), length)

        def find_path(random: np.random.Generator) -> Array:
            return lists.widened(lists.rounded(random))

        self._sweep_until_stalled(lists, _LIST_SHARE, f"comparing {length} sequences", find_path, run)

    @property
    def promising(self) -> Problem:
        """Reduced-cost fixing: the problem without the plantings that cannot beat the incumbent."""
        dual = self.dual
        incumbent = self.incumbent
        if self._promising is None or incumbent.gap < self._promising[0]:
            dual.gather()
            bound = dual.bound()
            rounding = 1e-9 * (dual.scale + abs(bound.value))
            allowed = dual.reduced_costs(bound) < bound.value - incumbent.objective + rounding
            if incumbent.solution is not None:
                allowed |= incumbent.solution.planted
            self._promising = (incumbent.gap, presolve(confined(dual.model, allowed).model))
        return self._promising[1]

    def _proven(self, relaxation: Relaxation, activity: str) -> float:
        """The present bound, which the incumbent gets too."""
        bound = relaxation.bound().value
        self.incumbent.prove(bound)
        self.incumbent.report(activity)
        self.incumbent.details |= {"sweeps": self.sweeps, **self.dual.details}
        return bound

    def _sweep(self, relaxation: Relaxation, farm_share: float) -> None:
        relaxation.sweep(farm_share)
        self.sweeps += 1
        self.work += relaxation.size / VISITS_IN_A_SECOND

    def _sweep_until_stalled(
        self,
        relaxation: Relaxation,
        farm_share: float,
        activity: str,
        find_path: Callable[[np.random.Generator], Array],
        run: Run,
    ) -> None:
        dual = self.dual
        before = math.inf
        for _ in range(_MOST_SWEEPS // _SWEEPS_BETWEEN_BOUNDS):
            for _ in range(_SWEEPS_BETWEEN_BOUNDS if relaxation.has_links else 0):
                if not run.over:
                    self._sweep(relaxation, farm_share)
            self.path = dual.polished(dual.fused(self.path, dual.polished(find_path(self.random), run)), run)
            self.offer_path(self.path)
            bound = self._proven(relaxation, activity)
            # With priced rows, part of the gap is not the messages' to close.
            reachable = dual.value(self.path)
            has_stalled = not before - bound >= _STALLED * (bound - reachable)  # Also if the bound is infinite.
            if self.is_done(run) or run.closes(reachable, bound) or has_stalled:
                return
            before = bound
