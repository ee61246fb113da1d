"""One model, solved for each setting of some parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, UnsupportedError, quoted, warning
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan
from cropdsl.solvers.executors import open_workers
from cropdsl.solvers.result import Result
from cropdsl.solvers.run import Interruption, Progress, Run
from cropdsl.solvers.solve import solve_until, stopping_on_interrupt
from cropdsl.solvers.waiting import ServiceError

Value = float | str
_MOST_SETTINGS = 10_000
# Enough to keep the workers busy, and few enough to fit in memory.
_LOADED_AT_ONCE = 32
_BARE: dict[frozenset[str], float] = {frozenset(): 1.0}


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


@dataclass(frozen=True)
class Solving:
    """How each setting is solved. It is plain data, to be sent to another computer."""

    solver: str
    options: Mapping[str, Any]
    time_limit: float | None
    gap: float
    seed: int

    def __call__(self, stop: Interruption, model: Model) -> Result:
        try:
            return solve_until(
                stop, model, self.solver, self.options, time_limit=self.time_limit, gap=self.gap, seed=self.seed
            )
        except (UnsupportedError, ServiceError) as error:
            return self.failed(error)

    def failed(self, error: CropError) -> Result:
        return Result("no_plan", self.solver, 0.0, diagnostics=error.diagnostics)


def sweep(
    load: Callable[[Mapping[str, object]], Model],
    varied: Mapping[str, list[Value]],
    solving: Solving,
    progress: Callable[[Progress], None] | None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> tuple[list[dict[str, Any]], list[Diagnostic]]:
    """A row for each setting, or after Ctrl-C for those done. `load` gives the model with these parameters replaced."""
    count = math.prod(map(len, varied.values()))
    if count > _MOST_SETTINGS:
        raise InputError(f"this makes {count:,} settings; the most is {_MOST_SETTINGS:,}")
    settings = [dict(zip(varied, values)) for values in itertools.product(*varied.values())]
    # The model as it is comes first, as the baseline of what has changed.
    waiting = [{}, *settings]
    results: list[Result] = []
    run = Run(workers=workers)
    with stopping_on_interrupt(run.interruption), open_workers(run, scheduler) as pool:
        for start in range(0, len(waiting), _LOADED_AT_ONCE):
            tasks = [(load(setting),) for setting in waiting[start : start + _LOADED_AT_ONCE] if not run.over]
            for result in pool.results(solving, tasks, run, solving.failed):
                results.append(result)
                if progress:
                    progress(Progress("sweeping", done=len(results) - 1, total=count))

    rows = []
    notes = []
    for setting, result in zip(settings, results[1:]):
        rows.append(_row(setting, result, results[0].plan))
        described = ", ".join(f"{name}={value}" for name, value in setting.items())
        notes += [
            warning(f"with {described}: {first.message}", first.span, first.hint) for first in result.diagnostics[:1]
        ]
    notes += pool.warnings
    if len(rows) < count:
        notes.append(warning(f"interrupted after {len(rows):,} of {count:,} settings"))
    return rows, notes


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
    """How much of each slot has other crops, on average. By name, since a parameter may change the periods."""
    slots = {slot for plan in (one, other) for slot in itertools.product(plan.farms, plan.periods)}
    before = _land_use(one)
    after = _land_use(other)
    changed = 0.0
    for slot in slots:
        uses = before.get(slot, _BARE)
        other_uses = after.get(slot, _BARE)
        changed += 1 - sum(min(share, other_uses.get(crops, 0)) for crops, share in uses.items())
    return round(changed, 9) / len(slots)


def _land_use(plan: Plan) -> dict[tuple[str, int], dict[frozenset[str], float]]:
    """For each farm and period, the share of the land that has each set of crops."""
    uses: dict[tuple[str, int], dict[frozenset[str], float]] = {}
    for part in plan.parts:
        for period in plan.periods:
            crops = frozenset(crop for when, crop in part.plantings if when == period)
            shares = uses.setdefault((part.farm, period), {})
            shares[crops] = shares.get(crops, 0) + part.share
    return uses
