"""A model as a file in one of the formats. Each writer is imported only when it is used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, BinaryIO, NamedTuple

from cropdsl.analysis.gains import soft_plant_warnings
from cropdsl.base.diagnostics import Diagnostic, InputError, did_you_mean, listing, quoted
from cropdsl.base.files import Destination, atomic_write, suffix_of
from cropdsl.base.options import OPTIONS
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem
from cropdsl.reductions.order import for_presolve
from cropdsl.reductions.presolve import presolve
from cropdsl.targets.catalogue import FORMATS, MAXIMISING_MPS, FileOptions, check_target, formats_taking


class Written(NamedTuple):
    """The sizes of what was written, by name, and any warnings."""

    summary: dict[str, Any]
    warnings: tuple[Diagnostic, ...]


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
    if chosen == "mps" and not options.get("minimize"):
        warnings += (MAXIMISING_MPS,)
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
    check_target(FORMATS[to].capabilities, model.feature_uses())
    problem = presolve(for_presolve(model).model)
    if to in ("bqm", "qubo"):
        return _write_bqm(problem, to, file, options, tuning or {})
    if to == "cqm":
        return _write_cqm(problem, file)
    return _write_mip(problem, to, file, options)


def _check_options(to: str, options: FileOptions) -> None:
    if to not in FORMATS:
        raise InputError(f"there is no format {quoted(to)}", hint=did_you_mean(to, FORMATS))
    for name, value in vars(options).items():
        if value is not None and name not in FORMATS[to].options:
            raise InputError(f"{OPTIONS[name].flag} applies to {listing(formats_taking(name))}, not to {to}")
    if options.formulation not in (None, *FORMATS[to].formulations):
        able = [name for name, declared in FORMATS.items() if options.formulation in declared.formulations]
        raise InputError(f"the {options.formulation} formulation applies to {listing(able)}, not to {to}")


def _write_bqm(problem: Problem, to: str, file: BinaryIO, options: FileOptions, tuning: Mapping[str, Any]) -> Written:
    from cropdsl.targets.bqm import CompiledBqm, coefficient_range, qubo_of, range_notes, write_bqm
    from cropdsl.targets.qbsolv import write_qubo

    compiled = CompiledBqm(qubo_of(problem, options.for_a_bqm, tuning))
    write = write_bqm if to == "bqm" else write_qubo
    write(compiled.bqm, file)
    sizes = coefficient_range(compiled.bqm)
    summary = {
        "variables": compiled.bqm.num_variables,
        "plantings": len(problem.plantings),
        "couplings": compiled.bqm.num_interactions,
        "coefficient_range": sizes,
        "weights": {rule: vars(weight) for rule, weight in compiled.weights.items()},
    }
    if compiled.tuning is None:
        return Written(summary, (*compiled.warnings, *range_notes(problem, sizes[1])))
    return Written(summary | {"tuning": vars(compiled.tuning) | {"method": compiled.tuning.method}}, compiled.warnings)


def _write_cqm(problem: Problem, file: BinaryIO) -> Written:
    from cropdsl.targets.cqm import CompiledCqm, write_cqm

    cqm = CompiledCqm(problem).cqm
    write_cqm(cqm, file)
    summary = {
        "variables": len(cqm.variables),
        "plantings": len(problem.plantings),
        "rows": len(cqm.constraints),
        "products": cqm.objective.num_interactions,
    }
    return Written(summary, tuple(soft_plant_warnings(problem)))


def _write_mip(problem: Problem, to: str, file: BinaryIO, options: FileOptions) -> Written:
    from cropdsl.lower.mip.lowering import lower_mip
    from cropdsl.lower.mip.scaling import small_objective_warnings
    from cropdsl.targets.lp import write_lp
    from cropdsl.targets.mps import write_mps

    mip = lower_mip(problem, options.formulation or FORMATS[to].formulations[0])
    write = write_lp if to == "lp" else write_mps
    write(mip, file, bool(options.minimize))
    summary = {
        "variables": mip.variables.count,
        "plantings": len(problem.plantings),
        "rows": len(mip.limit),
        "nonzeros": mip.matrix.nnz,
        "products": mip.products.nnz + len(mip.row_products),
    }
    warnings = [*soft_plant_warnings(problem), *small_objective_warnings(mip.objective, mip.products.data)]
    return Written(summary, tuple(warnings))
