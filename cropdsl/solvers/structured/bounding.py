"""The stages that lower the bound: prices, messages, shortlists and regions. Each offers the plans that it meets."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from cropdsl.solvers.executors import Workers
from cropdsl.solvers.structured.effort import Tightening
from cropdsl.solvers.structured.prices import PriceSearch
from cropdsl.solvers.structured.regions import Regions
from cropdsl.solvers.structured.relaxation import Relaxation
from cropdsl.solvers.structured.shortlists import Shortlists
from cropdsl.solvers.structured.state import SearchState

# Price steps shrink from the first to the last, in the units of `PriceSearch`.
_FIRST_STEP = 0.3
_LAST_STEP = 0.002
# A bound and a plan each cost about as much as a few sweeps, so they are not sought after every one.
_STEPS_BETWEEN_BOUNDS = 10
_SWEEPS_BETWEEN_BOUNDS = 8
_MOST_SWEEPS = 400
# Sweeping ends once a batch closes less than this share of the gap.
_STALLED = 0.12
# A farm with several periods converges faster if it keeps two shares of a regret; one with a single slot does not.
_FARM_SHARE = 2.0
_LIST_SHARE = 1.0
# The tables between shortlists may take 400 MB, and in a large model 16 kB for each farm.
_MOST_TABLE_CELLS = 5e7
_TABLE_CELLS_FOR_A_FARM = 2000


def find_prices(state: SearchState, steps: int, seconds: float) -> None:
    """The steps shrink as their number or their time runs out."""
    relaxation = state.relaxation
    search = PriceSearch(relaxation)
    phase = state.run.within(seconds)
    for step in range(steps):
        is_checkpoint = step % _STEPS_BETWEEN_BOUNDS == 0
        if is_checkpoint:
            state.prove(relaxation.bound().value, "pricing rows")
        if phase.over or state.is_closed:
            break
        relaxation.sweep(_FARM_SHARE)
        path = relaxation.rounded(state.random)
        if is_checkpoint:
            state.offer_improved(path)
        time_used = 1 - phase.remaining / seconds if seconds < math.inf else 0
        search.step(path, _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** max(step / steps, time_used))


def pass_messages(state: SearchState) -> None:
    """Make linked slots agree."""
    relaxation = state.relaxation

    def find_plan() -> None:
        state.offer_improved(relaxation.rounded(state.random))

    _sweep_until_stalled(state, relaxation, _FARM_SHARE, "passing messages", find_plan)


def compare_sequences(state: SearchState, length: int) -> Shortlists:
    """Make linked farms agree on whole sequences, among lists of this length."""
    state.relaxation.gather()
    lists = Shortlists(state.relaxation, state.relaxation.bound(), length)

    def find_plan() -> None:
        state.offer_improved(lists.widened(lists.listed_path(state.random)))

    _sweep_until_stalled(state, lists, _LIST_SHARE, f"comparing {length} sequences", find_plan)
    return lists


def solve_regions(state: SearchState, lists: Shortlists, size: int, workers: Workers) -> None:
    """Only if the lists' own disagreement is a good part of the gap, and then for a third of the time."""
    path = lists.polished(lists.rounded(state.random))
    lists.gather()
    regions = Regions(lists, lists.bound(), path)
    if not regions.gap > state.gap / 3:
        return
    for bound in regions.solve(size, workers, state.run.within(state.run.remaining / 3)):
        state.prove(bound, "solving regions")
        state.regions += 1
        if state.is_done:
            break
    state.offer_improved(lists.widened(regions.path))


def tighten(state: SearchState, tightenings: Sequence[Tightening], workers: Workers) -> None:
    """Longer lists and larger regions, for as long as they help and fit."""
    relaxation = state.relaxation
    if not relaxation.has_links:
        return
    for tightening in tightenings:
        table_cells = max(len(relaxation.edges), relaxation.farms) * (tightening.sequences + 1) ** 2
        if state.is_done or table_cells > max(_MOST_TABLE_CELLS, _TABLE_CELLS_FOR_A_FARM * relaxation.farms):
            return
        before = state.bound
        lists = compare_sequences(state, tightening.sequences)
        if tightening.region_farms and not state.is_done:
            solve_regions(state, lists, tightening.region_farms, workers)
        del lists  # Its tables must be gone before the next are made.
        # Where neither regions nor prices play a part, the lists were just too short.
        if before - state.bound < state.gap / 10 and (state.regions or len(relaxation.rows)):
            return


def _sweep_until_stalled(
    state: SearchState, relaxation: Relaxation, farm_share: float, stage: str, find_plan: Callable[[], None]
) -> None:
    before = math.inf
    for _ in range(_MOST_SWEEPS // _SWEEPS_BETWEEN_BOUNDS):
        for _ in range(_SWEEPS_BETWEEN_BOUNDS):
            if not state.run.over:
                relaxation.sweep(farm_share)
                state.sweeps += 1
        find_plan()
        bound = relaxation.bound().value
        state.prove(bound, stage)
        # With priced rows, part of the gap is not the messages' to close.
        reachable = state.relaxation.value(state.path)
        if state.is_done or state.run.closes(reachable, bound) or before - bound < _STALLED * (bound - reachable):
            return
        before = bound
