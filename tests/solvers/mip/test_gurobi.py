"""Gurobi on the linear or the quadratic form."""

import sys

import pytest
from helpers import run, run_json

SMALL = "models/rotation-5x6/model.crop"
BEST = 56.14297


def test_the_gurobi_preset_and_parameters_are_applied(folder):
    flags = ("--solver", "gurobi", "--preset", "report", "--formulation", "quadratic", "--option", "MIPGap=0")
    answer = run_json("solve", SMALL, *flags)
    assert answer["objective"] == pytest.approx(BEST, abs=1e-4)
    assert {"MIPFocus": 1, "Cuts": 2, "TimeLimit": 100, "MIPGap": 0}.items() <= answer["details"]["parameters"].items()


@pytest.mark.parametrize(("option", "words"), [("MIPFokus=1", '"MIPFocus"'), ("MIPFocus=9", "from 0 to 3")])
def test_a_wrong_gurobi_parameter_is_refused(folder, option, words):
    assert words in run("solve", SMALL, "--solver", "gurobi", "--option", option, status=2).stderr


def test_the_licence_limit_points_to_highs(folder):
    model = "models/rotation-100x27/model.crop"
    assert "--solver highs" in run("solve", model, "--solver", "gurobi", "--formulation", "quadratic", status=2).stderr


@pytest.mark.parametrize(
    ("solver", "module", "extra"), [("gurobi", "gurobipy", "gurobi"), ("qpu", "dwave.system", "dwave")]
)
def test_a_missing_extra_gets_the_install_command(folder, monkeypatch, solver, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in run("solve", SMALL, "--solver", solver, status=2).stderr
    assert f'pip install ".[{extra}]"' in run("compare", SMALL, "--solvers", f"highs,{solver}", status=2).stderr
