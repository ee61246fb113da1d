"""Simulated annealing of the BQM, on this computer."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from cropdsl.ir.model import Model
from cropdsl.lower.tuned.tuning import TuningSettings
from cropdsl.solvers.catalogue import AnnealOptions
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult
from cropdsl.solvers.runtime.waiting import Callback
from cropdsl.solvers.samplers.sampling import solve_by_sampling

# About how many variables the annealer visits in a second; it cannot be stopped within a read.
_VISITS_PER_SECOND = 1e7
_SHARE_OF_LAST_SWEEPS = 0.1
_COLDER = 30
_FEWEST_SWEEPS = 10


@dataclass(frozen=True)
class Annealer:
    """A `Draw`. Under a short time limit it makes fewer sweeps."""

    reads: int
    sweeps: int
    is_tuned: bool = False  # A tuned BQM was fitted to the annealer's own schedule.

    def __call__(self, bqm: Any, run: Run, start: Mapping[str, float] | None = None) -> tuple[Any, dict[str, Any]]:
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
                **({} if self.is_tuned else _schedule(bqm, sweeps)),
                initial_states=start,
                seed=run.seed % 2**31,
                interrupt_function=after_read,
            )
        return samples, {"sweeps": sweeps}


def _schedule(bqm: Any, sweeps: int) -> dict[str, Any]:
    """From the largest bias down to a fraction of the usual small one; the default would chase the very smallest.

    A penalty may exceed what its breach gains by far less than any bias, so the last sweeps get much colder still.
    """
    linear, (_, _, quadratic), _ = bqm.to_numpy_vectors(sort_labels=False)
    sizes = np.abs(np.concatenate([linear, quadratic[:: 1 + len(quadratic) // 100_000]]))
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    cold = 10 / np.quantile(sizes, 0.05)
    last = int(_SHARE_OF_LAST_SWEEPS * sweeps)
    betas = np.append(np.geomspace(2 / sizes.max(), cold, sweeps - last), np.geomspace(cold, _COLDER * cold, last))
    return {"beta_schedule_type": "custom", "beta_schedule": betas}


def solve(model: Model, run: Run, options: AnnealOptions) -> SolverResult:
    model.limits.reserve(options.reads * model.layout.planting_count, 4, "this many reads")
    annealer = Annealer(options.reads, options.sweeps, options.tuned)
    return solve_by_sampling(model, run, annealer, options, TuningSettings(sweeps=options.sweeps))
