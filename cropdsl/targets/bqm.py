"""dimod binary quadratic models."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from typing import Any, BinaryIO

import dimod
import numpy as np

from cropdsl.base.diagnostics import Diagnostic
from cropdsl.lower.qubo.lowering import Qubo, Weight
from cropdsl.targets.compiled import Compiled


class CompiledBqm(Compiled):
    """`bqm` is the `dimod.BinaryQuadraticModel`, and `weights` has the penalty weights of each hard rule."""

    def __init__(self, qubo: Qubo) -> None:
        super().__init__(qubo.variables)
        self.bqm: Any = build_bqm(qubo, qubo.variables.names)
        self.weights: Mapping[str, Weight] = qubo.weights
        self.warnings: tuple[Diagnostic, ...] = qubo.warnings


def build_bqm(qubo: Qubo, labels: list[str] | None) -> Any:
    linear, quadratic, offset = qubo.vectors()
    return dimod.BQM.from_numpy_vectors(linear, quadratic, offset, dimod.BINARY, variable_order=labels)


def coefficient_range(bqm: Any) -> tuple[float, float]:
    """The smallest and largest magnitude among the biases that are not zero."""
    linear, (_, _, quadratic), _ = bqm.to_numpy_vectors(sort_labels=False)
    sizes = np.abs(np.concatenate([linear, quadratic]))
    sizes = sizes[sizes > 1e-14 * sizes.max(initial=0)]
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else (0.0, 0.0)


def write_bqm(bqm: Any, file: BinaryIO) -> None:
    with bqm.to_file() as serialised:
        shutil.copyfileobj(serialised, file)
