"""The bound of the LP over all sequences of every farm, and then below it by cuts on knapsack rows.

Subgradient steps only approach the best prices. For a holding or two, column generation reaches them in seconds.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cropdsl.ir.solution import Solution
from cropdsl.passes.diagrams import exact_diagrams
from cropdsl.passes.problem import Problem
from cropdsl.solvers.columns.generation import Generation
from cropdsl.solvers.columns.knapsacks import with_cuts
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.columns.pricing import Pricer
from cropdsl.solvers.run import Run

# With more rows, each LP takes seconds, and dozens are needed.
_MOST_ROWS = 5000
_GAP_OF_THE_LP = 1e-4
_MOST_ROUNDS_OF_CUTS = 10


def exact_bound(problem: Problem, solution: Solution, run: Run) -> float | None:
    """None if the LP is too large. The solution must be feasible, and the one-crop rule hard. Raises LimitError."""
    master = Master(problem, np.ones(problem.layout.farms, bool))
    rows = len(master.mip.limit)
    if rows > _MOST_ROWS:
        return None
    diagrams = exact_diagrams(problem.model, master.rotations)
    # With the plan's sequences, the LP has a solution whatever is cut off.
    known, _ = master.sequences_of(solution)
    sequences = known
    bound = math.inf
    for _ in range(_MOST_ROUNDS_OF_CUTS + 1):
        generation = Generation(master, Pricer(master, diagrams, run.threads), sequences)
        if generation.find_feasible(run):
            generation.optimise(replace(run, gap=_GAP_OF_THE_LP))
        if generation.bound is not None:
            bound = min(bound, generation.bound)
        if generation.values is None or run.over:
            break
        tighter = with_cuts(master.mip, master.column_values(generation.sequences, generation.values), rows)
        if tighter is None:
            break
        master.mip = tighter
        sequences = generation.sequences.followed_by(known)
    return bound if bound < math.inf else None
