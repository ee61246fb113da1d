"""A model as a file in one of the formats."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, BinaryIO

from cropdsl.base.diagnostics import Diagnostic, InputError, did_you_mean, quoted
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.lowering import Penalties, lower_qubo
from cropdsl.lower.qubo.weights import soft_plant_warnings
from cropdsl.passes.presolve import presolve
from cropdsl.targets.catalogue import FORMATS

if TYPE_CHECKING:
    from cropdsl.lower.mip.lowering import Formulation


def write_model(
    model: Model,
    to: str,
    file: BinaryIO,
    formulation: Formulation | None = None,
    penalties: Penalties = None,
    resolution: float | None = None,
    minimize: bool = False,
) -> tuple[dict[str, Any], tuple[Diagnostic, ...]]:
    """Returns the sizes of what was written, and any warnings."""
    if to not in FORMATS:
        raise InputError(f"there is no format {quoted(to)}", hint=did_you_mean(to, FORMATS))
    if to != "bqm" and (penalties is not None or resolution is not None):
        raise InputError(f"penalties and a resolution apply to bqm, not to {to}")
    if to in ("bqm", "cqm") and formulation == "linear":
        raise InputError(f"a {to} is quadratic; the linear formulation applies to lp and mps")
    if to in ("bqm", "cqm") and minimize:
        raise InputError(f"a {to} always minimises; --minimize applies to lp and mps")
    problem = presolve(model)
    if to == "bqm":
        from cropdsl.targets.bqm import CompiledBqm, coefficient_range, write_bqm

        compiled = CompiledBqm(lower_qubo(problem, penalties, resolution))
        write_bqm(compiled.bqm, file)
        return {
            "variables": compiled.bqm.num_variables,
            "plantings": len(problem.plantings),
            "couplings": compiled.bqm.num_interactions,
            "coefficient_range": coefficient_range(compiled.bqm),
            "weights": {rule: vars(weight) for rule, weight in compiled.weights.items()},
        }, compiled.warnings
    if to == "cqm":
        from cropdsl.targets.cqm import CompiledCqm, write_cqm

        cqm = CompiledCqm(problem).cqm
        write_cqm(cqm, file)
        return {
            "variables": len(cqm.variables),
            "plantings": len(problem.plantings),
            "rows": len(cqm.constraints),
            "products": cqm.objective.num_interactions,
        }, tuple(soft_plant_warnings(problem))

    from cropdsl.lower.mip.lowering import lower_mip
    from cropdsl.lower.mip.scaling import small_objective_warnings
    from cropdsl.targets.lp import write_lp
    from cropdsl.targets.mps import write_mps

    mip = lower_mip(problem, formulation or "linear")
    (write_lp if to == "lp" else write_mps)(mip, file, minimize)
    return {
        "variables": mip.variables.count,
        "plantings": len(problem.plantings),
        "rows": len(mip.limit),
        "nonzeros": mip.matrix.nnz,
        "products": mip.products.nnz + len(mip.row_products.row),
    }, (*soft_plant_warnings(problem), *small_objective_warnings(mip.objective, mip.products.data))
