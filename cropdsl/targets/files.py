"""A model as a file in one of the formats. Each writer is imported only when it is used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, BinaryIO

from cropdsl.base.diagnostics import InputError, did_you_mean, listing, quoted
from cropdsl.base.files import Destination, atomic_write, suffix_of
from cropdsl.base.options import OPTIONS
from cropdsl.ir.model import Model
from cropdsl.reductions.order import narrowed
from cropdsl.reductions.presolve import presolve
from cropdsl.targets.advice import advising
from cropdsl.targets.catalogue import FORMATS, FileOptions, Written, check_target, formats_taking


def write_file(
    model: Model,
    path: Destination,
    to: str | None,
    seed: int | None,
    options: Mapping[str, Any],
    go_on: Callable[[int, int], bool] | None = None,
) -> Written:
    """`write_model` to a file, by default in the format of its extension. `go_on` is as in `TuningSettings`."""
    chosen = to or suffix_of(path)[1:]
    if to is None and chosen not in FORMATS:
        raise InputError(f"name the format with --to, or end the output's name in one of: {', '.join(FORMATS)}")
    tuning = seed_of_tuning(seed, options) | ({"go_on": go_on} if go_on else {})
    with atomic_write(path, model.inputs) as file:
        summary, warnings = write_model(model, chosen, file, tuning, **options)
    return Written({"format": chosen, **summary}, warnings)


def seed_of_tuning(seed: int | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """As `write_model` takes it."""
    if seed is not None and not options.get("tuned"):
        raise InputError("--seed applies to --tuned; nothing else here is random")
    return {"seed": seed or 0}


def write_model(
    model: Model, to: str, file: BinaryIO, tuning: Mapping[str, Any] | None = None, **given: Any
) -> Written:
    """Write a model in the format `to`, with the options of `FileOptions` that this format takes.

    `tuning` has the fields of `TuningSettings` that are not the usual ones, such as the seed.
    """
    for name in given.keys() - (known := vars(FileOptions())).keys():
        raise InputError(f"no format has the option {quoted(name)}", hint=did_you_mean(name, known))
    options = FileOptions(**{name: value for name, value in given.items() if value is not False})
    _check_options(to, options)
    target = FORMATS[to].capabilities
    with advising(model, replace(options.for_a_bqm, steps=options.steps, strips=options.strips), target):
        rewrite = narrowed(model, options)
        check_target(target, rewrite.model.feature_uses())
        summary, warnings = FORMATS[to].writer()(presolve(rewrite.model), file, options, tuning or {})
    return Written({**summary, **rewrite.details}, (*rewrite.notes, *warnings))


def _check_options(to: str, options: FileOptions) -> None:
    if to not in FORMATS:
        raise InputError(f"there is no format {quoted(to)}", hint=did_you_mean(to, FORMATS))
    for name, value in vars(options).items():
        if value is not None and to not in formats_taking(name):
            raise InputError(f"{OPTIONS[name].flag} applies to {listing(formats_taking(name))}, not to {to}")
    if options.formulation not in (None, *FORMATS[to].formulations):
        able = [name for name, declared in FORMATS.items() if options.formulation in declared.formulations]
        raise InputError(f"the {options.formulation} formulation applies to {listing(able)}, not to {to}")
