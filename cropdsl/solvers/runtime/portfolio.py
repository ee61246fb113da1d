"""An algorithm portfolio: stages take turns on one incumbent, and those that make progress get more turns.

Each stage that applies has a first turn, in the order of its table. After that, the next turn goes to the stage that
has lately closed the most of the gap for all the work that it has had. With a time limit this goes on to the end.
Without one, it ends once no stage promises a fifth of the gap for a second of work.

*Work* is counted, in moves, sweeps or rounds of nodes, and never timed, so the turns repeat from run to run. Each
stage states it in the seconds that so much usually takes. The clock only ends a turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from cropdsl.base.diagnostics import LimitError, warning
from cropdsl.base.stopping import RunOver
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run, SolverResult

S = TypeVar("S")

# Progress is a share of the gap. A wider gap counts as this share of the objective, as the bound may just be loose.
_WIDEST_GAP = 0.01
_WORTHWHILE = 0.2
# How much of a stage's earlier progress still counts after each turn.
_MEMORY = 0.5
# A better bound changes no plan.
_WEIGHT_OF_THE_BOUND = 0.3


@dataclass(frozen=True)
class Stage(Generic[S]):
    """One row of a table. `S` is whatever the stages of that table share."""

    name: str
    solver: str  # the method that it belongs to, as a result names it
    applies: Callable[[S], bool]  # asked before every turn; it only looks
    turn: Callable[[S, Run], float]  # does some more work, and returns how much
    share: float = 1.0  # of the time limit, for all its turns together
    once: bool = False  # it has only one turn
    prepare: Callable[[S], bool] = lambda _: True  # builds what the next turn needs, and says if that is worth one


@dataclass
class _Record:
    work: float = 0.0
    progress: float = 0.0
    seconds_left: float = math.inf

    @property
    def promise(self) -> float:
        """The small constant lets stages that have all stalled take equal shares of the work."""
        return (self.progress + _WORTHWHILE / 100) / max(self.work, 1e-3)


def run_portfolio(stages: Sequence[Stage[S]], search: S, incumbent: Incumbent, run: Run) -> SolverResult:
    """Its `solver` names the methods that ran. Raises InfeasibleError if one proves that there is no plan."""
    seconds = run.remaining
    records: dict[str, _Record] = {}
    while not run.over and not incumbent.is_optimal:
        try:
            with run.watched():
                stage = _next_stage(stages, search, records, run)
        except RunOver:
            break
        if stage is None:
            break
        record = records.setdefault(stage.name, _Record(seconds_left=stage.share * seconds))
        _take_turn(stage, search, incumbent, record, run)
    solver_of = {stage.name: stage.solver for stage in stages}
    solvers = dict.fromkeys(solver_of[name] for name in records)
    return replace(incumbent.found(), stopped="no further progress", solver=", then ".join(solvers) or None)


def _next_stage(stages: Sequence[Stage[S]], search: S, records: dict[str, _Record], run: Run) -> Stage[S] | None:
    least_promise = _WORTHWHILE * run.haste if run.is_open_ended else 0.0
    waiting = []
    for stage in stages:
        record = records.get(stage.name)
        if record is None:
            if stage.applies(search) and stage.prepare(search):
                return stage
        elif not stage.once and record.seconds_left > 0 and record.promise >= least_promise:
            waiting.append(stage)
    waiting.sort(key=lambda stage: -records[stage.name].promise)
    return next((stage for stage in waiting if stage.applies(search) and stage.prepare(search)), None)


def _take_turn(stage: Stage[S], search: S, incumbent: Incumbent, record: _Record, run: Run) -> None:
    objective = incumbent.objective
    bound = incumbent.bound
    began = clock.now()
    incumbent.stage = stage.name
    try:
        record.work += stage.turn(search, replace(run.within(record.seconds_left), start=incumbent.solution))
    except RunOver:
        pass
    except LimitError as error:
        record.seconds_left = 0
        for problem in error.diagnostics:
            incumbent.diagnostics[
                warning(f"{stage.name} did not go on: {problem.message}", problem.span, problem.hint)
            ] = None
    else:
        run.pressure.was_felt |= clock.now() - began >= record.seconds_left
    record.seconds_left -= clock.now() - began

    progress = 1.0  # Until there is a plan, every stage is worth another turn.
    if incumbent.solution is not None:
        at_stake = min(incumbent.gap, max(_WIDEST_GAP * abs(incumbent.objective), run.unit))
        progress = _share(incumbent.objective - objective, at_stake)
        if incumbent.bound < bound:
            progress += _WEIGHT_OF_THE_BOUND * _share(bound - incumbent.bound, at_stake)
    record.progress = progress + _MEMORY * record.progress


def _share(gain: float, at_stake: float) -> float:
    return gain / at_stake if gain < at_stake else 1.0
