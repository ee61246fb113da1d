"""The hierarchical solver: families first, then their crops, then any crop."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, check_counts, did_you_mean, listing, quoted, warning
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.lowering import Penalties
from cropdsl.passes.aggregate import Aggregation, aggregate, first_guess
from cropdsl.passes.partition import DEFAULT_SIZE, clusters_within, random_partition
from cropdsl.passes.presolve import presolve
from cropdsl.passes.restrict import Surroundings, confined, crossing_bans, crossing_rules
from cropdsl.solvers.catalogue import CLUSTER_SOLVERS
from cropdsl.solvers.executors import open_workers
from cropdsl.solvers.hierarchical.clusters import BySampling, encodable_part
from cropdsl.solvers.hierarchical.published import solve_as_published
from cropdsl.solvers.highs import options_against_proof, solve_problem
from cropdsl.solvers.jobs import AnySampler
from cropdsl.solvers.quick import QUICKLY, solve_quickly
from cropdsl.solvers.repair import SECONDS_TO_REPAIR, nearest_feasible, repaired
from cropdsl.solvers.rounds import ClusterSolver, Rounds
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.sampling import Draw
from cropdsl.solvers.waiting import RunOver

_SHARE_FOR_SAMPLING = 0.6
_SUMMARIES: dict[str, Any] = {
    "qubits": max,
    "longest_chain": max,
    "sweeps": max,
    "mean_chain": statistics.fmean,
    "chain_break_share": statistics.fmean,
}


def solve(
    model: Model,
    run: Run,
    *,
    cluster_size: int | None = None,
    max_variables: int | None = None,
    iterations: int = 3,
    cluster_solver: str | Any = "anneal",
    as_published: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    reads: int = 100,
    sweeps: int = 200,
    annealing_time: float | None = None,
    sampler: Any = None,
    parameters: Mapping[str, Any] | None = None,
    penalties: Penalties = None,
    resolution: float | None = None,
) -> Found:
    check_counts(cluster_size=cluster_size, max_variables=max_variables, iterations=iterations)
    check_counts(workers=workers, reads=reads, sweeps=sweeps)
    name = cluster_solver if isinstance(cluster_solver, str) else type(cluster_solver).__name__
    is_sampler = hasattr(cluster_solver, "sample")
    if not is_sampler and name not in CLUSTER_SOLVERS:
        raise InputError(f"there is no cluster solver {quoted(name)}", hint=did_you_mean(name, CLUSTER_SOLVERS))
    if name == "qpu" and scheduler:
        raise InputError("a QPU is driven from this computer, so it takes no scheduler")
    unused = {
        "parameters": parameters if name == "anneal" else None,
        "sampler": sampler if name != "qpu" else None,
        "annealing_time": annealing_time if name != "qpu" else None,
        "penalties": penalties if name == "highs" else None,
        "resolution": resolution if name == "highs" else None,
        "max_variables": max_variables if as_published else None,
    }

    with ExitStack() as stack:
        draw: Draw | None = None
        if is_sampler:
            draw = AnySampler(cluster_solver, reads, parameters)
        elif name == "anneal":
            from cropdsl.solvers.anneal import Annealer

            draw = Annealer(reads, sweeps)
        elif name == "qpu":
            from cropdsl.solvers.qpu import open_qpu

            # If the run ends while connecting, no cluster is solved by any means.
            with suppress(RunOver):
                draw = qpu = stack.enter_context(open_qpu(run, sampler, reads, annealing_time, parameters))
                name = qpu.name
        else:
            options_against_proof(parameters or {})  # This solver proves nothing, but a wrong option is refused.
        solver: ClusterSolver = functools.partial(_by_highs, parameters=parameters or {})
        if draw is not None:
            solver = BySampling(draw, penalties, resolution, repair=not as_published)

        rounds = Rounds(stack.enter_context(open_workers(run, workers, scheduler)), run)
        if as_published:
            found = solve_as_published(model, rounds, solver, cluster_size or DEFAULT_SIZE, iterations)
        else:
            found = _by_levels(model, rounds, solver, cluster_size, max_variables, iterations)
    figures = {key: _SUMMARIES.get(key, sum)(values) for key, values in rounds.figures.items() if None not in values}
    found.details = {"cluster_solver": name, "sampler_calls": 0, **figures, **found.details}
    if rounds.failures:
        found.details["failed_tasks"] = len(rounds.failures)
    found.diagnostics += rounds.warnings()
    if ignored := [option for option, value in unused.items() if value is not None]:
        found.diagnostics.append(warning(f"{listing(ignored)} has no effect with these settings"))
    return found


def _by_highs(model: Model, run: Run, parameters: Mapping[str, Any]) -> Found:
    return Found(solve_problem(presolve(model), run, {**QUICKLY, **parameters}).planted)


def _by_levels(
    model: Model, rounds: Rounds, solver: ClusterSolver, size: int | None, max_variables: int | None, iterations: int
) -> Found:
    run = rounds.run
    found = Found()
    run.report(Progress("aggregating and partitioning"))
    aggregation = aggregate(model) if 1 < len(model.families) < len(model.crops) and model.plant.exclusive else None
    coarse = aggregation.model if aggregation else model
    levels: dict[str, float] = {}
    start = None if run.start is None else aggregation.lifted(run.start) if aggregation else run.start
    if start is None and _ties_farms(coarse):
        # Such a rule cannot be kept by one cluster while the others are bare.
        start = nearest_feasible(coarse, np.zeros(coarse.shape, bool), run.at_least(SECONDS_TO_REPAIR))
    if start is not None:
        levels["start"] = evaluate(coarse, start).objective
    state = Surroundings(coarse, start)
    sampling = run.within(_SHARE_FOR_SAMPLING * run.remaining)
    resolution = solver.resolution if isinstance(solver, BySampling) else None
    clusters = clusters_within(
        coarse,
        size,
        max_variables,
        lambda farms: encodable_part(state.restrict(farms), None, resolution)[0].variables.count,
    )
    found.details |= {"clusters": len(clusters), "levels": levels}
    for number in range(iterations):
        rounds.improve(state, clusters, solver, f"round {number + 1} of {iterations}", sampling)
    found.stopped = "time limit" if sampling.over else None
    planted = state.planted.copy()
    if coarse.plant.exactly_one and (bare := ~planted.any(2)).any():
        planted[bare] = first_guess(coarse, presolve(coarse).allowed)[bare]
    levels["families" if aggregation else "clusters"] = evaluate(coarse, planted).objective

    if aggregation:
        planted = refined(aggregation, planted, clusters, rounds, found)
        levels["refined"] = evaluate(model, planted).objective
    else:
        planted = _feasible(model, planted, run, found)
    found.planted = _improved(model, planted, max(map(len, clusters)), iterations, rounds)
    levels["improved"] = evaluate(model, found.planted).objective
    return found


def _ties_farms(model: Model) -> bool:
    hard_rows = [rule for rule in crossing_rules(model) if rule.weight is None]
    return bool(hard_rows) or bool(crossing_bans(model, np.arange(len(model.farms))))


def refined(aggregation: Aggregation, families: Array, clusters: list[Array], rounds: Rounds, found: Found) -> Array:
    """The crops of those families that do best on the true objective."""
    model = aggregation.whole
    planted = _feasible(model, first_guess(model, aggregation.choices(families)), rounds.run, found)
    state = Surroundings(confined(model, aggregation.choices(aggregation.lifted(planted))), planted)
    rounds.improve(state, clusters, solve_quickly, "refining", rounds.run)
    return state.planted


def _feasible(model: Model, planted: Array, run: Run, found: Found) -> Array:
    if not (breaches := evaluate(model, planted).breaches):
        return planted
    found.details["violations_before_repair"] = breaches
    run.report(Progress("repairing"))
    return repaired(model, planted, run, found, "the clusters' plans broke a hard rule; HiGHS repaired that")


def _improved(model: Model, planted: Array, size: int, iterations: int, rounds: Rounds) -> Array:
    """Each round cuts the graph elsewhere, so that no border stays frozen."""
    state = Surroundings(model, planted)
    random = np.random.default_rng(rounds.run.seed)
    before = evaluate(model, planted).objective
    for number in range(iterations if len(model.farms) > size else 1):
        if rounds.run.over:
            break
        clusters = random_partition(model.land, size, random)
        rounds.improve(state, clusters, solve_quickly, f"improving, round {number + 1}", rounds.run)
        if rounds.run.closes(before, after := evaluate(model, state.planted).objective) and number:
            break
        before = after
    return state.planted
