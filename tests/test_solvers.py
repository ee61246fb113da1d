"""What is particular to Gurobi, the annealer and the QPU, and their comparison."""

import csv
import sys

import dimod
import pytest
from dwave.samplers import TabuSampler
from dwave.system.testing import MockDWaveSampler
from helpers import BASE, close, example, run, run_json

import cropdsl

SMALL = "models/rotation-5x6/model.crop"
BEST = 56.14297


@pytest.fixture(scope="module")
def pegasus():
    return MockDWaveSampler(topology_type="pegasus", topology_shape=[16], parameter_warnings=False)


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


def test_a_pegasus_embedding_is_reported_and_a_stand_in_is_not_called_a_qpu(pegasus, monkeypatch):
    calls, sample = [], pegasus.sample
    monkeypatch.setattr(pegasus, "sample", lambda bqm, **options: calls.append(options) or sample(bqm, **options))
    model = cropdsl.loads(BASE + "benefit v per succession where previous != crop = crop.worth")
    result = cropdsl.solve(model, "qpu", sampler=pegasus)
    assert calls[0]["num_reads"] == 100
    assert calls[0]["annealing_time"] == 20
    assert result.solver == "MockDWaveSampler (simulated, not a QPU)"
    assert result.details["qpu_seconds"] is None
    assert result.details["qubits"] == close(18 * result.details["mean_chain"])
    assert result.details["longest_chain"] >= 1
    assert 0 <= result.details["chain_break_share"] <= 1


def test_the_time_that_a_qpu_states_is_reported(pegasus, monkeypatch):
    monkeypatch.setattr("dwave.system.DWaveSampler", MockDWaveSampler)
    result = cropdsl.solve(cropdsl.loads(BASE), "qpu", sampler=pegasus)
    assert result.solver == "qpu"
    assert result.details["qpu_seconds"] > 0


def test_a_model_too_large_to_embed_is_refused_without_a_search(pegasus, monkeypatch):
    monkeypatch.setattr("cropdsl.solvers.samplers.qpu.find_embedding", None)
    with pytest.raises(cropdsl.UnsupportedError, match=r"(?s)too many to embed.*hierarchical"):
        cropdsl.solve(example("rotation-100x27"), "qpu", sampler=pegasus)


def test_without_a_token_no_connection_is_tried(folder, monkeypatch):
    (folder / "dwave.conf").write_text("")
    monkeypatch.setenv("DWAVE_CONFIG_FILE", str(folder / "dwave.conf"))
    monkeypatch.delenv("DWAVE_API_TOKEN", raising=False)
    monkeypatch.setattr("dwave.system.DWaveSampler", lambda: pytest.fail("this would contact the cloud"))
    assert "no API token" in run("solve", SMALL, "--solver", "qpu", status=2).stderr


def test_compare_gives_mean_and_spread_against_the_best_plan(folder):
    answer = run_json(
        "compare", SMALL, "--solvers", "highs,anneal", "--runs", 3, "--gap", 0, "--reads", 2, "--sweeps", 20
    )
    highs, anneal = answer["solvers"]
    assert answer["reference_is_optimal"]
    assert highs["quality"]["mean"] == close(1)
    assert highs["gap"]["max"] == close(0)
    assert anneal["quality"]["mean"] == close(anneal["objective"]["mean"] / answer["reference"])
    assert anneal["runs"] == 3
    assert anneal["proven_gap"] is None
    assert anneal["objective"]["sd"] > 0
    assert "±" in run("compare", SMALL, "--solvers", "highs", "--runs", 2).stdout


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
    sampler = dimod.TrackingComposite(dimod.IdentitySampler())
    sampler.parameters["initial_states"] = []
    cropdsl.solve(model, sampler, start=start, reads=1)
    assert sampler.input["initial_states"] == cropdsl.to_bqm(model).encode(start)


def test_a_samplers_runs_in_a_sweep_are_those_of_separate_solves(folder):
    text = BASE + "param weight = 9 plant one crop soft weight benefit v per planting = crop.worth * farm.area"
    model = cropdsl.loads(text)
    weights = [20, 300, 5000]
    settings = {"solver": "anneal", "reads": 2, "sweeps": 3}
    apart = [cropdsl.solve(model.replace({"weight": weight}), **settings).objective for weight in weights]
    swept = cropdsl.sweep(model, {"weight": weights}, **settings)
    assert [outcome.result.objective for outcome in swept.outcomes] == apart
    assert len(set(apart)) > 1


def test_compare_counts_the_breaches_that_greedy_crops_hide():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth * farm.area")
    found = cropdsl.compare(model, ["hierarchical"], as_published=True, penalties=0.5, iterations=1, reads=5)
    assert found.runs[0].violations == 6  # Each slot has both families.
    assert "break hard rules 6 times" in "".join(map(str, found.diagnostics))


def test_a_run_that_fails_has_a_row(folder):
    (folder / "m.crop").write_text(BASE + "decide sold at most 2.5 benefit v = sold")
    run("compare", "m.crop", "--solvers", "highs,anneal", "--runs", 2, "-o", "runs.csv", "-o", "runs.html")
    rows = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert [(row["solver"], row["status"], row["violations"]) for row in rows] == [
        ("highs", "optimal", "0"),
        ("highs", "optimal", "0"),
        ("anneal", "failed", ""),
    ]
    assert "sold" in rows[2]["error"]
