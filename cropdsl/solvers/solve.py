"""Runs a solver by name, and scores what it returns."""

from __future__ import annotations

import functools
import importlib
import inspect
import math
import numbers
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from cropdsl.base.diagnostics import Diagnostic, InfeasibleError, InputError, did_you_mean, listing, quoted, warning
from cropdsl.base.extras import need
from cropdsl.ir.evaluate import Violation, best_plan, evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, Plantings, plan_of, planted_in
from cropdsl.solvers.catalogue import DEFAULT_SECONDS, NEEDS, SOLVERS
from cropdsl.solvers.run import Found, Interruption, Progress, Run
from cropdsl.solvers.waiting import RunOver, ServiceError

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]


@dataclass(frozen=True)
class Result:
    """What `solve` found. A `plan` is always feasible, and its figures come from `evaluate`.

    `status` is "optimal" within the gap asked for, "feasible", "infeasible" if that is proven, or "no_plan".
    `stopped` is "time limit" or "interrupted" if that ended the search, or "no further progress" if the solver did.
    """

    status: Status
    solver: str
    seconds: float
    plan: Plan | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    terms: Mapping[str, float] = field(default_factory=dict)
    violations: tuple[Violation, ...] = ()
    stopped: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "plan": None if self.plan is None else [planting._asdict() for planting in self.plan],
            "violations": [violation.as_dict() for violation in self.violations],
            "diagnostics": [diagnostic.as_dict() for diagnostic in self.diagnostics],
        }


def _function(solver: Any) -> Callable[..., Found]:
    if hasattr(solver, "sample"):
        return functools.partial(importlib.import_module("cropdsl.solvers.sampling").solve, sampler=solver)
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"there is no solver {quoted(solver)}", hint=did_you_mean(str(solver), SOLVERS))
    if solver in NEEDS:
        need(*NEEDS[solver])
    function: Callable[..., Found] = importlib.import_module(SOLVERS[solver]).solve
    return function


def options_of(solver: Any) -> list[str]:
    """A solver's own options are the keyword arguments of its function."""
    return [p.name for p in inspect.signature(_function(solver)).parameters.values() if p.kind is p.KEYWORD_ONLY]


def solve(
    model: Model,
    solver: str | Any = "auto",
    *,
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    start: Plantings | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Find a plan with a solver by name, or with any dimod sampler.

    Ctrl-C or the time limit, in seconds, returns the best plan so far. `start` is a feasible plan to begin from.
    """
    with stopping_on_interrupt(stop := Interruption()):
        return solve_until(stop, model, solver, time_limit, gap, seed, start, progress, **options)


def solve_until(
    stop: Interruption,
    model: Model,
    solver: str | Any,
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    start: Plantings | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    began = time.monotonic()
    label = solver if isinstance(solver, str) else type(solver).__name__
    for name, value in (("time limit", time_limit or 0), ("gap", gap), ("seed", seed)):
        if not (isinstance(value, numbers.Integral if name == "seed" else numbers.Real) and float(value) >= 0):
            raise InputError(f"the {name} must be a {'whole ' * (name == 'seed')}number of at least 0, not {value}")
    for name in options.keys() - set(known := options_of(solver)):
        takers = [other for other in SOLVERS if other not in NEEDS and name in options_of(other)]
        hint = f"that is an option of {listing(takers)}" if takers else did_you_mean(name, known)
        raise InputError(f"the {label} solver has no option {quoted(name)}", hint=hint)
    parameters = options.get("parameters") or {}
    if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
        raise InputError("parameters must map the names of the solver's options to their values")
    planted = None if start is None else planted_in(model, start)
    if planted is not None and (broken := [v.rule for v in evaluate(model, planted).violations if v.hard]):
        raise InputError(f"the plan to start from breaks {quoted(broken[0])}")
    seconds = DEFAULT_SECONDS.get(label, math.inf) if time_limit is None else time_limit
    run = Run(began + seconds, gap, int(seed), planted, progress or Run().report, stop, model.objective_unit)
    try:
        found = _function(solver)(model, run, **options)
    except RunOver:
        found = Found()
    except ServiceError as error:
        if planted is None:
            raise
        notes = [warning(f"{d.message}; the plan to start from is kept", d.span, d.hint) for d in error.diagnostics]
        found = Found(diagnostics=notes, solver="the plan to start from")
    except InfeasibleError as error:
        from cropdsl.solvers.conflict import explain

        conflict = explain(model, error, run)
        seconds = time.monotonic() - began
        details = {"conflict": conflict.details}
        return Result("infeasible", label, seconds, details=details, diagnostics=conflict.diagnostics)
    found.planted = best_plan(model, [found.planted, planted])
    return _scored(model, found.solver or label, found, run, began)


def _scored(model: Model, solver: str, found: Found, run: Run, began: float) -> Result:
    stopped = "interrupted" if run.interruption.requested else "time limit" if run.over else found.stopped
    notes = list(found.diagnostics)
    bound = found.bound
    score = None if found.planted is None else evaluate(model, found.planted)
    if found.planted is None or score is None or not score.feasible:
        notes.insert(0, _why_no_plan(model, [v.rule for v in score.violations if v.hard] if score else [], stopped))
        seconds = time.monotonic() - began
        return Result(
            "no_plan", solver, seconds, bound=bound, stopped=stopped, details=found.details, diagnostics=tuple(notes)
        )
    if bound is not None and run.contradicts(score.objective, bound):
        notes.append(warning(f"the solver's bound, {bound:.10g}, is below its own plan, so it is not reported"))
        bound = None
    bound = None if bound is None else max(bound, score.objective)
    optimal = bound is not None and run.closes(score.objective, bound)
    return Result(
        "optimal" if optimal else "feasible",
        solver,
        time.monotonic() - began,
        plan_of(model, found.planted),
        score.objective,
        bound,
        relative_gap(score.objective, bound, optimal),
        score.terms,
        score.violations,
        None if optimal else stopped,
        found.details,
        tuple(notes),
    )


def relative_gap(objective: float, bound: float | None, is_closed: bool) -> float | None:
    if bound is None or (objective == 0 and not is_closed):
        return None
    return max(0.0, bound - objective) / abs(objective) if objective else 0.0


def _why_no_plan(model: Model, broken: list[str], stopped: str | None) -> Diagnostic:
    hint = "--solver highs, with no options, finds a plan or proves that there is none"
    if stopped in ("time limit", "interrupted"):
        hint = "allow more time with --time-limit"
    if not broken:
        return Diagnostic("no feasible plan was found" + f" ({stopped})" * bool(stopped), hint=hint)
    span = next((rule.span for rule in model.rules if rule.name == broken[0]), model.plant.span)
    return Diagnostic(
        f"no feasible plan was found: the best attempt breaks {listing(map(quoted, dict.fromkeys(broken)))}", span, hint
    )


@contextmanager
def stopping_on_interrupt(interruption: Interruption) -> Iterator[None]:
    """The first Ctrl-C asks the solver to stop; a second one is Python's own. A host's handler is left alone."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def request(*_: object) -> None:
        interruption.requested = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, request)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
