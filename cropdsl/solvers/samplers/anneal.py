"""Simulated annealing of the BQM, on this computer."""

from __future__ import annotations

import functools
import itertools
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dimod
from dwave.samplers import SimulatedAnnealingSampler

from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.annealing import default_betas, exact_schedule
from cropdsl.lower.tuned.tuning import TuningSettings
from cropdsl.solvers.catalogue import AnnealOptions
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult
from cropdsl.solvers.runtime.waiting import Callback, abandoning
from cropdsl.solvers.samplers.draw import Sampled
from cropdsl.solvers.samplers.sampling import solve_by_sampling

# About how many variables, and how many couplings, the annealer sweeps in a second. It cannot be stopped within a read.
_VISITS_PER_SECOND = 1e7
_COUPLINGS_PER_SECOND = 2e8
_FEWEST_SWEEPS = 10
# A longer read gets a call of its own, which can be abandoned without losing the reads before it.
_SECONDS_FOR_A_SHORT_READ = 0.5
# Runs with successive seeds then share no read.
_SEEDS_APART = 1_000_003


@dataclass(frozen=True)
class Annealer:
    """A `Draw`. Under a short time limit it makes fewer sweeps."""

    reads: int
    sweeps: int

    def __call__(self, bqm: Any, run: Run, sampled: Sampled | None = None) -> tuple[Any, dict[str, Any]]:
        sweeps = self.sweeps
        seconds_for_a_sweep = bqm.num_variables / _VISITS_PER_SECOND + bqm.num_interactions / _COUPLINGS_PER_SECOND
        is_large = sweeps * seconds_for_a_sweep > _SECONDS_FOR_A_SHORT_READ
        if not run.has_time_for(sweeps * seconds_for_a_sweep):
            sweeps = min(sweeps, max(_FEWEST_SWEEPS, int(run.remaining / seconds_for_a_sweep)))
        if is_large and not run.has_time_for(sweeps * seconds_for_a_sweep / 2):
            raise RunOver
        if sampled and sampled.qubo.is_exact:
            schedule = exact_schedule(bqm, sweeps)
        else:  # A tuned BQM was fitted to the annealer's own schedule.
            schedule = {"beta_range": default_betas(*bqm.to_numpy_vectors(sort_labels=False)[:2])}
        done = itertools.count(1)
        with Callback(run.report) as report:

            def after_read() -> bool:
                if not run.over:
                    report(Progress("annealing", done=next(done), total=self.reads))
                return run.over or report.failed

            def sample(first_read: int, reads: int) -> Any:
                return SimulatedAnnealingSampler().sample(
                    bqm,
                    num_reads=reads,
                    num_sweeps=sweeps,
                    initial_states=sampled.initial_state() if sampled and not first_read else None,
                    seed=(run.seed + first_read * _SEEDS_APART) % 2**31,
                    interrupt_function=after_read,
                    **schedule,
                )

            if not is_large:
                return sample(0, self.reads), {"sweeps": sweeps}
            drawn = [abandoning(functools.partial(sample, 0, 1), run.overtime.is_over)]
            with suppress(RunOver):
                while len(drawn) < self.reads and not (run.over or report.failed):
                    drawn.append(abandoning(functools.partial(sample, len(drawn), 1), lambda: run.over))
        return dimod.concatenate(drawn), {"sweeps": sweeps}


def solve(model: Model, run: Run, options: AnnealOptions) -> SolverResult:
    model.limits.reserve(options.reads * model.layout.planting_count, 4, "this many reads")
    annealer = Annealer(options.reads, options.sweeps)
    return solve_by_sampling(model, run, annealer, options, TuningSettings(sweeps=options.sweeps))
