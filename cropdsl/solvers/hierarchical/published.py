"""The hierarchical method as it was published, for comparison. docs/decomposition.md has the source and differences."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model, Rule
from cropdsl.passes.aggregate import aggregate, own_values
from cropdsl.passes.partition import grid_partition, labels
from cropdsl.passes.restrict import Surroundings, without_crossing_rows
from cropdsl.solvers.rounds import ClusterSolver, Rounds
from cropdsl.solvers.run import Found, Progress

_PUBLISHED_GAMMA = 0.2


def solve_as_published(model: Model, rounds: Rounds, solver: ClusterSolver, size: int, iterations: int) -> Found:
    coarse = aggregate(model).model
    clusters = grid_partition(model.land, size)
    label = labels(clusters)
    gamma = model.params.get("gamma")
    cut = model.land.edges[label[model.land.edges[:, 0]] != label[model.land.edges[:, 1]]]
    quadratic = tuple(replace(term, distinct_crops=None, distinct_families=None) for term in coarse.terms)
    bare = Surroundings(without_crossing_rows(replace(coarse, terms=quadratic), label))
    alone = [bare.restrict(farms) for farms in clusters]
    strength = 0.5 * (gamma if isinstance(gamma, float) else _PUBLISHED_GAMMA)

    planted = np.zeros(coarse.shape, bool)
    plans = []
    for number in range(iterations):
        matches = np.zeros(coarse.shape)
        np.add.at(matches, cut.ravel(), strength * planted[cut[:, ::-1].ravel()])
        jobs = [
            (replace(own, terms=(*own.terms, Rule("matching neighbors", None, matches[farms]))), None)
            for own, farms in zip(alone, clusters)
        ]
        planted = planted.copy()
        for done, (farms, found) in enumerate(zip(clusters, rounds.solved(solver, jobs, rounds.run)), 1):
            if found.planted is not None:
                planted[farms] = found.planted
            rounds.run.report(Progress(f"round {number + 1} of {iterations}", done=done, total=len(clusters)))
        plans.append(planted)
    best = max(plans, key=lambda plan: evaluate(coarse, plan).objective)
    crops = _greedy_crops(model, best, gamma if isinstance(gamma, float) and gamma else 1.0)
    levels = {"families": evaluate(coarse, best).objective, "refined": evaluate(model, crops).objective}
    return Found(crops, details={"clusters": len(clusters), "levels": levels})


def _greedy_crops(model: Model, families: Array, gamma: float) -> Array:
    """In each period the family's crop with the best B + ΣR over all earlier periods, where the terms are
    area·B and gamma·area·R."""
    farms, periods, crops = model.shape
    successions = [
        block.full(crops)[:, 0]
        for term in model.terms
        for block in term.blocks
        if np.array_equal(block.farm, block.other_farm) and (block.period - block.other_period)[0] % periods == 1
    ]
    own = own_values(model, distinct=False)
    every = np.arange(farms)
    chosen = np.zeros((periods, farms), int)
    after_earlier = np.zeros((farms, crops))
    for period in range(periods):
        in_family = model.family_of == families[:, period].argmax(1)[:, None]
        chosen[period] = np.where(in_family, own[:, period] + after_earlier, -np.inf).argmax(1)
        for values in successions:
            after_earlier += values[every, :, chosen[period]] / gamma
    planted: Array = chosen.T[:, :, None] == np.arange(crops)
    return planted & families.any(2, keepdims=True) if model.plant.allow_empty else planted
