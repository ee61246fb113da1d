"""What the LP and MPS formats share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

from cropdsl.analysis.gains import soft_plant_warnings
from cropdsl.ir.problem import Problem
from cropdsl.lower.mip.lowering import lower_mip
from cropdsl.lower.mip.program import Mip
from cropdsl.lower.mip.scaling import small_objective_warnings
from cropdsl.lower.names import as_in_a_file
from cropdsl.targets.catalogue import FileOptions, Written


def write_as(
    writer: Callable[[Mip, BinaryIO, bool], None], problem: Problem, file: BinaryIO, options: FileOptions
) -> Written:
    mip = lower_mip(problem, options.formulation or "linear")
    mip.variables.names = list(map(as_in_a_file, mip.variables.names))
    row_names = list(map(as_in_a_file, mip.row_names))
    mip = replace(mip, row_namers=(lambda: row_names,))
    writer(mip, file, bool(options.minimize))
    summary = {
        "variables": mip.variables.count,
        "plantings": len(problem.plantings),
        "rows": len(mip.limit),
        "nonzeros": mip.matrix.nnz,
        "products": mip.products.nnz + len(mip.row_products),
    }
    return Written(
        summary, (*soft_plant_warnings(problem), *small_objective_warnings(mip.objective, mip.products.data)), mip
    )
