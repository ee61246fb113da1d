"""Other people's solvers, run on what the compiler writes. Each returns the optimum and the values by name."""

import shutil
import subprocess

import dimod
import pytest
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


def command_line(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed; Debian has it in coinor-cbc or glpk-utils")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def cbc_solution(path, output):
    """The optimum in the file's own sense; the solution goes to `output`."""
    command_line("cbc", path, "solve", "solution", output)
    status, _, value = output.read_text().split("\n")[0].partition(" - objective value ")
    assert status == "Optimal"
    return float(value)


def glpk_solution(path, output, style="-o"):
    command_line("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, style, output)
    return float(output.read_text().partition("objective = ")[2].split()[0])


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
