"""Simulated annealing of the BQM, on this computer."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

from dwave.samplers import SimulatedAnnealingSampler

from cropdsl.ir.model import Model
from cropdsl.lower.qubo.annealing import exact_schedule
from cropdsl.lower.tuned.tuning import TuningSettings
from cropdsl.solvers.catalogue import AnnealOptions
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult
from cropdsl.solvers.runtime.waiting import Callback
from cropdsl.solvers.samplers.draw import Sampled
from cropdsl.solvers.samplers.sampling import solve_by_sampling

# About how many variables the annealer visits in a second; it cannot be stopped within a read.
_VISITS_PER_SECOND = 1e7
_FEWEST_SWEEPS = 10


@dataclass(frozen=True)
class Annealer:
    """A `Draw`. Under a short time limit it makes fewer sweeps."""

    reads: int
    sweeps: int

    def __call__(self, bqm: Any, run: Run, sampled: Sampled | None = None) -> tuple[Any, dict[str, Any]]:
        done = itertools.count(1)
        sweeps = self.sweeps
        seconds_for_a_sweep = bqm.num_variables / _VISITS_PER_SECOND
        if not run.has_time_for(sweeps * seconds_for_a_sweep):
            sweeps = min(sweeps, max(_FEWEST_SWEEPS, int(run.remaining / seconds_for_a_sweep)))
        with Callback(run.report) as report:

            def after_read() -> bool:
                report(Progress("annealing", done=next(done), total=self.reads))
                return run.over or report.failed

            samples = SimulatedAnnealingSampler().sample(
                bqm,
                num_reads=self.reads,
                num_sweeps=sweeps,
                # A tuned BQM was fitted to the annealer's own schedule.
                **(exact_schedule(bqm, sweeps) if sampled and sampled.qubo.is_exact else {}),
                initial_states=sampled and sampled.initial_state(),
                seed=run.seed % 2**31,
                interrupt_function=after_read,
            )
        return samples, {"sweeps": sweeps}


def solve(model: Model, run: Run, options: AnnealOptions) -> SolverResult:
    model.limits.reserve(options.reads * model.layout.planting_count, 4, "this many reads")
    annealer = Annealer(options.reads, options.sweeps)
    return solve_by_sampling(model, run, annealer, options, TuningSettings(sweeps=options.sweeps))
