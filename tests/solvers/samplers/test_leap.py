"""The CQM on D-Wave's hybrid solver, or on any other sampler of CQMs."""

import dimod
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from helpers import BASE, close, example, run_json

import cropdsl

# The share has no exact encoding, and the last row has products.
SHARES = (
    BASE.replace("North, 2,", "North, 2.0000001234,")
    + """benefit margin per planting = crop.worth * farm.area
    require share for each period: sum(farm.area * 1.000000037 per planting where crop == "Wheat") <= 4
    require change: sum(1 per succession where previous == crop) <= 1"""
)


class Hybrid:
    """Stands in for LeapHybridCQMSampler, and answers with the best plan."""

    parameters = {"time_limit": [], "label": []}  # noqa: RUF012

    def __init__(self, model, **properties):
        self.properties = {"maximum_number_of_variables": 10_000, "maximum_time_limit_hrs": 24} | properties
        self.answer = cropdsl.to_cqm(model).encode(cropdsl.solve(model, "highs").plan)
        self.jobs = []
        self.closed = False

    def min_time_limit(self, _):
        return 5

    def sample_cqm(self, cqm, **parameters):
        self.jobs.append(parameters)
        return dimod.SampleSet.from_samples_cqm([self.answer], cqm, info={"charge_time": 5e6})

    def close(self):
        self.closed = True


def test_leap_takes_the_whole_language_and_a_share_of_the_time(folder, monkeypatch):
    model = example("mixed")
    hybrid = Hybrid(model)
    monkeypatch.setattr("dwave.cloud.config.load_config", lambda: {"token": "none"})
    monkeypatch.setattr("dwave.system.LeapHybridCQMSampler", lambda: hybrid)
    answer = run_json("solve", "models/mixed/model.crop", "--solver", "leap", "--time-limit", 100)
    assert answer["objective"] == close(cropdsl.solve(model, "highs").objective)
    assert answer["bound"] is None
    assert 50 < hybrid.jobs[0]["time_limit"] < 75
    assert hybrid.closed
    assert answer["details"]["charged_seconds"] == 5


def test_sizes_and_times_are_checked_before_anything_is_sent(monkeypatch):
    model = cropdsl.loads(SHARES)
    small = Hybrid(model, maximum_number_of_variables=17)
    with pytest.raises(cropdsl.UnsupportedError, match="18 variables, and the solver takes 17"):
        cropdsl.solve(model, small)
    usual = Hybrid(model)
    with pytest.raises(cropdsl.InputError, match="needs 5 s"):
        cropdsl.solve(model, usual, time_limit=5)
    with pytest.raises(cropdsl.InputError, match="up to 86,400 s"):
        cropdsl.solve(model, "leap", sampler=usual, parameters={"time_limit": 1e6})
    assert small.jobs == usual.jobs == []
    monkeypatch.setattr("dwave.cloud.config.load_config", dict)
    with pytest.raises(cropdsl.DependencyError, match="no API token"):
        cropdsl.solve(model, "leap")


def test_any_cqm_sampler_is_a_solver():
    model = cropdsl.loads(BASE.replace("1..3", "1..1") + "benefit margin per planting = crop.worth")
    result = cropdsl.solve(model, dimod.ExactCQMSolver())
    assert result.solver == "ExactCQMSolver"
    assert result.objective == 10
    assert result.bound is None


def test_a_hybrid_bqm_sampler_gets_the_time_limit_if_there_is_one():
    jobs = []

    class HybridBqm:
        parameters = {"time_limit": []}  # noqa: RUF012

        def sample(self, bqm, **parameters):
            jobs.append(parameters)
            return SimulatedAnnealingSampler().sample(bqm, seed=0)

    for limit in (None, 40):
        assert cropdsl.solve(cropdsl.loads(BASE), HybridBqm(), time_limit=limit).plan
    assert jobs[0] == {}
    assert 20 < jobs[1]["time_limit"] < 30
