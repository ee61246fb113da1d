"""Block coordinate ascent: rounds over clusters of farms, each solved with the others fixed."""

import numpy as np
import pytest
from chips import QUICK, Chip, failing, on_chip, said
from instance import load

import cropdsl
from cropdsl.ir.plan import solution_of
from cropdsl.reductions.restrict import Subproblems
from cropdsl.solvers.relaxation.subproblem import solve_subproblem
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.rounds import Rounds
from cropdsl.solvers.runtime.run import Run
from cropdsl.starter.generator import benchmark_files

pytestmark = pytest.mark.usefixtures("short_waits")


@pytest.fixture(scope="module")
def model():
    return load(benchmark_files(farms=12, crops=4))


def test_one_failed_job_does_not_end_a_hierarchical_run(model):
    result = on_chip(model, Chip(failing({2, 3, 4})))
    assert result.status == "feasible"
    assert result.details["failed_tasks"] == 1
    assert result.details["sampler_calls"] == result.details["clusters"] - 1
    assert "ConnectionError" in said(result)


def test_a_sampler_that_stays_down_is_given_up_and_the_start_is_kept(model):
    start = cropdsl.solve(model)
    result = on_chip(model, Chip(failing(range(999))), start=start.plan)
    assert result.objective >= start.objective
    assert result.details["sampler_calls"] == 0
    assert result.details["failed_tasks"] == 3
    assert "no more of their kind were sent" in said(result)


def test_hierarchical_passes_options_to_highs_and_says_which_have_no_effect(model, tmp_path):
    log = {"output_flag": True, "log_to_console": False, "log_file": str(tmp_path / "log")}
    cropdsl.solve(model, "hierarchical", cluster_solver="highs", parameters=log, **QUICK)
    assert (tmp_path / "log").stat().st_size
    with pytest.raises(cropdsl.InputError, match="no_such"):
        cropdsl.solve(model, "hierarchical", cluster_solver="highs", parameters={"no_such": 1})
    assert "parameters has no effect" in said(cropdsl.solve(model, "hierarchical", parameters={"a": 1}, **QUICK))


def test_two_clusters_of_one_batch_do_not_both_take_the_last_room():
    model = cropdsl.loads("""periods 1..1  farms { name \n A \n B }  crops { name, worth \n Beet, 9 \n Oats, 1 }
        benefit margin per planting = crop.worth  require quota: sum(1 per planting where crop == "Beet") <= 1""")
    state = Subproblems(model, solution_of(model, [("A", 1, "Oats"), ("B", 1, "Oats")]))
    with open_workers(Run()) as workers:
        Rounds(workers, Run()).improve(state, [np.array([0]), np.array([1])], solve_subproblem, "", Run())
    assert state.planted[:, 0, 0].tolist() == [True, False]
