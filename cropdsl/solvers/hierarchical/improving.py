"""The last level of the hierarchical solver: large neighborhood search, with a new cut in each round.

Where no row crosses farms, rounds of compact clusters settle soon. Clusters that share a limit trade it badly, so there
the first round has prices, and every second one cuts along time: more farms, in a window of the periods.
"""

from __future__ import annotations

import itertools

import numpy as np

from cropdsl.analysis.interactions import crossing_rules
from cropdsl.analysis.partition import random_partition
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.reductions.restrict import Subproblems, confined
from cropdsl.solvers.catalogue import HierarchicalOptions
from cropdsl.solvers.hierarchical.prices import with_prices
from cropdsl.solvers.relaxation.subproblem import solve_subproblem
from cropdsl.solvers.runtime.rounds import Rounds
from cropdsl.solvers.runtime.run import Run

# With shared rows and a time limit. A cut gains only if it brings the right farms together.
_ROUNDS_WITHOUT_GAIN = 20
_SHORTEST_WINDOW = 3


def improved_in_rounds(
    model: Model, start: Solution, size: int, options: HierarchicalOptions, rounds: Rounds, run: Run
) -> Solution:
    """Never worse than the start. With no time limit, or no shared row, there are at most `iterations` plain rounds."""
    if run.over:
        return start
    random = np.random.default_rng(run.seed)
    in_clusters = np.concatenate(options.clusters) if options.clusters else None
    has_cuts = len(model.farms) > size
    shares_rows = has_cuts and bool(crossing_rules(model))
    goes_on = shares_rows and not run.is_open_ended

    def after_a_round(own: Model, solution: Solution, farms: int, stage: str) -> Solution:
        state = Subproblems(own, solution)
        rounds.improve(state, random_partition(model, farms, random, in_clusters), solve_subproblem, stage, run)
        return rounds.decide(model, state.solution)

    best = start
    solution = start
    most = evaluate(model, start).objective
    before = most
    if shares_rows and not model.split and (priced := with_prices(model, run)):
        solution = after_a_round(priced, solution, size, "improving at prices")
    stalled = 0
    for number in itertools.count() if goes_on else range(options.iterations if has_cuts else 1):
        if run.over or (number > 1 and stalled >= (_ROUNDS_WITHOUT_GAIN if shares_rows else 1)):
            break
        periods = len(model.periods)
        width = min(max(-(-periods // 3), _SHORTEST_WINDOW), periods) if shares_rows and number % 2 else periods
        in_window = (np.arange(periods) - random.integers(periods)) % periods < width if width < periods else None
        own = model if in_window is None else confined(model, solution.planted | in_window[:, None])
        solution = after_a_round(own, solution, size * periods // width, f"improving, round {number + 1}")
        after = evaluate(model, solution).objective
        stalled = stalled + 1 if run.closes(before, after) else 0
        before = after
        if after > most:
            best = solution
            most = after
    return best
