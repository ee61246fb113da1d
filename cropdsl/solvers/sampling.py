"""What all samplers share: a BQM goes in, and the samples are decoded and scored."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import check_counts
from cropdsl.ir.evaluate import best_of, evaluate
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.lowering import Penalties, lower_qubo
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.jobs import AnySampler
from cropdsl.solvers.repair import repaired
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.waiting import RunOver
from cropdsl.targets.bqm import build_bqm

Draw = Callable[[Any, Run], tuple[Any, dict[str, Any]]]
"""Samples a BQM; returns a dimod SampleSet and the figures to report. Raises RunOver if the run ends first."""


def plans_in(samples: Any, problem: Problem, names: list[str]) -> tuple[Iterable[Array], Array]:
    """The different plans in a SampleSet from the lowest energy up, and how often each was drawn."""
    record = samples.record[np.argsort(samples.record.energy, kind="stable")]
    chosen = record.sample[:, [samples.variables.index(name) for name in names[: len(problem.plantings)]]] > 0
    drawn: dict[bytes, list[int]] = {}
    for k, packed in enumerate(np.packbits(chosen, axis=1)):
        drawn.setdefault(packed.tobytes(), []).append(k)
    counts = np.array([record.num_occurrences[rows].sum() for rows in drawn.values()])
    return (problem.decode(chosen[rows[0]]).planted for rows in drawn.values()), counts


def solve_by_sampling(
    model: Model, run: Run, draw: Draw, penalties: Penalties, resolution: float | None, repair: bool
) -> Found:
    run.report(Progress("building the BQM"))
    problem = presolve(model)
    qubo = lower_qubo(problem, penalties, resolution)
    if not len(problem.plantings):
        return Found(problem.allowed, diagnostics=list(qubo.warnings))
    try:
        samples, details = draw(build_bqm(qubo), run)
    except RunOver:
        return Found(details={"samples": 0}, diagnostics=list(qubo.warnings))
    decoded, counts = plans_in(samples, problem, qubo.variables.names)
    plans = list(decoded)
    scores = [evaluate(model, planted) for planted in plans]
    best = best_of(scores)
    found = Found(plans[best], details=details, diagnostics=list(qubo.warnings))
    found.details |= {
        "samples": int(counts.sum()),
        "feasible_share": float(counts @ [score.feasible for score in scores] / counts.sum()),
        "violations_before_repair": scores[best].breaches,
        "repaired_slots": 0,
    }
    if not scores[best].feasible and repair:
        run.report(Progress("repairing the best sample"))
        cause = "no sample was feasible; HiGHS repaired the best one"
        found.planted = repaired(model, plans[best], run, found, cause)
    return found


def solve(
    model: Model,
    run: Run,
    *,
    sampler: Any,
    reads: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    penalties: Penalties = None,
    resolution: float | None = None,
    repair: bool = True,
) -> Found:
    check_counts(reads=reads)
    return solve_by_sampling(model, run, AnySampler(sampler, reads, parameters), penalties, resolution, repair)
