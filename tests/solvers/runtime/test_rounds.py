"""Block coordinate ascent: rounds over clusters of farms, each solved with the others fixed."""

import pytest
from dwave.system.testing import MockDWaveSampler
from instance import load

import cropdsl
from cropdsl.solvers.samplers import jobs
from cropdsl.starter.generator import benchmark_files

QUICK = {"reads": 5, "sweeps": 20, "iterations": 1, "cluster_size": 2}


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(jobs, "RETRY_SECONDS", (0, 0))


@pytest.fixture(scope="module")
def model():
    return load(benchmark_files(farms=12, crops=4))


def said(result):
    return "\n".join(map(str, result.diagnostics))


class Chip(MockDWaveSampler):
    """Records its jobs. `answer` may stand in for the result of the job with that number."""

    def __init__(self, answer=lambda number: None):
        super().__init__(topology_type="pegasus", topology_shape=[4], parameter_warnings=False)
        self.answer = answer
        self.jobs = []
        self.closed = False

    def sample(self, bqm, **parameters):
        self.jobs.append(parameters)
        answer = self.answer(len(self.jobs))
        return super().sample(bqm, **parameters) if answer is None else answer

    def close(self):
        self.closed = True


def failing(numbers, error=ConnectionError):
    def answer(number):
        if number in numbers:
            raise error

    return answer


def on_chip(model, chip, **options):
    return cropdsl.solve(model, "hierarchical", cluster_solver="qpu", sampler=chip, workers=1, **QUICK, **options)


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
