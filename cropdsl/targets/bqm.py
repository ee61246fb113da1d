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
        self.bqm: Any = build_bqm(qubo)
        self.weights: Mapping[str, Weight] = qubo.weights
        self.warnings: tuple[Diagnostic, ...] = qubo.warnings


def build_bqm(qubo: Qubo) -> Any:
    """The `dimod.BinaryQuadraticModel`, with named variables."""
    bqm = dimod.BQM.from_numpy_vectors(qubo.biases(), ([], [], []), qubo.offset, dimod.BINARY)
    for first, second, value in qubo.couplings():
        ends = (np.ascontiguousarray(end, np.int32) for end in (first, second))
        bqm.data.add_quadratic_from_arrays(*ends, np.ascontiguousarray(value, float))
    set_labels(bqm, qubo.variables.names)
    return bqm


def set_labels(model: Any, labels: list[str]) -> None:
    """Name the variables of a dimod model that has numbered ones.

    Relabelling checks each name, which takes as long as building the model. Ours are known to differ, so they
    are restored as `copy` would restore them, provided that dimod still keeps them in this form.
    """
    if dimod.variables.Variables("a").__reduce__()[-1] == ({0: "a"}, {"a": 0}, 1):
        model.variables.__setstate__((dict(enumerate(labels)), dict(zip(labels, range(len(labels)))), len(labels)))
    else:
        model.relabel_variables(dict(enumerate(labels)))


def coefficient_range(bqm: Any) -> tuple[float, float]:
    """The smallest and largest magnitude among the biases that are not zero."""
    linear, (_, _, quadratic), _ = bqm.to_numpy_vectors(sort_labels=False)
    sizes = np.abs(np.concatenate([linear, quadratic]))
    sizes = sizes[sizes > 1e-14 * sizes.max(initial=0)]
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else (0.0, 0.0)


def write_bqm(bqm: Any, file: BinaryIO) -> None:
    with bqm.to_file() as serialised:
        shutil.copyfileobj(serialised, file)
