"""Where a model has no BQM: all that stands in the way, and flags that were tried and do give one."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import CropError, Diagnostic, UnsupportedError, quoted
from cropdsl.base.features import Capabilities, Feature
from cropdsl.base.options import BqmOptions
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.reductions.grid import ranges_of, steps_by_name
from cropdsl.reductions.order import ApproximationError, doubting_infeasibility, for_presolve, narrowed
from cropdsl.reductions.presolve import presolve
from cropdsl.targets.catalogue import BQM

_STRIPS = 4
_STEPS_IN_A_RANGE = 63
_RESOLUTIONS = (0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0)


@contextmanager
def advising(model: Model, options: BqmOptions, target: Capabilities) -> Iterator[None]:
    """A block that narrows a model and works on it. If the target is a BQM, a refusal gains that advice."""
    try:
        with doubting_infeasibility(model, options):
            yield
    except ApproximationError:
        raise
    except UnsupportedError as error:
        advice = _advice(model, options) if target.features == BQM.features else []
        if not advice:
            raise
        hint = next((each.hint for each in error.diagnostics if (each.hint or "").startswith("it is taken")), None)
        raise UnsupportedError([replace(advice[0], hint=advice[0].hint or hint), *advice[1:]]) from error


def _advice(model: Model, options: BqmOptions) -> list[Diagnostic]:
    """Nothing if more flags would not help."""
    try:
        uses = BQM.lacks(narrowed(model, options).model.feature_uses())
        causes = [Diagnostic(f"a BQM cannot take {quoted(use.name)}: {use.feature.value}", use.span) for use in uses]
        strips = _STRIPS if any(use.feature is Feature.SPLIT_LAND for use in uses) else None
        steps = _steps(model, [use.name for use in uses if use.feature is not Feature.SPLIT_LAND])
        wider = replace(options, steps=steps_by_name(model, options.steps) | steps, strips=strips or options.strips)
        flags = [
            *(f"--step {shlex.quote(name)}={step:g}" for name, step in steps.items()),
            *[f"--strips {strips}"] * bool(strips),
        ]
        flags += _for_the_rows(narrowed(model, wider).model, options, causes)
    except (CropError, RunOver):
        return []
    if not flags:
        return []
    return [*causes, Diagnostic("an approximation of it has a BQM", hint=f"add: {' '.join(flags)}", severity="note")]


def _steps(model: Model, names: list[str]) -> dict[str, float]:
    """Round numbers that take a few bits. Raises UnsupportedError if a decision has no bound."""
    own = for_presolve(model).model
    width = ranges_of(own, {})
    steps = {}
    for decision in (each for each in own.declared_decisions if each.name in names):
        least = np.nan_to_num(width[own.layout.place_of(decision)].max(initial=0), posinf=0) / _STEPS_IN_A_RANGE or 1.0
        power = 10.0 ** np.floor(np.log10(least))
        step = next(float(f"{power * k:.1g}") for k in (1, 2, 5, 10) if power * k >= least)
        steps[decision.name] = step if own.layout.is_continuous(np.array(own.layout.range_of(decision))).any() else 1.0
    return steps


def _for_the_rows(model: Model, options: BqmOptions, causes: list[Diagnostic]) -> list[str]:
    """The flag that its rows need, if any. `causes` gets those that have no exact encoding."""
    from cropdsl.lower.qubo.lowering import lower_qubo

    problem = presolve(model)
    for number, resolution in enumerate(() if options.tuned else (options.resolution, *_RESOLUTIONS)):
        try:
            lower_qubo(problem, None, resolution)
            return [f"--resolution {resolution:g}"] if number else []
        except UnsupportedError as error:
            causes += [] if number else error.diagnostics
    return [] if options.tuned or options.penalties or options.resolution else ["--tuned"]
