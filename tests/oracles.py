"""Other people's solvers, run on what the compiler writes. Each returns the optimum and the values by name."""

import dimod
from dwave.samplers import TreeDecompositionSolver
from dwave.samplers.tree.utilities import min_fill_heuristic
from hypothesis import reject


def highs_optimum(path):
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value, dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


def gurobi_optimum(path):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal, {variable.VarName: variable.X for variable in model.getVars()}


def scip_optimum(path):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal(), {variable.name: model.getVal(variable) for variable in model.getVars()}


def lowest_states(bqm, count=1):
    """The exact lowest states. A model that is too dense for that is passed over."""
    if not bqm.num_variables:
        return dimod.SampleSet.from_samples([{}], dimod.BINARY, [bqm.offset])
    if bqm.num_variables <= 12:
        return dimod.ExactSolver().sample(bqm).truncate(count)
    width, order = min_fill_heuristic(bqm)
    if width > 17:
        reject()
    samples = TreeDecompositionSolver().sample(bqm, num_reads=count, elimination_order=order)
    return dimod.SampleSet.from_samples_bqm(samples, bqm)
