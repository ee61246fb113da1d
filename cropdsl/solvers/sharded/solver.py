"""Solves and scores a sharded model, with the answers that a whole model gets."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cropdsl.base.diagnostics import Diagnostic, InfeasibleError, UnboundedError, counted
from cropdsl.base.files import StrPath
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.ir.plan import plan_of
from cropdsl.ir.solution import Solution
from cropdsl.reductions.order import ApproximationError
from cropdsl.shards.model import ShardedModel
from cropdsl.shards.plans import PackedPlan
from cropdsl.solvers.calling import rewritten_for
from cropdsl.solvers.catalogue import Solver
from cropdsl.solvers.mip.conflict import Conflict
from cropdsl.solvers.mip.decisions import unbounded_ray
from cropdsl.solvers.result import Result, concluded
from cropdsl.solvers.runtime.executors import Workers, open_workers
from cropdsl.solvers.runtime.run import Run, SolverResult
from cropdsl.solvers.sharded.checkpoint import Checkpoint
from cropdsl.solvers.sharded.conflict import conflict_in
from cropdsl.solvers.sharded.coordinator import Coordinator
from cropdsl.solvers.sharded.infeasibility import linking_conflict
from cropdsl.solvers.sharded.market import Market
from cropdsl.solvers.sharded.scoring import evaluation_of, shard_scores

# Kept back from a time limit for each planting, to score the plan in the end.
_SECONDS_TO_SCORE_A_PLANTING = 2.5e-6
_IF_FEASIBLE = Diagnostic("that is so if the shards have any plan together, which was not checked", severity="note")


def solve_in_shards(
    model: ShardedModel,
    solver: Solver,
    options: Any,
    start: Solution | None,
    scheduler: str | None,
    folder: StrPath | None,
    run: Run,
) -> Result:
    """`solver` solves each shard with its `options`. `folder` is for the checkpoint."""
    began = time.monotonic()
    name = f"{solver.name} on {counted(len(model.shards), 'shard')}"
    checkpoint = None if folder is None else Checkpoint(folder, model, f"solver {solver.name}, seed {run.seed}")
    details: dict[str, Any] = {
        "shards": len(model.shards),
        "linking_rows": model.linking_rows,
        "rounds": 0,
        "tasks_sent": 0,
    }
    try:
        # What the solver cannot take is refused before the price rounds, if the first shard has it.
        with suppress(InfeasibleError, ApproximationError):
            rewritten_for(solver, options, model.shards[0].rules().model)
        _check_bounded(model.linking.model)
        market = Market(model)
        with open_workers(run, scheduler) as workers:
            reserve = _SECONDS_TO_SCORE_A_PLANTING * model.layout.planting_count / workers.lanes(run)
            search = run.within(max(run.remaining - reserve, run.remaining / 2))
            coordinator = Coordinator(model, market, solver, options, workers, search)
            if not (checkpoint and checkpoint.restore(coordinator.state)) and start is not None:
                coordinator.begin_with(PackedPlan.of(model, start))
            result = _result(coordinator, checkpoint, workers, name, run)
            details["rounds"] = coordinator.state.rounds
            details["tasks_sent"] = workers.cluster.tasks_done if workers.cluster else 0
            result = replace(result, diagnostics=(*result.diagnostics, *workers.warnings))
    except UnboundedError as error:
        result = Result("unbounded", name, 0.0, diagnostics=(*error.diagnostics, _IF_FEASIBLE))
    except InfeasibleError as error:
        result = _infeasible(name, conflict_in(model, error, run))
    return replace(result, seconds=time.monotonic() - began, details={**details, **result.details})


def _check_bounded(linking: Model) -> None:
    """The linking sums have limits, so a direction in which the linking part has none is one of the whole model."""
    layout = linking.layout
    if error := unbounded_ray(linking, layout.is_decision(np.arange(layout.count))):
        raise error


def _result(coordinator: Coordinator, checkpoint: Checkpoint | None, workers: Workers, name: str, run: Run) -> Result:
    state = coordinator.state
    coordinator.solve(checkpoint.save if checkpoint else lambda _: None)
    plan = state.plans.best
    if plan is None:
        with suppress(RunOver):
            if len(coordinator.market.rows) and (conflict := linking_conflict(coordinator)):
                return _infeasible(name, conflict)
        plan = state.plans.plan if state.plans.has_plan.all() else None
    bound = state.bound if state.bound < float("inf") else None
    found = SolverResult(bound=bound, diagnostics=list(coordinator.diagnostics.values()))
    # The plan is scored even if the time is over.
    score = (
        None
        if plan is None
        else evaluation_of(plan, shard_scores(plan, coordinator.shards, workers, Run(report=run.report)))
    )
    if methods := state.plans.methods.splitlines():
        name = f"{'; '.join(methods)} on {counted(len(coordinator.shards), 'shard')}"
    result = concluded(coordinator.model, name, found, score, run, 0.0)
    if plan is None or score is None or result.objective is None:
        return result
    return replace(result, plan=plan_of(coordinator.model, plan.solution()), measures=score.measures)


def _infeasible(name: str, conflict: Conflict) -> Result:
    return Result("infeasible", name, 0.0, details={"conflict": conflict.details}, diagnostics=conflict.diagnostics)
