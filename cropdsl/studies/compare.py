"""Several solvers on one model, over several seeds."""

from __future__ import annotations

import itertools
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, listing, quoted, warning
from cropdsl.base.display import Tabular
from cropdsl.base.extras import need
from cropdsl.base.options import OPTIONS, check_count
from cropdsl.ir.model import Model
from cropdsl.solvers.catalogue import declaration_of
from cropdsl.solvers.result import Result
from cropdsl.solvers.runtime.run import SAMPLED, Progress
from cropdsl.solvers.solve import solve

# A plan that is within this share of the best one has reached it.
_NEAR = 0.01


@dataclass(frozen=True)
class Spread:
    """One figure over several runs.

    Attributes:
        mean: Of the runs that have it.
        sd: The standard deviation.
        min: The least.
        max: The greatest.
    """

    mean: float
    sd: float
    min: float
    max: float


@dataclass(frozen=True)
class Standing:
    """How one solver did. A figure that no run has is None.

    Attributes:
        solver: Its name.
        runs: How many ended.
        feasible_runs: How many of them gave a plan.
        objective: That of their plans.
        gap: To the best plan of any solver, as a share of that.
        quality: The objective over the best, if that is positive.
        proven_gap: By the solver's own bound.
        violations: Of its best sample, before any repair.
        feasible_share: Of a sampler's samples.
        seconds: For a run.
        seconds_to_99: Until a plan within 1% of the best. For a sampler, it is the time to build and tune, and the mean
            time between such samples.
        error: Why it failed, if it did.
    """

    solver: str
    runs: int
    feasible_runs: int
    objective: Spread | None
    gap: Spread | None
    quality: Spread | None
    proven_gap: Spread | None
    violations: Spread | None
    feasible_share: Spread | None
    seconds: Spread | None
    seconds_to_99: Spread | None
    error: str | None


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """What `compare` found.

    Attributes:
        reference: The best objective of any run, or None.
        reference_is_optimal: Whether some run proved that.
        solvers: A `Standing` for each.
        diagnostics: The runs' warnings.
    """

    reference: float | None
    reference_is_optimal: bool
    solvers: tuple[Standing, ...]
    diagnostics: tuple[Diagnostic, ...] = ()

    def __repr__(self) -> str:
        return f"<Comparison: {listing(standing.solver for standing in self.solvers)}>"

    def _table(self) -> tuple[Sequence[object], Iterable[Sequence[object]]]:
        """Each `Spread` by its mean."""
        rows = [
            [cell.mean if isinstance(cell, Spread) else cell for cell in vars(each).values()] for each in self.solvers
        ]
        return [column.name for column in fields(Standing)], rows

    def as_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""
        return {
            **vars(self),
            "solvers": [asdict(standing) for standing in self.solvers],
            "diagnostics": [diagnostic.as_dict() for diagnostic in self.diagnostics],
        }


class _Entrant(NamedTuple):
    label: str
    solver: Any
    options: dict[str, Any]


class _Timed(NamedTuple):
    result: Result
    events: list[tuple[float, Progress]]  # each with the seconds since the start


def compare(
    model: Model,
    solvers: Sequence[str | Any],
    *,
    runs: int = 1,
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Comparison:
    """Run several solvers on one model. One that fails is reported, and the others go on.

    Args:
        model: What `load` or `loads` returned.
        solvers: Names or samplers, as for `solve`.
        runs: Of each, with successive seeds.
        time_limit: For each run.
        gap: As for `solve`.
        seed: That of the first run.
        progress: Called before each run.
        **options: Each solver gets those that it takes. With `tuned=True`, a sampler runs both exact and tuned.
    """
    check_count("runs", runs)
    entrants = _entrants([solvers] if isinstance(solvers, str) else solvers, options)
    timed: dict[str, list[_Timed]] = {entrant.label: [] for entrant in entrants}
    failures: dict[str, str] = {}
    notes: list[Diagnostic] = []
    for done, (entrant, run) in enumerate(itertools.product(entrants, range(runs))):
        if entrant.label in failures:
            continue
        if progress:
            progress(Progress(entrant.label, done=done, total=len(entrants) * runs))
        try:
            latest = _timed(model, entrant, seed=seed + run, time_limit=time_limit, gap=gap)
        except InputError:
            raise
        except CropError as error:
            failures[entrant.label] = error.diagnostics[0].message
            notes += _as_warnings(entrant.label, error.diagnostics)
            continue
        timed[entrant.label].append(latest)
        notes += _as_warnings(entrant.label, latest.result.diagnostics)
        if latest.result.stopped == "interrupted":
            break

    results = [each.result for each in itertools.chain(*timed.values())]
    reference = max((result.objective for result in results if result.objective is not None), default=None)
    return Comparison(
        reference=reference,
        reference_is_optimal=any(result.status == "optimal" for result in results),
        solvers=tuple(_standing(label, timed[label], reference, failures.get(label)) for label in timed),
        diagnostics=tuple(notes),
    )


def _entrants(solvers: Sequence[str | Any], options: Mapping[str, Any]) -> list[_Entrant]:
    """A missing extra, or an option that none takes, is refused before any of them runs."""
    entrants: dict[str, _Entrant] = {}
    for solver in solvers:
        declared = declaration_of(solver)
        if declared.needs:
            need(*declared.needs)
        label = declared.name
        if label in entrants and not isinstance(solver, str):
            label = f"{label} {len(entrants) + 1}"
        own = {name: value for name, value in options.items() if name in declared.defaults}
        entrants[label] = _Entrant(label, solver, own)
        if own.get("tuned"):
            entrants[label] = _Entrant(label, solver, _without(own, "tuned", "tune_on_sampler"))
            entrants[f"{label}, tuned"] = _Entrant(f"{label}, tuned", solver, _without(own, "penalties", "resolution"))
    for name in options:
        if not any(name in entrant.options for entrant in entrants.values()):
            spelled = OPTIONS[name].flag if name in OPTIONS else name
            raise InputError(f"none of these solvers has the option {quoted(spelled or name)}")
    return list(entrants.values())


def _without(options: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


def _timed(model: Model, entrant: _Entrant, **terms: Any) -> _Timed:
    declaration_of(entrant.solver).function()  # Its imports are no part of its time.
    began = time.monotonic()
    events: list[tuple[float, Progress]] = []

    def note(progress: Progress) -> None:
        if progress.objective is not None or progress.stage == "sampling":
            events.append((time.monotonic() - began, progress))

    return _Timed(solve(model, entrant.solver, progress=note, **terms, **entrant.options), events)


def _seconds_to(target: float, run: _Timed) -> float | None:
    result = run.result
    reached = [
        (seconds, event) for seconds, event in run.events if event.objective is not None and event.objective >= target
    ]
    if "samples" in result.details:
        hits = sum(event.done for _, event in reached if event.stage == SAMPLED)
        ready = next((seconds for seconds, event in run.events if event.stage == "sampling"), 0.0)
        return ready + (result.seconds - ready) / hits if hits else None
    if result.objective is None or result.objective < target:
        return None
    # On its way, the hierarchical solver reports the objectives of other models.
    return reached[0][0] if reached and result.bound is not None else result.seconds


def _as_warnings(solver: str, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [warning(f"{solver}: {each.message}", each.span, each.hint) for each in diagnostics]


def _standing(label: str, runs: list[_Timed], reference: float | None, error: str | None) -> Standing:
    results = [run.result for run in runs]
    objectives = [result.objective for result in results if result.objective is not None]
    target = None if reference is None else reference - _NEAR * abs(reference)
    return Standing(
        solver=label,
        runs=len(results),
        feasible_runs=len(objectives),
        objective=_spread(objectives),
        gap=_spread(abs(reference - value) / abs(reference) for value in objectives if reference),
        quality=_spread(value / reference for value in objectives if reference and reference > 0),
        proven_gap=_spread(result.gap for result in results),
        violations=_spread(result.details.get("violations_before_repair", 0) for result in results),
        feasible_share=_spread(result.details.get("feasible_share") for result in results),
        seconds=_spread(result.seconds for result in results),
        seconds_to_99=_spread(_seconds_to(target, run) for run in runs if target is not None),
        error=error,
    )


def _spread(numbers: Iterable[float | None]) -> Spread | None:
    values = [number for number in numbers if number is not None]
    if not values:
        return None
    deviation = statistics.stdev(values) if len(values) > 1 else 0.0
    return Spread(statistics.fmean(values), deviation, min(values), max(values))
