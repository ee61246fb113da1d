"""dimod constrained quadratic models."""

from __future__ import annotations

import zipfile
from typing import Any, BinaryIO

import dimod

from cropdsl.base.arrays import offsets
from cropdsl.lower.mip.lowering import lower_mip
from cropdsl.passes.problem import Problem
from cropdsl.targets.bqm import set_labels
from cropdsl.targets.compiled import Compiled

_SENSES = {"<": "<=", ">": ">=", "=": "=="}
# dimod lets a constraint miss by this much, and by a millionth of its right-hand side.
_DIMOD_TOLERANCE = 1e-8


class CompiledCqm(Compiled):
    """`cqm` is the `dimod.ConstrainedQuadraticModel`. It minimises minus the objective."""

    def __init__(self, problem: Problem) -> None:
        mip = lower_mip(problem, "quadratic", soft_rows=True)
        super().__init__(mip.variables)
        names = mip.variables.names
        pairs = mip.products.tocoo()
        couplings = (pairs.row, pairs.col, -pairs.data)
        objective = dimod.BQM.from_numpy_vectors(-mip.objective, couplings, -mip.constant, dimod.BINARY)
        set_labels(objective, names)
        self.cqm: Any = dimod.CQM()
        self.cqm.set_objective(objective)

        matrix = mip.matrix
        products = mip.row_products
        first_product = offsets(products.row, len(mip.limit))
        for row, (label, weight) in enumerate(zip(mip.row_names, mip.weight.tolist())):
            own = slice(*matrix.indptr[row : row + 2])
            more = slice(*first_product[row : row + 2])
            variables = [names[k] for k in matrix.indices[own].tolist()]
            one_crop = row < mip.one_crop_rows
            soft = weight < float("inf")
            if one_crop and problem.model.plant.exactly_one and len(variables) > 1:
                self.cqm.add_discrete(variables, label=label, check_overlaps=False)
                continue
            factors = ([names[k] for k in side[more].tolist()] for side in (products.first, products.second))
            terms = [*zip(variables, matrix.data[own].tolist()), *zip(*factors, products.value[more].tolist())]
            limit = float(mip.limit[row])
            if not mip.is_coarse[row]:
                # With the limit on the left, the part of dimod's tolerance that grows with it is 0.
                if not soft:
                    limit -= _DIMOD_TOLERANCE if mip.sense[row] == "<" else -_DIMOD_TOLERANCE
                terms.append((-limit,))
                limit = 0.0
            self.cqm.add_constraint_from_iterable(
                terms,
                _SENSES[mip.sense[row]],
                limit,
                label,
                weight if soft else None,
                "quadratic" if one_crop and soft else "linear",
            )


def write_cqm(cqm: Any, file: BinaryIO) -> None:
    """dimod's header and archive, without the times of writing, so that the same model gives the same bytes."""
    with cqm.to_file() as serialised, zipfile.ZipFile(serialised) as dated:
        serialised.seek(0)
        file.write(serialised.read(dated.infolist()[0].header_offset))
        with zipfile.ZipFile(file, "w") as undated:
            for name in dated.namelist():
                undated.writestr(zipfile.ZipInfo(name), dated.read(name))
