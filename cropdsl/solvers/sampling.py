"""What all samplers share: a BQM goes in, and the samples are decoded and scored."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import best_of, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.lower.qubo.lowering import lower_qubo
from cropdsl.lower.variables import Variables
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.catalogue import SamplerOptions, SamplingOptions
from cropdsl.solvers.jobs import AnySampler
from cropdsl.solvers.repair import repaired
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.waiting import RunOver
from cropdsl.targets.bqm import build_bqm

Draw = Callable[[Any, Run], tuple[Any, dict[str, Any]]]
"""Samples a BQM; returns a dimod SampleSet and the figures to report. Raises RunOver if the run ends first."""


def solve(model: Model, run: Run, options: SamplerOptions) -> Found:
    return solve_by_sampling(model, run, AnySampler(options.sampler, options.reads, options.parameters), options)


def solve_by_sampling(model: Model, run: Run, draw: Draw, options: SamplingOptions) -> Found:
    """The best sample; if none is feasible and the options allow it, repaired."""
    run.report(Progress("building the BQM"))
    problem = presolve(model)
    qubo = lower_qubo(problem, options.penalties, options.resolution)
    notes = list(qubo.warnings)
    if not qubo.variables.count:
        return Found(qubo.variables.decode(np.zeros(0)), diagnostics=notes)
    try:
        samples, details = draw(build_bqm(qubo), run)
    except RunOver:
        return Found(details={"samples": 0}, diagnostics=notes)

    decoded, counts = solutions_in(samples, qubo.variables)
    solutions = list(decoded)
    scores = [evaluate(model, solution) for solution in solutions]
    best = best_of(scores)
    details |= {
        "samples": int(counts.sum()),
        "feasible_share": float(counts @ [score.feasible for score in scores] / counts.sum()),
        "violations_before_repair": scores[best].breaches,
        "repaired_slots": 0,
    }
    if scores[best].feasible or not options.repair:
        return Found(solutions[best], details=details, diagnostics=notes)
    run.report(Progress("repairing the best sample"))
    mended = repaired(model, solutions[best].planted, run, "no sample was feasible; HiGHS repaired the best one")
    return Found(mended.solution, details=details | mended.details, diagnostics=notes + mended.diagnostics)


def solutions_in(samples: Any, variables: Variables) -> tuple[Iterable[Solution], Array]:
    """The different solutions in a SampleSet from the lowest energy up, and how often each was drawn."""
    record = samples.record[np.argsort(samples.record.energy, kind="stable")]
    columns = [samples.variables.index(name) for name in variables.names[: variables.essential]]
    chosen = record.sample[:, columns] > 0
    rows_by_solution: dict[bytes, list[int]] = {}
    for row, packed in enumerate(np.packbits(chosen, axis=1)):
        rows_by_solution.setdefault(packed.tobytes(), []).append(row)
    counts = np.array([record.num_occurrences[rows].sum() for rows in rows_by_solution.values()])
    return (variables.decode(chosen[rows[0]]) for rows in rows_by_solution.values()), counts
