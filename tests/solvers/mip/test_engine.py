"""What HiGHS and Gurobi share: a MIP goes in, and the answer is held to the model's own meaning."""

import pytest
from helpers import example, run, run_json

import cropdsl


@pytest.mark.parametrize(
    ("solver", "parameters"),
    [
        ("gurobi", {"Cutoff": 1e6}),
        ("gurobi", {"cutoff": 10}),
        ("gurobi", {"OptimalityTol": 0.01}),
        ("highs", {"solve_relaxation": True}),
        ("highs", {"objective_bound": -1e6}),
        ("highs", {"small_matrix_value": 2}),
    ],
)
def test_an_option_that_can_void_a_proof_leaves_none(solver, parameters):
    result = cropdsl.solve(example("rotation-5x6"), solver, parameters=parameters)
    assert result.status in ("feasible", "no_plan")
    assert result.bound is None
    assert next(iter(parameters)).lower() in str(result.diagnostics[-1]).lower()


def test_a_cutoff_in_gurobis_own_settings_file_is_noticed(folder):
    (folder / "gurobi.env").write_text("Cutoff 1e9\n")
    assert cropdsl.solve(example("rotation-5x6"), "gurobi").status == "no_plan"


def test_an_option_that_only_steers_keeps_the_proof(folder):
    command = ("solve", "models/rotation-5x6/model.crop", "--solver", "gurobi", "--option")
    assert run_json(*command, "SolutionLimit=inf", "--option", "MIPFocus=1")["status"] == "optimal"
    for wrong in ("SolutionLimit=1.5", "MIPFocus=inf", "MIPGap=nan"):
        assert "takes a" in run(*command, wrong, status=2).stderr


def test_an_option_in_the_objectives_unit_is_scaled_with_it():
    result = cropdsl.solve(example("rotation-5x6"), "gurobi", parameters={"Cutoff": 56.1})
    assert result.objective == pytest.approx(56.14297, abs=1e-4)
    assert cropdsl.solve(example("rotation-5x6"), "gurobi", parameters={"Cutoff": 56.2}).plan is None


def test_highs_takes_another_number_of_threads_each_time():
    for threads in (1, 2, 1):
        assert cropdsl.solve(example("rotation-5x6"), "highs", parameters={"threads": threads}).status == "optimal"
