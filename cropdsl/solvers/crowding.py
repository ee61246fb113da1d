"""Local search for a model whose one-crop rule is soft, so that crops may share a slot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import evaluate
from cropdsl.passes.presolve import on_plantings
from cropdsl.passes.problem import Problem
from cropdsl.solvers.run import Progress, Run

_MOST_MISSES = 12


def best_single_changes(problem: Problem, planted: Array, run: Run) -> Array:
    """Add or drop the most rewarding planting in many slots at once; in fewer whenever that does not pay."""
    model, random = problem.model, np.random.default_rng(run.seed)
    objective, share, misses = evaluate(model, planted).objective, 0.5, 0
    while not run.over and misses < _MOST_MISSES:
        gain = _gains(problem, planted)
        best = (gain == gain.max(2, keepdims=True)) & (gain > 1e-9)
        if not best.any():
            break
        changed = planted ^ (best & (random.random((*model.shape[:2], 1)) < max(share, 1 / best.sum())))
        score = evaluate(model, changed)
        if score.feasible and score.objective > objective:
            planted, objective, share, misses = changed, score.objective, min(0.5, 1.5 * share), 0
            run.report(Progress("local search", objective))
        else:
            share, misses = share / 2, misses + 1
    return planted


def _gains(problem: Problem, planted: Array) -> Array:
    """What changing each planting alone would bring, apart from rows and from distinct atoms that it would lose."""
    model, (_, periods, crops) = problem.model, problem.model.shape
    new = np.arange(model.atom_count) < model.size
    worth = on_plantings(model, problem.values * (new | ~model.atoms(planted))).reshape(-1, crops)
    chosen = planted.reshape(-1, crops) * 1.0
    bans = (replace(block, values=-1e30 * block.values) for _, block in problem.bans)
    for block in (*problem.blocks, *bans):
        (slot, other), values = block.slots(periods), block.full(crops)
        np.add.at(worth, slot, np.einsum("lscd,lsd->lsc", values, chosen[other]))
        np.add.at(worth, other, np.einsum("lscd,lsc->lsd", values, chosen[slot]))
    others = chosen.sum(1, keepdims=True) - chosen
    worth -= (model.plant.soft or 0) * (2 * others - 1)
    return np.where(problem.allowed, (worth * (1 - 2 * chosen)).reshape(model.shape), -np.inf)
