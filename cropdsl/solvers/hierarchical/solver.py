"""The hierarchical solver's options put to work: what solves the clusters, where, and by which method."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

from cropdsl.analysis.partition import DEFAULT_SIZE
from cropdsl.base.diagnostics import Diagnostic, counted, listing, warning
from cropdsl.base.options import BqmOptions
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.lower.tuned.tuning import QUICK, TuningSettings
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.catalogue import HierarchicalOptions
from cropdsl.solvers.hierarchical.clusters import BySampling
from cropdsl.solvers.hierarchical.levels import solve_by_levels
from cropdsl.solvers.hierarchical.published import solve_as_published
from cropdsl.solvers.mip.decisions import with_best_decisions
from cropdsl.solvers.mip.highs import FEW_NODES, check_parameters, solve_problem
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.rounds import ClusterSolver, Rounds
from cropdsl.solvers.runtime.run import Run, SolverResult
from cropdsl.solvers.samplers.control import RandomPlans
from cropdsl.solvers.samplers.draw import Draw
from cropdsl.solvers.samplers.jobs import AnySampler

# A limit on nodes is not enough, as the cuts at the root alone can take ten seconds.
_WORK_FOR_HIGHS = 2.0
_BREACHES = "violations_before_repair"
# How the clusters' figures become one. Any other is added up.
_SUMMARIES: dict[str, Callable[[list[Any]], Any]] = {
    "job_id": ", ".join,
    "variables": max,
    "couplings": max,
    "qubits": max,
    "longest_chain": max,
    "sweeps": max,
    "chain_strength": max,
    "objective_range_share": min,
    "mean_chain": statistics.fmean,
    "chain_break_share": statistics.fmean,
}


def solve(model: Model, run: Run, options: HierarchicalOptions) -> SolverResult:
    with _cluster_solver(options, run) as (name, solver), open_workers(run, options.scheduler) as workers:
        rounds = Rounds(workers, run, decide=_decided)
        if options.as_published:
            found = solve_as_published(model, rounds, solver, options.cluster_size or DEFAULT_SIZE, options.iterations)
        else:
            found = solve_by_levels(model, rounds, solver, options)
    figures = {key: _SUMMARIES.get(key, sum)(values) for key, values in rounds.figures.items() if None not in values}
    if breaches := figures.get(_BREACHES, 0):
        found.details[_BREACHES] = breaches + found.details.get(_BREACHES, 0)
        if options.as_published:
            message = f"the clusters' best samples break hard rules {counted(breaches, 'time')} in all"
            found.diagnostics.append(warning(message, hint="the greedy choice of crops then gives each slot one crop"))
    found.details = {"cluster_solver": name, "sampler_calls": 0, **figures, **found.details}
    if workers.cluster is not None:
        found.details["tasks_sent"] = workers.cluster.tasks_done
    if rounds.failures:
        found.details["failed_tasks"] = len(rounds.failures)
    found.diagnostics += [*rounds.warnings(), *_without_effect(options)]
    return found


@contextmanager
def _cluster_solver(options: HierarchicalOptions, run: Run) -> Iterator[tuple[str, ClusterSolver]]:
    """What solves the clusters, after its name. A connection to a QPU lasts as long as the `with`."""
    choice = options.cluster_solver
    name = choice if isinstance(choice, str) else type(choice).__name__
    draw: Draw | None = None
    with ExitStack() as stack:
        if choice == "highs":
            check_parameters(options.parameters or {})
        elif choice == "anneal":
            from cropdsl.solvers.samplers.anneal import Annealer

            draw = Annealer(options.reads, options.sweeps)
        elif choice == "random":
            draw = RandomPlans(options.reads)
        elif choice == "qpu":
            from cropdsl.solvers.samplers.qpu import open_qpu

            # If the run ends while connecting, no cluster is solved by any means.
            with suppress(RunOver):
                opening = open_qpu(run, options.sampler, options.reads, options.annealing_time, options.parameters)
                qpu = stack.enter_context(opening)
                draw = qpu
                name = qpu.name
        else:
            draw = AnySampler(choice, options.reads, options.parameters, offers_time=False)

        if draw is None:
            yield name, functools.partial(_by_highs, parameters=options.parameters or {})
        else:
            settings = TuningSettings(sweeps=options.sweeps, effort=QUICK) if options.tuned else None
            # The other options may hold a sampler, which need not travel to the workers.
            of_the_bqm = BqmOptions(options.penalties, options.resolution, options.tuned, options.encoding)
            solver = BySampling(draw, of_the_bqm, not options.as_published, settings)
            yield f"{name}, on BQMs tuned on a simulated annealer" if options.tuned else name, solver


def _decided(model: Model, solution: Solution) -> Solution:
    return with_best_decisions(model, solution) if model.declared_decisions else solution


def _by_highs(model: Model, run: Run, parameters: Mapping[str, Any]) -> SolverResult:
    return SolverResult(
        solve_problem(presolve(model), replace(run, work=_WORK_FOR_HIGHS), {**FEW_NODES, **parameters}).solution
    )


def _without_effect(options: HierarchicalOptions) -> list[Diagnostic]:
    choice = options.cluster_solver
    has_effect = {
        "parameters": choice not in ("anneal", "random"),
        "sampler": choice == "qpu",
        "annealing_time": choice == "qpu",
        "penalties": choice != "highs",
        "resolution": choice != "highs",
        "tuned": choice != "highs",
        "encoding": choice != "highs",
        "max_variables": not options.as_published,
    }
    idle = [
        name
        for name, matters in has_effect.items()
        if not matters and getattr(options, name) not in (None, False, "one-hot")
    ]
    return [warning(f"{listing(idle)} has no effect with these settings")] if idle else []
