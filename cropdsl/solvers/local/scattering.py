"""The local search on a Dask cluster: each task cools a few whole groups of farms, with all others fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cropdsl.analysis.partition import random_partition
from cropdsl.base.diagnostics import Diagnostic
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.restrict import Subproblems
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.local.annealing import Annealing
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.rounds import Rounds
from cropdsl.solvers.runtime.run import Run, SolverResult

# Two or three holdings, which then trade what all share. Their first walk takes a few seconds.
FARMS_IN_A_TASK = 90


@dataclass(frozen=True)
class _Cooling:
    moves_for_a_slot: float

    def __call__(self, model: Model, run: Run) -> SolverResult:
        assert run.start is not None
        problem = presolve(model)
        moves = self.moves_for_a_slot * problem.layout.slots
        await_kernels(run)
        one_walk = replace(run, workers=1, is_open_ended=False)
        (planted,) = Annealing(problem, run.seed).cool(run.start.planted, moves, 1, one_walk, is_good=True)
        return SolverResult(Solution(planted))


def scattered_walk(
    model: Model, start: Solution, moves_for_a_slot: float, random: np.random.Generator, run: Run
) -> tuple[Solution, list[Diagnostic]]:
    """One round over all farms, from a feasible plan; and what went wrong on the cluster."""
    plan = Subproblems(model, start)
    clusters = random_partition(model, FARMS_IN_A_TASK, random)
    with open_workers(run) as workers:
        rounds = Rounds(workers, replace(run, seed=int(random.integers(2**31))), divides_room=True)
        rounds.improve(plan, clusters, _Cooling(moves_for_a_slot), "local search on the cluster", run)
        return Solution(plan.planted), rounds.warnings()
