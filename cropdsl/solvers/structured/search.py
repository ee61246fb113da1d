"""The structured solver's stages, from the cheapest to the dearest."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InfeasibleError, UnsupportedError, warning
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.weights import soft_plant_warnings
from cropdsl.passes.aggregate import first_guess
from cropdsl.passes.partition import random_partition
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.passes.restrict import Surroundings, confined
from cropdsl.solvers.executors import Workers, open_workers
from cropdsl.solvers.quick import solve_quickly
from cropdsl.solvers.repair import nearest_feasible
from cropdsl.solvers.rounds import Rounds
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.sequences.diagrams import build_diagrams
from cropdsl.solvers.structured.proof import Proof
from cropdsl.solvers.structured.regions import Regions
from cropdsl.solvers.structured.warming import kernels_ready

# (length of the shortlists, farms in a region), as long as their tables fit in this many numbers.
_TIGHTENING = ((23, 12), (47, 30), (95, 80), (143, 200))
_MOST_TABLE_CELLS = 5e7
# (farms, other crops to try in each slot).
_NEIGHBORHOODS = ((10, 1), (10, 3), (25, 1), (25, 3), (60, 1.5))
_SHARE_FOR_PRICES = 0.4
_ARC_VISITS = 1e9


def solve(model: Model, run: Run) -> Found:
    return search(presolve(model), run)[0]


def search(problem: Problem, run: Run) -> tuple[Found, Proof | None]:
    problem = _with_one_crop(problem)
    if not kernels_ready(run):
        note = warning("the solver's kernels were not compiled in time", hint="allow 20 s once; they are then kept")
        return Found(first_guess(problem.model, problem.allowed), diagnostics=[note]), None
    run.report(Progress("listing sequences"))
    if run.over or (diagrams := build_diagrams(problem, run)) is None:
        return Found(first_guess(problem.model, problem.allowed)), None
    proof = Proof(diagrams, run)
    memory = diagrams.network.memory
    wide = proof.wide
    steps = int(np.clip(_ARC_VISITS / len(proof.wide.graph.value), 40, 200))
    if len(wide.rows):
        proof.find_prices(steps, _SHARE_FOR_PRICES * run.remaining)
    proof.pass_messages()
    shared = (wide.rows.rule >= 0).any()
    attempt = proof.share_rows(steps // 4) if shared and not proof.done else wide.planted(proof.path)
    if proof.planted is None or (shared and not proof.done):
        _repair(proof, attempt)
    with open_workers(run) as workers:
        regions = _tighten(proof, workers)
        rounds = Rounds(workers, run)
        _search_neighborhoods(proof, rounds)
    relaxed = ["distinct terms"] * (not memory.distinct) + ["rows within a farm"] * (not memory.rows)
    relaxed += [f"lags above {memory.lag}"] * bool((wide.link_farms[:, 0] == wide.link_farms[:, 1]).any())
    details = {
        "sweeps": proof.sweeps,
        "priced_rows": len(wide.rows),
        "regions": regions,
        "relaxed": ", ".join(relaxed) or "nothing",
    }
    planted = wide.planted(proof.path) if proof.planted is None else proof.planted
    return Found(planted, proof.bound, details, rounds.warnings(), None if proof.done else "no further progress"), proof


def _with_one_crop(problem: Problem) -> Problem:
    """A soft one-crop rule that provably holds in every best plan is as good as a hard one."""
    model = problem.model
    if model.plant.exclusive:
        return problem
    if problem.bans or problem.rows.hard.any() or not problem.allowed.any(2).all() or soft_plant_warnings(problem):
        message = 'the structured solver cannot take the soft rule "plant": in the best plan, crops may share a slot'
        raise UnsupportedError(message, model.plant.span, "drop soft, or use --solver highs")
    return presolve(replace(model, plant=replace(model.plant, soft=None)))


def _tighten(proof: Proof, workers: Workers) -> int:
    """Longer lists for as long as they help; regions where the lists themselves disagree. Returns how many regions."""
    wide = proof.wide
    count = 0
    for length, size in _TIGHTENING if len(wide.link_best) else ():
        if proof.done or max(len(wide.edges), wide.farms) * (length + 1) ** 2 > _MOST_TABLE_CELLS:
            break
        before = proof.bound
        lists = proof.compare_sequences(length)
        regions = None if proof.done else Regions(lists, lists.polished(lists.rounded(proof.random)))
        if regions and regions.gap > (proof.bound - proof.objective) / 3:
            for bound in regions.solve(size, workers, proof.run.within(proof.run.remaining / 3)):
                proof.prove(bound, "solving regions")
                count += 1
                if proof.done:
                    break
            proof.offer_path(lists.widened(regions.path))
        if before - proof.bound < (proof.bound - proof.objective) / 10 and (count or len(wide.rows)):
            break
        del lists, regions
    return count


def _repair(proof: Proof, planted: Array) -> None:
    """The feasible plan with the least regret, among few plantings at first."""
    wide = proof.wide
    run = proof.run
    run.report(Progress("repairing", bound=proof.bound))
    wide.bound()
    regret = np.where(planted, 0, np.minimum(wide.regret, 1000 * wide.scale))
    for others in (0.1, 1, 4, math.inf):
        if run.over:
            return
        try:
            mended = nearest_feasible(confined(proof.model, _likely(proof, others) | planted), planted, run, regret)
        except InfeasibleError:
            if others == math.inf:
                raise
        else:
            if mended is not None:
                proof.offer(mended)
            return


def _likely(proof: Proof, others: float) -> Array:
    """The plantings with the least regret: one for each slot, and about this many others."""
    regret = proof.wide.regret
    count = (1 + others) * len(proof.path)
    return regret <= (np.inf if count >= regret.size else np.partition(regret, int(count), axis=None)[int(count)])


def _search_neighborhoods(proof: Proof, rounds: Rounds) -> None:
    """Solve groups of farms with the rest fixed; larger ones once a round gains little."""
    model = proof.model
    for size, others in _NEIGHBORHOODS:
        while not proof.done and proof.planted is not None:
            before = proof.objective
            bound = proof.wide.bound()
            choices = (_likely(proof, others) & (proof.wide.regret <= bound - before)) | proof.planted
            open_farms = np.flatnonzero((choices.sum(2) + model.plant.allow_empty > 1).any(1))
            state = Surroundings(confined(model, choices), proof.planted)
            groups = random_partition(model.land, size, proof.random, open_farms)
            rounds.improve(state, groups, solve_quickly, "searching neighborhoods", proof.run, proof.bound)
            proof.offer(state.planted)
            if proof.objective - before < 0.1 * (proof.bound - before):
                break
