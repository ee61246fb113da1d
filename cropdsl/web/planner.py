"""All that the planning page knows: the model, the plan with its pins, the steps to undo, and the search at work.

It lives in the server, so a reload of the page loses nothing. Callers hold `lock`, and so does a search that ends.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, counted, quoted
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, plan_of, transferred
from cropdsl.output.overview import Overview
from cropdsl.output.text import figure
from cropdsl.solvers.result import Result
from cropdsl.solvers.runtime.run import Progress
from cropdsl.solvers.solve import solve
from cropdsl.studies.difference import diff
from cropdsl.studies.explain import explain
from cropdsl.studies.planting_cost import PlantingCost
from cropdsl.web.edits import CropChoice, choices_in, with_crop, with_pins
from cropdsl.web.source import LiveModel

_MOST_STEPS_TO_UNDO = 200
_SECONDS_TO_CLOSE = 5


@dataclass(frozen=True)
class Step:
    """It goes by names, so that it outlasts changes to the model."""

    plan: Plan
    pins: frozenset[tuple[str, int]] = frozenset()
    result: Result | None = None  # if a solver gave this plan, for the model as it is now


@dataclass
class BackgroundTask:
    """A solve or a question, on a thread of its own."""

    progress: str
    stop: threading.Event = field(default_factory=threading.Event)
    thread: threading.Thread | None = None


class Planner:
    def __init__(self, model: Model, plan: Plan | None) -> None:
        """Without a plan, it begins to search for one."""
        self.lock = threading.RLock()
        self.source = LiveModel(model)
        self.version = 0  # It rises whenever the page would look different.
        self.notes: list[Diagnostic] = []  # on the last action
        self.answer: PlantingCost | None = None
        self.task: BackgroundTask | None = None
        self._baseline = plan  # Changes are marked against it.
        self._step = Step(Plan((), (), (), np.zeros((0, 0, 0), bool)) if plan is None else plan)
        self._done: list[Step] = []
        self._undone: list[Step] = []
        self.view = self._view_for(model)
        if plan is None:
            self.solve()

    @property
    def model(self) -> Model:
        return self.source.model

    @property
    def has_plan(self) -> bool:
        return self._baseline is not None

    @property
    def can_undo(self) -> bool:
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def follow_files(self) -> None:
        """Load the model again if it or its data was saved. A search is stopped first."""
        if not self.source.is_stale:
            return
        if self.task is not None:
            self.task.stop.set()
            return
        model = self.model
        self.source.reload(self._view_for)
        if self.model is not model:
            self._forget_solutions()
        self._show([])

    def choices(self, farm: str, period: int) -> list[CropChoice]:
        return choices_in(self.model, self.view.solution, self.slot(farm, period), self.view.score.objective)

    # The actions. While there is a task, only `stop` may be called.

    def plant(self, farm: str, period: int, crop: str | None) -> None:
        """The slot is pinned too, or the next solve would undo the change."""
        position = None if crop is None else _position(crop, self.model.crops, "crop")
        solution = with_crop(self.model, self.view.solution, self.slot(farm, period), position)
        self._take(Step(plan_of(self.model, solution), self._step.pins | {(farm, period)}))

    def pin(self, farm: str | None, period: int | None) -> None:
        """A slot, all of a field's or all of a period's; or unpin them, if all are pinned."""
        model = self.model
        self.slot(model.farms[0] if farm is None else farm, model.periods[0] if period is None else period)
        farms = model.farms if farm is None else [farm]
        periods = model.periods if period is None else [period]
        slots = {(each_farm, each_period) for each_farm in farms for each_period in periods}
        pins = self._step.pins
        self._take(Step(self._step.plan, pins - slots if slots <= pins else pins | slots))

    def unpin_all(self) -> None:
        self._take(Step(self._step.plan))

    def undo(self) -> None:
        self._step_from(self._done, self._undone)

    def redo(self) -> None:
        self._step_from(self._undone, self._done)

    def clear_marks(self) -> None:
        self._baseline = self.view.plan
        self._show([])

    def set_parameter(self, name: str, value: str) -> None:
        """An empty value gives it back that of the file."""
        _position(name, tuple(self.model.params), "parameter")
        params = self.source.params | {name: value}
        self.source.load({name: value for name, value in params.items() if value}, self._view_for)
        self._forget_solutions()
        self._show([])

    def solve(self, seconds: float | None = None, stays_close: bool = False) -> None:
        view = self.view
        model = with_pins(view.model, view.solution, view.is_pinned)
        earlier = view.plan if self.has_plan else None

        def search(task: BackgroundTask) -> Callable[[], None]:
            def show(progress: Progress) -> None:
                best = "" if progress.objective is None else f", best so far {figure(progress.objective)}"
                task.progress = f"Solving: {progress.stage}{best}"

            near = earlier if stays_close else None
            result = solve(model, time_limit=seconds, start=earlier, near=near, progress=show, stop=task.stop)
            return lambda: self._take_result(result)

        self._run(BackgroundTask("Solving"), search)

    def ask(self, farm: str, period: int, crop: str) -> None:
        """What the best plan with this planting would cost. The other pins hold."""
        view = self.view
        is_pinned = view.is_pinned.copy()
        is_pinned[self.slot(farm, period)] = False
        _position(crop, view.model.crops, "crop")
        if not view.score.feasible:
            raise InputError("only a plan that keeps the hard rules can be asked", hint="undo the change, or solve")
        model = with_pins(view.model, view.solution, is_pinned)

        def question(_: BackgroundTask) -> Callable[[], None]:
            answer = explain(model, plan_of(view.model, view.solution), plant=(farm, period, crop))
            return lambda: self._show(list(answer.diagnostics), answer)

        self._run(BackgroundTask(f"Working out what {crop} would cost"), question)

    def take_answer(self) -> None:
        if self.answer is not None and self.answer.plan is not None:
            self._take(Step(self.answer.plan, self._step.pins | {self.answer.planting[:2]}))

    def dismiss(self) -> None:
        self._show([])

    def stop(self) -> None:
        if self.task is not None:
            self.task.stop.set()

    def close(self) -> None:
        """Call it without the lock."""
        task = self.task
        if task is not None and task.thread is not None:
            task.stop.set()
            task.thread.join(_SECONDS_TO_CLOSE)

    def refuse(self, error: CropError) -> None:
        self._show(list(error.diagnostics))

    # What the actions share.

    def slot(self, farm: str, period: int) -> tuple[int, int]:
        return _position(farm, self.model.farms, "field"), _position(period, self.model.periods, "period")

    def _view_for(self, model: Model) -> Overview:
        """It is scored at once, so that any error comes now."""
        step = self._step
        is_pinned = np.array([[(farm, period) in step.pins for period in model.periods] for farm in model.farms])
        plan = plan_of(model, transferred(model, step.plan))
        view = Overview(model, plan, step.result, self._baseline, is_pinned)
        _ = view.score, view.difference
        return view

    def _show(self, notes: list[Diagnostic], answer: PlantingCost | None = None) -> None:
        self.view = self._view_for(self.model)
        self.notes = notes
        self.answer = answer
        self.version += 1

    def _take(self, step: Step, notes: list[Diagnostic] | None = None) -> None:
        if self.has_plan:
            self._done = [*self._done, self._step][-_MOST_STEPS_TO_UNDO:]
        else:
            self._baseline = step.plan
        self._undone = []
        self._step = step
        self._show(notes or [])

    def _step_from(self, source: list[Step], target: list[Step]) -> None:
        if source:
            target.append(self._step)
            self._step = source.pop()
            self._show([])

    def _take_result(self, result: Result) -> None:
        if result.status == "no_plan":
            self._show([Diagnostic("no plan that keeps the hard rules was found", hint="search for longer")])
            return
        # Notes on the settings come first; those after an error tell where the rules clash.
        notes = list(itertools.dropwhile(lambda note: note.severity == "note", result.diagnostics))
        if result.plan is None:
            self._show(notes)
            return
        how = "Stopped, with the best plan so far" if result.stopped == "interrupted" else "Solved"
        if self.has_plan:
            how += f": {counted(len(diff(self.model, self.view.plan, result.plan).changes), 'change')}"
        self._take(Step(result.plan, self._step.pins, result), [Diagnostic(f"{how}.", severity="note"), *notes])

    def _forget_solutions(self) -> None:
        """In another model, the solver's figures no longer hold, and other decisions may be best."""

        def bare(step: Step) -> Step:
            return Step(replace(step.plan, decisions={}), step.pins)

        self._step = bare(self._step)
        self._done = list(map(bare, self._done))
        self._undone = list(map(bare, self._undone))
        if self._baseline is not None:
            self._baseline = replace(self._baseline, decisions={})

    def _run(self, task: BackgroundTask, work: Callable[[BackgroundTask], Callable[[], None]]) -> None:
        """`work` runs without the lock, and returns what is then to be done with it."""

        def attend() -> None:
            try:
                finish = work(task)
                with self.lock:
                    finish()
            except CropError as error:
                with self.lock:
                    self.refuse(error)
            finally:
                with self.lock:
                    self.task = None
                    self.version += 1

        self.task = task
        self._show([])
        task.thread = threading.Thread(target=attend, name="cropdsl-task", daemon=True)
        task.thread.start()


def _position(member: str | int, members: tuple[str, ...] | tuple[int, ...], noun: str) -> int:
    if member not in members:
        raise InputError(f"the model has no {noun} {quoted(member)}")
    return members.index(member)
