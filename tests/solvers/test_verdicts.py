"""The verdicts "unbounded" and "infeasible", each of which takes a solve of its own to be sure."""

import numpy as np
import pytest
from helpers import BASE, run_json
from scipy import sparse

import cropdsl
from cropdsl.base.diagnostics import UnboundedError
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.catalogue import GurobiOptions
from cropdsl.solvers.mip import gurobi, highs
from cropdsl.solvers.runtime.run import Run

EARNING = BASE + "benefit v per planting = crop.worth * farm.area\n"
WHEAT = 'sum(farm.area per planting where crop == "Wheat")'
RUNAWAY = EARNING + "decide loan[periods]\nbenefit interest = 2 * loan[2]\n"


def best(text, solver="auto", **options):
    return cropdsl.solve(cropdsl.loads(text), solver, gap=0, **options)


@pytest.mark.parametrize("solver", ["auto", "highs", "gurobi", "columns"])
def test_unbounded_names_the_decision_and_is_not_infeasible(solver):
    result = best(RUNAWAY, solver)
    assert result.status == "unbounded"
    assert result.plan is None
    assert '"loan[2]" can grow for ever' in result.diagnostics[0].message
    assert best(RUNAWAY + f"require r: {WHEAT} == 1", solver.replace("columns", "auto")).status == "infeasible"


def test_the_solvers_own_unbounded_is_not_infeasible_either():
    model = cropdsl.loads(RUNAWAY)
    with pytest.raises(UnboundedError):
        highs.solve_problem(presolve(model), Run())
    with pytest.raises(UnboundedError):
        gurobi.solve(model, Run(), GurobiOptions())
    ones = np.ones(1)
    ray = highs.Program(ones, 0.0, 0 * ones, np.inf * ones, ones > 0, sparse.csr_array([[1.0]]), ones, np.inf * ones)
    with pytest.raises(UnboundedError):
        highs.optimise(ray, Run())


def test_unbounded_has_exit_status_2(folder):
    (folder / "m.crop").write_text(RUNAWAY + "param cap = 1\nrequire r where cap > 0: loan[2] <= cap")
    assert run_json("solve", "m.crop", "--set", "cap=0", status=2)["status"] == "unbounded"
    rows = run_json("sweep", "m.crop", "--vary", "cap=0,3")["settings"]
    assert [(row["status"], row["objective"]) for row in rows] == [("unbounded", None), ("optimal", 81)]
