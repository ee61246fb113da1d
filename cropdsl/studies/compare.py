"""Several solvers on one model, over several seeds."""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, quoted, warning
from cropdsl.base.extras import need
from cropdsl.base.options import OPTIONS
from cropdsl.ir.model import Model
from cropdsl.solvers.catalogue import solver_named
from cropdsl.solvers.result import Result
from cropdsl.solvers.run import Progress
from cropdsl.solvers.solve import solve


def compare(
    model: Model,
    solvers: Sequence[str],
    runs: int,
    seed: int,
    options: Mapping[str, Any],
    progress: Callable[[Progress], None] | None = None,
    **terms: Any,
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Each solver gets the `options` that it takes, and all get the `terms`, such as a time limit.

    A solver that fails is reported, and the others go on.
    """
    options_of = _shared_out(options, solvers)
    results: dict[str, list[Result]] = {name: [] for name in solvers}
    failures: dict[str, str] = {}
    notes: list[Diagnostic] = []
    for done, (name, run) in enumerate(itertools.product(results, range(runs))):
        if name in failures:
            continue
        if progress:
            progress(Progress(name, done=done, total=len(results) * runs))
        try:
            result = solve(model, name, seed=seed + run, **terms, **options_of[name])
        except InputError:
            raise
        except CropError as error:
            failures[name] = error.diagnostics[0].message
            notes += _as_warnings(name, error.diagnostics)
            continue
        results[name].append(result)
        notes += _as_warnings(name, result.diagnostics)
        if result.stopped == "interrupted":
            break

    everything = list(itertools.chain(*results.values()))
    reference = max((result.objective for result in everything if result.objective is not None), default=None)
    comparison = {
        "reference": reference,
        "reference_is_optimal": any(result.status == "optimal" for result in everything),
        "solvers": [_summary(name, results[name], reference) | {"error": failures.get(name)} for name in results],
    }
    return comparison, notes


def _shared_out(options: Mapping[str, Any], names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each solver's options. A missing extra, or an option that none takes, is refused before any of them runs."""
    options_of = {}
    for solver in map(solver_named, names):
        if solver.needs:
            need(*solver.needs)
        options_of[solver.name] = {name: value for name, value in options.items() if name in solver.defaults}
    for name in options:
        if not any(name in taken for taken in options_of.values()):
            raise InputError(f"none of these solvers has the option {quoted(OPTIONS[name].flag)}")
    return options_of


def _as_warnings(solver: str, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [warning(f"{solver}: {each.message}", each.span, each.hint) for each in diagnostics]


def _summary(name: str, results: list[Result], reference: float | None) -> dict[str, Any]:
    objectives = [result.objective for result in results if result.objective is not None]
    return {
        "solver": name,
        "runs": len(results),
        "feasible_runs": len(objectives),
        "objective": _spread(objectives),
        "gap": _spread(abs(reference - value) / abs(reference) for value in objectives if reference),
        "quality": _spread(value / reference for value in objectives if reference and reference > 0),
        "proven_gap": _spread(result.gap for result in results if result.gap is not None),
        "violations": _spread(result.details.get("violations_before_repair", 0) for result in results),
        "seconds": _spread(result.seconds for result in results),
    }


def _spread(numbers: Iterable[float]) -> dict[str, float] | None:
    values = list(numbers)
    if not values:
        return None
    deviation = statistics.stdev(values) if len(values) > 1 else 0.0
    return {"mean": statistics.fmean(values), "sd": deviation, "min": min(values), "max": max(values)}
