"""The levels of the hierarchical solver: families first, then their crops, then any crop.

Only the first level uses the cluster solver that was chosen. The others are classical, and never make a plan worse.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.analysis.greedy import first_guess
from cropdsl.analysis.interactions import crossing_bans, crossing_rules
from cropdsl.analysis.partition import clusters_within, random_partition
from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import score_plantings
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.reductions.aggregate import Aggregation, crops_of_families
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.restrict import Subproblems, confined
from cropdsl.solvers.catalogue import HierarchicalOptions
from cropdsl.solvers.hierarchical.clusters import encodable_part
from cropdsl.solvers.mip.repair import SECONDS_TO_REPAIR, nearest_feasible, repaired
from cropdsl.solvers.relaxation.subproblem import solve_subproblem
from cropdsl.solvers.runtime.rounds import ClusterSolver, Rounds
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult

# The rest of a time limit is for the classical levels.
_SHARE_FOR_SAMPLING = 0.6


def solve_by_levels(model: Model, rounds: Rounds, solver: ClusterSolver, options: HierarchicalOptions) -> SolverResult:
    """Its details have the objective after each level."""
    run = rounds.run
    run.report(Progress("aggregating and partitioning"))
    has_levels = 1 < len(model.families) < len(model.crops) and model.plant.exclusive
    aggregation = reduced(model, Aggregation()) if has_levels else None
    coarse = aggregation.model if aggregation else model
    levels: dict[str, float] = {}
    start = _start(coarse, aggregation, run)
    if start is not None:
        levels["start"] = score_plantings(coarse, start).objective

    state = Subproblems(coarse, start)
    sampling = run.within(_SHARE_FOR_SAMPLING * run.remaining)

    def variables(farms: Array) -> int:
        return encodable_part(state.restrict(farms).model, replace(options, penalties=None))[0].variables.count

    clusters = clusters_within(coarse, options.cluster_size, options.max_variables, variables)
    for number in range(options.iterations):
        rounds.improve(state, clusters, solver, f"round {number + 1} of {options.iterations}", sampling)
    sampled = _filled(coarse, state.planted)
    levels["families" if aggregation else "clusters"] = score_plantings(coarse, sampled).objective

    by_crops = refined(aggregation, sampled, clusters, rounds) if aggregation else _made_feasible(model, sampled, run)
    assert by_crops.planted is not None
    if aggregation:
        levels["refined"] = score_plantings(model, by_crops.planted).objective
    improved = _improved(model, by_crops.planted, max(map(len, clusters)), options.iterations, rounds)
    levels["improved"] = score_plantings(model, improved).objective
    details = {"clusters": len(clusters), "levels": levels, **by_crops.details}
    if aggregation or not np.array_equal(improved, state.planted):
        details["plan_from"] = "the classical levels"
    return SolverResult(Solution(improved), details=details, diagnostics=by_crops.diagnostics)


def refined(aggregation: Rewrite, families: Array, clusters: list[Array], rounds: Rounds) -> SolverResult:
    """The crops of a plan by families that do best on the true objective."""
    model = aggregation.source
    found = _made_feasible(model, aggregation.decode(Solution(families)).planted, rounds.run)
    assert found.planted is not None
    choices = crops_of_families(model, aggregation.encode(Solution(found.planted)).planted)
    state = Subproblems(confined(model, choices), found.planted)
    rounds.improve(state, clusters, solve_subproblem, "refining", rounds.run)
    return SolverResult(Solution(state.planted), details=found.details, diagnostics=found.diagnostics)


def _start(coarse: Model, aggregation: Rewrite | None, run: Run) -> Array | None:
    """The caller's plan; or any feasible one, if a rule cannot be kept by one cluster while the others are bare."""
    if run.start is not None:
        return aggregation.encode(run.start).planted if aggregation else run.start.planted
    has_hard_rows = any(rule.is_hard for rule in crossing_rules(coarse))
    if not has_hard_rows and not crossing_bans(coarse, np.arange(len(coarse.farms))):
        return None
    solution = nearest_feasible(coarse, np.zeros(coarse.shape, bool), run.at_least(SECONDS_TO_REPAIR))
    return None if solution is None else solution.planted


def _filled(model: Model, planted: Array) -> Array:
    """With a guess in each slot that needs a crop and has none, as when the time ran out."""
    bare = ~planted.any(2, keepdims=True)
    if not model.plant.exactly_one or not bare.any():
        return planted
    return np.where(bare, first_guess(model, presolve(model).allowed), planted)


def _made_feasible(model: Model, planted: Array, run: Run) -> SolverResult:
    breaches = score_plantings(model, planted).breaches
    if not breaches:
        return SolverResult(Solution(planted))
    run.report(Progress("repairing"))
    found = repaired(model, planted, run, "the clusters' plans broke a hard rule; HiGHS repaired that")
    found.details = {"violations_before_repair": breaches, **found.details}
    return found


def _improved(model: Model, planted: Array, size: int, iterations: int, rounds: Rounds) -> Array:
    """Each round cuts the graph elsewhere, so that no border stays frozen."""
    run = rounds.run
    state = Subproblems(model, planted)
    random = np.random.default_rng(run.seed)
    before = score_plantings(model, planted).objective
    for number in range(iterations if len(model.farms) > size else 1):
        if run.over:
            break
        clusters = random_partition(model, size, random)
        rounds.improve(state, clusters, solve_subproblem, f"improving, round {number + 1}", run)
        after = score_plantings(model, state.planted).objective
        if number > 0 and run.closes(before, after):
            break
        before = after
    return state.planted
