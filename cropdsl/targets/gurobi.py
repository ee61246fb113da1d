"""gurobipy models, built through the matrix API."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from cropdsl.base.arrays import indptr
from cropdsl.base.diagnostics import CropError, DependencyError, InputError
from cropdsl.base.extras import need
from cropdsl.base.stopping import checkpoint
from cropdsl.ir.plan import Plan
from cropdsl.lower.mip.program import Mip
from cropdsl.lower.mip.scaling import small_objective_warnings
from cropdsl.reductions.contract import Rewrite
from cropdsl.targets.compiled import Compiled

# Gurobi's error codes.
_NO_LICENCE = 10009
_TOO_LARGE = 10010
# By Gurobi's status.
# Gurobi takes about a quarter of a second for so many variables.
_BATCH = 50_000
_WHY_NO_SOLUTION = {
    1: "call optimize() first",
    3: "Gurobi found it infeasible; cropdsl.solve names the rules in conflict, and computeIIS() any rows of your own",
    4: "Gurobi found it infeasible or unbounded; cropdsl.solve tells which, and why",
    5: "Gurobi found it unbounded; cropdsl.solve names the decision that runs away",
    9: "Gurobi reached its time limit before it found one",
}


@contextmanager
def using_gurobi() -> Iterator[Any]:
    """The gurobipy module, with its errors turned into ours."""
    gurobipy = need("gurobipy", "gurobi")
    try:
        yield gurobipy
    except gurobipy.GurobiError as error:
        hint = "use --solver highs, which is free and has no size limit"
        if error.errno == _TOO_LARGE:
            message = "this model is too large for the licence that comes with gurobipy"
            raise DependencyError(f"{message} (2,000 variables or constraints; 200 if quadratic)", hint=hint) from error
        kind = DependencyError if error.errno == _NO_LICENCE else CropError
        raise kind(f"Gurobi says: {error}", hint=hint) from error


def _batches(count: int) -> Iterator[slice]:
    """Slices of so many variables or rows, between which a time limit can end the building."""
    for first in range(0, count, _BATCH):
        checkpoint()
        yield slice(first, first + _BATCH)


class CompiledGurobi(Compiled):
    """`model` is the `gurobipy.Model`. It maximises, and has the `warnings` of the LP file, and its names in full."""

    def __init__(self, mip: Mip, env: Any = None, rewrite: Rewrite | None = None) -> None:
        if env and not isinstance(env, need("gurobipy", "gurobi").Env):
            raise InputError(f"env must be a gurobipy.Env, not {type(env).__name__}")
        super().__init__(mip, rewrite)
        self.warnings = tuple(small_objective_warnings(mip.objective, mip.products.data))
        with using_gurobi() as gurobipy:
            self.model: Any = gurobipy.Model("cropdsl", env or gurobipy.Env(params={"OutputFlag": 0}))
            kinds = np.where(mip.binary, "B", np.where(mip.integer, "I", "C"))
            names = mip.variables.names
            for part in _batches(len(kinds)):
                size = len(kinds[part])
                self.model.addMVar(size, mip.lower[part], mip.upper[part], vtype=kinds[part], name=names[part])
            self.model.update()
            self._x = gurobipy.MVar.fromlist(self.model.getVars())
            products = mip.products if mip.products.nnz else None
            self.model.setMObjective(products, mip.objective, mip.constant, sense=gurobipy.GRB.MAXIMIZE)
            self._add_rows(mip, gurobipy)
            self.model.update()

    def _add_rows(self, mip: Mip, gurobipy: Any) -> None:
        products = mip.row_products
        names = np.array(mip.row_names, object)
        start = indptr(products.row, len(names))
        linear = np.diff(start) == 0
        for part in _batches(int(linear.sum())):
            rows = np.flatnonzero(linear)[part]
            self.model.addMConstr(mip.matrix[rows], self._x, mip.sense[rows], mip.limit[rows], names[rows].tolist())
        x = np.array(self._x.tolist() if len(products.row) else [], object)
        for row in np.flatnonzero(~linear):
            checkpoint()
            terms = slice(*mip.matrix.indptr[row : row + 2])
            pairs = products.take(np.arange(start[row], start[row + 1]))
            side = gurobipy.QuadExpr()
            side.addTerms(mip.matrix.data[terms].tolist(), x[mip.matrix.indices[terms]].tolist())
            side.addTerms(pairs.value.tolist(), x[pairs.first].tolist(), x[pairs.second].tolist())
            self.model.addQConstr(side, str(mip.sense[row]), mip.limit[row], names[row])

    def _sum(self, columns: list[int], weights: list[float], constant: float) -> Any:
        return need("gurobipy", "gurobi").LinExpr(weights, [self._x[column].item() for column in columns]) + constant

    def decode(self, sample: Mapping[str, Any] | None = None) -> Plan:
        """The plan in a solver's assignment.

        Args:
            sample: A value for each variable, by name. By default, the solution that `model` has.
        """
        if sample is not None:
            return super().decode(sample)
        if not self.model.SolCount:
            hint = _WHY_NO_SOLUTION.get(self.model.Status, f"optimize() ended with the status {self.model.Status}")
            raise InputError("the Gurobi model has no solution to decode", hint=hint)
        return self._rewrite.plan_of(self._variables.decode(self._x.X))
