"""Solution files, as each solver really writes them, become plans."""

import json
import pickle

import gurobipy
import highspy
import pyscipopt
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from helpers import BASE, close, run, run_json

import cropdsl

TEXT = BASE + "benefit v per planting = crop.worth * farm.area\nforbid again: succession where previous == crop"
BEST = 70


@pytest.fixture(autouse=True)
def model(folder):
    (folder / "m.crop").write_text(TEXT)
    run("compile", "m.crop", "-o", "m.lp")


def by_gurobi(name):
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read("m.lp", env) as model:
        model.optimize()
        model.write(name)


def by_highs(style):
    def write(name):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel("m.lp")
        highs.run()
        highs.writeSolution(name, style)

    return write


def by_scip(name):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem("m.lp")
    model.optimize()
    model.writeBestSol(name)


def by_annealer(vartype):
    def write(name):
        bqm = cropdsl.to_bqm(cropdsl.loads(TEXT)).bqm.change_vartype(vartype, inplace=False)
        with open(name, "w") as file:
            json.dump(SimulatedAnnealingSampler().sample(bqm, num_reads=100, seed=1).to_serializable(), file)

    return write


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (by_gurobi, "gurobi.sol"),
        (by_gurobi, "gurobi.json"),
        *((by_highs(style), f"highs-{style}.sol") for style in (0, 1, 4)),
        (by_scip, "scip.sol"),
        (by_annealer("BINARY"), "binary.json"),
        (by_annealer("SPIN"), "spin.json"),
    ],
)
def test_a_solution_becomes_the_best_plan(write, name):
    write(name)
    assert run_json("decode", "m.crop", name, "-o", "plan.csv")["objective"] == close(BEST)
    assert run_json("evaluate", "m.crop", "plan.csv")["objective"] == close(BEST)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"y(North,Wheat,1) 0.5", "relaxation"),
        (b"y(North,Wheat,1) nan", "0 or 1"),
        (b"\ny(North,Rye,1) 1", "bad:2:1: error: the model has no planting"),
        (b"y(North,Wheat,1) yes", "not followed by a number"),
        (b"y(North,Wheat,1) 1\ny(North,Wheat,1) 0", "twice"),
        (b"solution status: infeasible\nno solution available\n", "no solution"),
        (b"Optimal - objective value 70.0\n      0 x0  1  5\n", "names no planting"),
        (b"Optimal - objective value 70.0\n", "names no planting"),
        (b"# Objective value = 70\nC0 1\n", "names no planting"),
        (b"objective value: 70\n", "names no planting"),
        (b"see y(North,Wheat,1) 1\n", "names no planting"),
        (b"Infeasible - objective value 70.0\n**    0 y(North,Wheat,1)  1  5\n", "no solution"),
        (b"Status:     INTEGER EMPTY\n", "no solution"),
        (b"s mip 1 2 o 70\nj 1 1\nj 2 0\n", "glpsol -o"),
        (b"   No. Column name\n---\n     1 y(North,Wheat,1)", "ends in the middle"),
        (b"farm,period,crop\n", "not a solution file"),
        (b'{"type": "SampleSet"}', "not a whole solution"),
        (b'{"type": ', "not valid JSON"),
        (pickle.dumps({}), "pickle"),
    ],
)
def test_a_bad_solution_is_refused(folder, content, words):
    (folder / "bad").write_bytes(content)
    assert words in run("decode", "m.crop", "bad", "-o", "plan.csv", status=2).stderr
    assert not (folder / "plan.csv").exists()


def test_a_solution_that_plants_nothing_is_read_if_it_says_so(folder):
    (folder / "m.crop").write_text(BASE + "plant at most one crop\npenalty cost per planting = 1")
    run("compile", "m.crop", "-o", "m.lp")
    for write, name in ((by_scip, "scip.sol"), (by_gurobi, "gurobi.json")):
        write(name)
        assert run_json("decode", "m.crop", name)["objective"] == 0


def test_a_solution_that_breaks_a_rule_exits_with_1(folder):
    (folder / "part.sol").write_text("y(North,Wheat,1) 1")
    assert "NOT feasible" in run("decode", "m.crop", "part.sol", status=1).stdout
