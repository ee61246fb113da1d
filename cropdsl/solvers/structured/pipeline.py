"""The structured solver's stages, from the cheapest to the dearest. Each does nothing once the search is done."""

from __future__ import annotations

import numpy as np

from cropdsl.passes.problem import Problem
from cropdsl.solvers.executors import open_workers
from cropdsl.solvers.rounds import ClusterSolver, Rounds
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.sequences.diagrams import build_diagrams
from cropdsl.solvers.structured.bounding import find_prices, pass_messages, tighten
from cropdsl.solvers.structured.effort import Effort
from cropdsl.solvers.structured.planning import find_feasible_plan, search_neighborhoods
from cropdsl.solvers.structured.prices import PricedRelaxation
from cropdsl.solvers.structured.state import SearchState

# A pass that shares rows out costs about as much as this many price steps.
_STEPS_FOR_A_PASS = 4


def run_pipeline(
    problem: Problem, run: Run, effort: Effort, solve_neighborhood: ClusterSolver | None = None
) -> SearchState | None:
    """None if the time runs out before the diagrams are built. Neighborhoods need something to solve them.

    The problem must have a hard one-crop rule. Raises InfeasibleError if a stage proves that there is no plan.
    """
    run.report(Progress("listing sequences"))
    diagrams = None if run.over else build_diagrams(problem, run, effort.diagram_work)
    if diagrams is None:
        return None
    state = SearchState(PricedRelaxation(diagrams, run.threads), run)
    affordable_steps = effort.price_arc_visits / len(diagrams.layers.value)
    steps = int(np.clip(affordable_steps, effort.fewest_price_steps, effort.most_price_steps))
    if len(state.relaxation.rows):
        find_prices(state, steps, effort.price_time_share * run.remaining)
    pass_messages(state)
    if effort.shares_rows:
        find_feasible_plan(state, steps // _STEPS_FOR_A_PASS)
    with open_workers(run) as workers:
        tighten(state, effort.tightenings, workers)
        if solve_neighborhood is not None:
            rounds = Rounds(workers, run)
            search_neighborhoods(state, effort.neighborhoods, rounds, solve_neighborhood)
            state.warnings += rounds.warnings()
    return state
