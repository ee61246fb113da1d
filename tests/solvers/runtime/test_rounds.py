"""Block coordinate ascent: rounds over clusters of farms, each solved with the others fixed."""

import pytest
from chips import QUICK, Chip, failing, on_chip, said
from instance import load

import cropdsl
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
