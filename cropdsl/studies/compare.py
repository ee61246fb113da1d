"""Several solvers on one model, over several seeds."""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, quoted, warning
from cropdsl.ir.model import Model
from cropdsl.solvers.run import Progress
from cropdsl.solvers.solve import Result, options_of, solve


def compare(
    model: Model,
    solvers: Sequence[str],
    runs: int,
    seed: int,
    options: Mapping[str, Any],
    progress: Callable[[Progress], None] | None = None,
    **limits: Any,
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Each solver gets the `options` that it knows. One that fails is reported, and the others go on."""
    known = {name: options_of(name) for name in solvers}
    for option in options.keys() - set(itertools.chain(*known.values())):
        raise InputError(f"none of these solvers has the option {quoted(option)}")
    results: dict[str, list[Result]] = {name: [] for name in solvers}
    failures: dict[str, str] = {}
    notes: list[Diagnostic] = []
    for done, (name, run) in enumerate(itertools.product(results, range(runs))):
        if name in failures:
            continue
        if progress:
            progress(Progress(name, done=done, total=len(results) * runs))
        own = {option: value for option, value in options.items() if option in known[name]}
        try:
            results[name].append(solve(model, name, seed=seed + run, **limits, **own))
        except InputError:
            raise
        except CropError as error:
            failures[name] = error.diagnostics[0].message
            notes += [warning(f"{name}: {d.message}", d.span, d.hint) for d in error.diagnostics]
            continue
        notes += [warning(f"{name}: {d.message}", d.span, d.hint) for d in results[name][-1].diagnostics]
        if results[name][-1].stopped == "interrupted":
            break
    everything = list(itertools.chain(*results.values()))
    reference = max((r.objective for r in everything if r.objective is not None), default=None)
    return {
        "reference": reference,
        "reference_is_optimal": any(result.status == "optimal" for result in everything),
        "solvers": [_summary(name, own, reference) | {"error": failures.get(name)} for name, own in results.items()],
    }, notes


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
    if not (values := list(numbers)):
        return None
    deviation = statistics.stdev(values) if len(values) > 1 else 0.0
    return {"mean": statistics.fmean(values), "sd": deviation, "min": min(values), "max": max(values)}
