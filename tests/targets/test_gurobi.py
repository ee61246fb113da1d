"""gurobipy models, built through the matrix API."""

import pytest
from helpers import BASE, MODELS, example, run

import cropdsl


@pytest.mark.parametrize("formulation", ["linear", "quadratic"])
def test_a_gurobi_model_has_the_names_of_the_lp_file(folder, formulation):
    import gurobipy

    run("compile", MODELS / "arable/model.crop", "-o", "m.lp", "--formulation", formulation)
    built = cropdsl.to_gurobi(example("arable"), formulation=formulation).model
    read = gurobipy.read("m.lp", gurobipy.Env(params={"OutputFlag": 0}))
    assert {v.VarName for v in built.getVars()} == {v.VarName for v in read.getVars()} - {"Constant"}
    assert [row.ConstrName for row in built.getConstrs()] == [row.ConstrName for row in read.getConstrs()]


def test_decoding_says_why_there_is_no_solution():
    compiled = cropdsl.to_gurobi(cropdsl.loads(BASE))
    with pytest.raises(cropdsl.InputError, match="call optimize"):
        compiled.decode()
    compiled.model.addConstr(compiled.planting("North", 1, "Oats") >= 2)
    compiled.model.optimize()
    with pytest.raises(cropdsl.InputError, match="Gurobi found it infeasible"):
        compiled.decode()
