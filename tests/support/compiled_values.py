"""What a compiled model is worth to its own library."""

import dimod


def cqm_value(compiled, values):
    row = dimod.SampleSet.from_samples_cqm([values], compiled.cqm).first
    assert row.is_feasible
    return -row.energy


def gurobi_optimum(compiled):
    compiled.model.Params.MIPGap = 0
    compiled.model.optimize()
    return compiled.model.ObjVal, None
