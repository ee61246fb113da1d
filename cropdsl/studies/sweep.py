"""One model, solved for each setting of some parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, UnsupportedError, quoted, warning
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan
from cropdsl.solvers.executors import open_workers
from cropdsl.solvers.run import Interruption, Progress, Run
from cropdsl.solvers.solve import Result, solve_until, stopping_on_interrupt
from cropdsl.solvers.waiting import ServiceError

Value = float | str
_MOST_SETTINGS = 10_000
_LOADED_AT_ONCE = 32


def values_in(text: str) -> list[Value]:
    """FIRST:LAST:COUNT, or values with commas between them."""
    if ":" not in text:
        return list(dict.fromkeys(_number_or_text(part.strip()) for part in text.split(",")))
    try:
        first, last, count = map(float, text.split(":"))
        if not (math.isfinite(first - last) and count.is_integer() and 1 <= count <= _MOST_SETTINGS):
            raise ValueError(text)
    except ValueError:
        hint = f"for example 0.1:0.5:5, with a count of at most {_MOST_SETTINGS:,}"
        raise InputError(f"a range is FIRST:LAST:COUNT, not {quoted(text)}", hint=hint) from None
    steps = (first + (last - first) * k / max(count - 1, 1) for k in range(int(count)))
    return list(dict.fromkeys(float(f"{value:.12g}") for value in steps))


def _number_or_text(text: str) -> Value:
    try:
        return float(text)
    except ValueError:
        return text


def sweep(
    load: Callable[[Mapping[str, object]], Model],
    varied: Mapping[str, list[Value]],
    progress: Callable[[Progress], None] | None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> tuple[list[dict[str, Any]], list[Diagnostic]]:
    """A row for each setting, or after Ctrl-C for those done. `load` gives the model with these parameters replaced."""
    if (count := math.prod(map(len, varied.values()))) > _MOST_SETTINGS:
        raise InputError(f"this makes {count:,} settings; the most is {_MOST_SETTINGS:,}")
    settings = [dict(zip(varied, values)) for values in itertools.product(*varied.values())]
    waiting = [{}, *settings]
    results = list[Result]()
    run = Run()
    with stopping_on_interrupt(run.interruption), open_workers(run, workers, scheduler) as pool:
        for start in range(0, len(waiting), _LOADED_AT_ONCE):
            models = [load(setting) for setting in waiting[start : start + _LOADED_AT_ONCE] if not run.over]
            tasks = ((model, options) for model in models)
            for result in pool.results(_solved, tasks, run, lambda error: _failed(error, options)):
                results.append(result)
                if progress:
                    progress(Progress("sweeping", done=len(results) - 1, total=count))
    rows = [_row(setting, result, results[0].plan) for setting, result in zip(settings, results[1:])]
    notes = [
        warning(f"with {', '.join(f'{name}={value}' for name, value in setting.items())}: {d.message}", d.span, d.hint)
        for setting, result in zip(settings, results[1:])
        for d in result.diagnostics[:1]
    ]
    return rows, notes + pool.warnings + [warning(f"interrupted after {len(rows):,} of {count:,} settings")] * (
        len(rows) < count
    )


def _solved(stop: Interruption, model: Model, options: dict[str, Any]) -> Result:
    try:
        return solve_until(stop, model, **options)
    except (UnsupportedError, ServiceError) as error:
        return _failed(error, options)


def _failed(error: CropError, options: dict[str, Any]) -> Result:
    return Result("no_plan", options["solver"], 0.0, diagnostics=error.diagnostics)


def _row(setting: dict[str, Value], result: Result, baseline: Plan | None) -> dict[str, Any]:
    return {
        "setting": setting,
        "status": result.status,
        "objective": result.objective,
        "gap": result.gap,
        "terms": result.terms,
        "violations": None if result.plan is None else len(result.violations),
        "changed": None if result.plan is None or baseline is None else _changed_share(baseline, result.plan),
        "seconds": result.seconds,
    }


def _changed_share(one: Plan, other: Plan) -> float:
    """By name, since a parameter may change the periods."""
    slots = {slot for plan in (one, other) for slot in itertools.product(plan.farms, plan.periods)}
    return len({(farm, period) for farm, period, _ in set(one) ^ set(other)}) / len(slots)
