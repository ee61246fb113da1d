"""One round over the clusters, each solved with the others fixed."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InfeasibleError
from cropdsl.ir.evaluate import best_of, evaluate
from cropdsl.ir.model import Model
from cropdsl.passes.partition import colour_classes, labels
from cropdsl.passes.restrict import Surroundings, crossing_rules
from cropdsl.solvers.executors import Workers
from cropdsl.solvers.run import Found, Progress, Run

ClusterSolver = Callable[[Model, Run], Found]
"""It must be plain data, to be sent to another computer. The `details` of its results are collected."""

# Clusters that share rows all reach for the same slack, so only a few go at a time.
_AT_ONCE_WITH_SHARED_ROWS = 4


@dataclass
class Rounds:
    """Batches, seeds and the order of acceptance do not depend on the workers, so neither does the plan."""

    workers: Workers
    run: Run
    tasks: int = 0
    figures: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    notes: dict[Diagnostic, None] = field(default_factory=dict)

    def solved(self, solver: ClusterSolver, jobs: Sequence[tuple[Model, Array | None]], run: Run) -> Iterator[Found]:
        """A result for each (model, plan to start from), until the run is over."""
        seeds = np.random.SeedSequence([self.run.seed, self.tasks]).generate_state(len(jobs)).tolist()
        self.tasks += len(jobs)
        tasks = (
            (solver, model, Run(gap=self.run.gap, seed=seed, start=start, interruption=self.workers.stop))
            for (model, start), seed in zip(jobs, seeds)
        )
        for found in self.workers.results(_attempt, tasks, run):
            self.notes |= dict.fromkeys(found.diagnostics)
            for name, value in found.details.items():
                self.figures[name].append(value)
            yield found

    def improve(
        self,
        state: Surroundings,
        clusters: list[Array],
        solver: ClusterSolver,
        stage: str,
        run: Run,
        bound: float | None = None,
    ) -> None:
        """A cluster's new plan is taken only if it is better. The clusters need not cover all farms."""
        if not clusters:
            return
        label, done = labels(clusters, len(state.model.farms)), itertools.count(1)
        shared_rows = bool(crossing_rules(state.model, label))
        objective = evaluate(state.model, state.planted).objective
        for batch in _batches(state.model, label, len(clusters), shared_rows):
            if run.over or (bound is not None and run.closes(objective, bound)):
                return
            farms = [clusters[k] for k in batch]
            models = [state.restrict(own) for own in farms]
            scores = [evaluate(model, state.planted[own]) for model, own in zip(models, farms)]
            starts = [state.planted[own] if score.feasible else None for own, score in zip(farms, scores)]
            results = self.solved(solver, list(zip(models, starts)), run)
            for own, model, old, found in zip(farms, models, scores, results):
                if found.planted is not None:
                    if shared_rows:
                        model = state.restrict(own)
                        old = evaluate(model, state.planted[own])
                    if best_of([old, new := evaluate(model, found.planted)]):
                        state.replace(own, found.planted)
                        objective += new.objective - old.objective
                run.report(Progress(stage, objective, bound, done=next(done), total=len(clusters)))


def _batches(model: Model, label: Array, count: int, shared_rows: bool) -> Iterator[Array]:
    links = label[model.land.edges]
    for members in colour_classes(links[(links[:, 0] != links[:, 1]) & (links >= 0).all(1)], count):
        step = _AT_ONCE_WITH_SHARED_ROWS if shared_rows else len(members)
        yield from np.split(members, range(step, len(members), step))


def _attempt(solver: ClusterSolver, model: Model, run: Run) -> Found:
    """One task. A cluster that its surroundings leave no room proves nothing about the whole model."""
    try:
        return solver(model, run)
    except InfeasibleError:
        return Found()
