"""The last level of the hierarchical solver: large neighborhood search, with a new cut in each round.

Where no row crosses farms, rounds of compact clusters settle soon. Clusters that share a limit trade it badly, so
there rounds have prices for as long as that gains, and first cut along time: more farms, in a window of the periods.
"""

from __future__ import annotations

import itertools

import numpy as np

from cropdsl.analysis.interactions import crossing_rules
from cropdsl.ir.evaluate import best_solution, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.solvers.catalogue import HierarchicalOptions
from cropdsl.solvers.hierarchical.prices import with_prices
from cropdsl.solvers.neighborhoods import Neighborhood, NeighborhoodSearch
from cropdsl.solvers.runtime.rounds import Rounds
from cropdsl.solvers.runtime.run import Run

# With shared rows, a cut gains only if it brings the right farms together.
_ROUNDS_WITHOUT_GAIN = 20
_SHORTEST_WINDOW = 3


def improved_in_rounds(
    model: Model, start: Solution, size: int, options: HierarchicalOptions, rounds: Rounds, run: Run
) -> Solution:
    """A plan that is no worse than the start. Only shared rows and a time limit get more rounds than `iterations`."""
    has_cuts = len(model.farms) > size
    shares_rows = has_cuts and bool(crossing_rules(model))
    periods = len(model.periods)
    window = min(max(-(-periods // 3), _SHORTEST_WINDOW), periods) if shares_rows else periods
    search = NeighborhoodSearch(
        kinds=[Neighborhood(size * periods // window, periods=window), Neighborhood(size)],
        patience=_ROUNDS_WITHOUT_GAIN if shares_rows else 2,
        seed=run.seed,
        farms=np.concatenate(options.clusters) if options.clusters else None,
    )
    solution = start
    priced = with_prices(model, run) if shares_rows and not model.split and not run.over else None
    while priced and not run.over:
        before = evaluate(model, solution).objective
        solution = rounds.decide(model, search.improved(priced, solution, rounds, "improving at prices", run))
        if run.closes(before, evaluate(model, solution).objective):
            break
        start = best_solution(model, [start, solution]) or start
    goes_on = shares_rows and not run.is_open_ended
    for number in itertools.count() if goes_on else range(options.iterations if has_cuts else 1):
        if run.over or not search.has_more:
            break
        solution = search.improved(model, solution, rounds, f"improving, round {number + 1}", run)
    return best_solution(model, [start, solution]) or start
