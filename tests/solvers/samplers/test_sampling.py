"""What is particular to Gurobi, the annealer and the QPU, and their comparison."""

from unittest import mock

import dimod
import pytest
from dwave.samplers import TabuSampler
from helpers import BASE, example, run_json

import cropdsl

SMALL = "models/rotation-5x6/model.crop"
BEST = 56.14297


def test_the_annealer_proves_nothing_and_repeats_with_its_seed():
    first, second = (cropdsl.solve(example("rotation-5x6"), "anneal", seed=3) for _ in range(2))
    assert first.status == "feasible"
    assert first.bound is None
    assert first.plan == second.plan
    assert first.objective > 0.95 * BEST
    assert first.details["samples"] == 100
    assert first.details["repaired_slots"] == 0
    assert 0.5 < first.details["feasible_share"] <= 1


def test_a_repair_is_said_and_can_be_refused(folder):
    flags = ("--solver", "anneal", "--penalty", "0.1", "--reads", 5)
    repaired = run_json("solve", SMALL, *flags)
    assert repaired["status"] == "feasible"
    assert repaired["details"]["feasible_share"] == 0
    assert any("repaired" in d["message"] for d in repaired["diagnostics"])
    assert run_json("solve", SMALL, *flags, "--no-repair", status=1)["plan"] is None


def test_any_dimod_sampler_goes_by_its_own_name():
    result = cropdsl.solve(example("rotation-5x6"), TabuSampler(), reads=2)
    assert result.solver == "TabuSampler"
    assert result.status == "feasible"
    assert result.details["samples"] == 2
    with pytest.raises(cropdsl.CropError, match="ExactSolver failed"):
        cropdsl.solve(example("rotation-5x6"), dimod.ExactSolver())


def test_a_sampler_gets_no_credit_for_the_plan_to_start_from():
    model = example("rotation-5x6")
    best = cropdsl.solve(model).plan
    result = cropdsl.solve(model, dimod.RandomSampler(), start=best)
    assert result.plan == best
    assert result.solver == "the plan to start from, which RandomSampler did not beat"
    assert result.details["plan_from"] == "the plan to start from"
    assert result.details["samples"] == 100
    assert cropdsl.solve(model, dimod.RandomSampler()).details["plan_from"] == "repair by HiGHS"
    assert "plan_from" not in cropdsl.solve(model, "anneal", reads=5).details


def test_a_sampler_that_takes_initial_states_begins_at_the_start():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth")
    start = [(farm, period, "Oats") for farm in model.farms for period in model.periods]
    sampler = dimod.IdentitySampler()
    with mock.patch.object(sampler, "sample", wraps=sampler.sample) as sample:
        cropdsl.solve(model, sampler, start=start, reads=1)
    assert sample.call_args.kwargs["initial_states"] == cropdsl.to_bqm(model).encode(start)
