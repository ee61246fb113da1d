"""One round over the clusters, each solved with the others fixed."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import (
    CropError,
    Diagnostic,
    InfeasibleError,
    InputError,
    UnsupportedError,
    counted,
    warning,
)
from cropdsl.ir.evaluate import best_of, evaluate
from cropdsl.ir.model import Model
from cropdsl.passes.partition import colour_classes, labels
from cropdsl.passes.restrict import Surroundings, crossing_rules
from cropdsl.solvers.executors import Workers
from cropdsl.solvers.run import Found, Interruption, Progress, Run
from cropdsl.solvers.waiting import RunOver

ClusterSolver = Callable[[Model, Run], Found]
"""It must be plain data, to be sent to another computer. The `details` of its results are collected."""

# Clusters that share rows all reach for the same slack, so only a few go at a time.
_AT_ONCE_WITH_SHARED_ROWS = 4
# After this many failures in a row, the service is taken to be down.
_MOST_FAILURES = 3


@dataclass
class Rounds:
    """Batches, seeds and the order of acceptance do not depend on the workers, so neither does the plan.

    A cluster whose task fails keeps the plan that it has.
    """

    workers: Workers
    run: Run
    tasks: int = 0
    figures: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    notes: dict[Diagnostic, None] = field(default_factory=dict)
    failures: list[CropError] = field(default_factory=list)
    _failures_in_a_row: dict[int, int] = field(default_factory=lambda: defaultdict(int))

    def has_given_up(self, solver: ClusterSolver) -> bool:
        return self._failures_in_a_row[id(solver)] >= _MOST_FAILURES

    def warnings(self) -> list[Diagnostic]:
        notes = [*self.notes, *self.workers.warnings]
        if self.failures:
            causes = [failure.diagnostics[0] for failure in self.failures]
            message = f"{counted(len(causes), 'task')} failed, and each such cluster kept its plan"
            if max(self._failures_in_a_row.values()) >= _MOST_FAILURES:
                message += f"; after {_MOST_FAILURES} in a row, no more of their kind were sent"
            notes.append(warning(f"{message}: {causes[-1].message}", causes[-1].span, causes[-1].hint))
        return notes

    def solved(self, solver: ClusterSolver, jobs: Sequence[tuple[Model, Array | None]], run: Run) -> Generator[Found]:
        """A result for each (model, plan to start from), until the run is over or the solver is given up."""
        if self.has_given_up(solver):
            return
        seeds = np.random.SeedSequence([self.run.seed, self.tasks]).generate_state(len(jobs)).tolist()
        is_first = not self.tasks
        self.tasks += len(jobs)
        tasks = (
            (solver, model, Run(gap=self.run.gap, seed=seed, start=start, unit=self.run.unit))
            for (model, start), seed in zip(jobs, seeds)
        )
        with closing(self.workers.results(_attempt, tasks, run, lambda error: Found(failure=error))) as results:
            for found in results:
                if isinstance(found.failure, UnsupportedError) and is_first and self.run.start is None:
                    raise found.failure  # Nothing is lost yet, and the settings need changing.
                is_first = False
                self._record(solver, found)
                yield found
                if self.has_given_up(solver):
                    return

    def _record(self, solver: ClusterSolver, found: Found) -> None:
        self.notes |= dict.fromkeys(found.diagnostics)
        for name, value in found.details.items():
            self.figures[name].append(value)
        if found.failure is None:
            self._failures_in_a_row[id(solver)] = 0
        else:
            self._failures_in_a_row[id(solver)] += 1
            self.failures.append(found.failure)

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
        label = labels(clusters, len(state.model.farms))
        done = itertools.count(1)
        shared_rows = bool(crossing_rules(state.model, label))
        objective = evaluate(state.model, state.planted).objective
        for batch in _batches(state.model, label, len(clusters), shared_rows):
            if run.over or self.has_given_up(solver) or (bound is not None and run.closes(objective, bound)):
                return
            farms = [clusters[k] for k in batch]
            models = [state.restrict(own) for own in farms]
            scores = [evaluate(model, state.planted[own]) for model, own in zip(models, farms)]
            starts = [state.planted[own] if score.feasible else None for own, score in zip(farms, scores)]
            with closing(self.solved(solver, list(zip(models, starts)), run)) as results:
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


def _attempt(stop: Interruption, solver: ClusterSolver, model: Model, run: Run) -> Found:
    """One task. A cluster that its surroundings leave no room proves nothing about the whole model."""
    try:
        return solver(model, replace(run, interruption=stop))
    except (InfeasibleError, RunOver):
        return Found()
    except InputError:
        raise
    except CropError as error:
        return Found(failure=error)
