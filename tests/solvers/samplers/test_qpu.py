"""A D-Wave quantum annealer, through dwave-system."""

import signal
import subprocess

import pytest
from chips import Chip, on_chip, said
from dwave.samplers import SteepestDescentSolver
from dwave.system.testing import MockDWaveSampler
from helpers import BASE, close, example, run, run_json
from instance import load

import cropdsl
from cropdsl.starter.generator import benchmark_files

TINY = BASE + "benefit v per planting = crop.worth"


pytestmark = pytest.mark.usefixtures("short_waits")


@pytest.fixture(scope="module")
def model():
    return load(benchmark_files(farms=12, crops=4))


@pytest.fixture
def account(folder, monkeypatch):
    """`--solver qpu` connects to a mock."""
    chips = []

    class Connected(Chip):
        def __init__(self):
            super().__init__()
            chips.append(self)

    monkeypatch.setattr("dwave.cloud.config.load_config", lambda: {"token": "none"})
    monkeypatch.setattr("dwave.system.DWaveSampler", Connected)
    (folder / "m.crop").write_text(TINY)
    return chips


def test_ctrl_c_ends_the_search_for_an_embedding(monkeypatch):
    children = []

    class Watched(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            children.append(self)
            signal.raise_signal(signal.SIGINT)

    chip = MockDWaveSampler(topology_type="pegasus", topology_shape=[16], parameter_warnings=False)
    monkeypatch.setattr(subprocess, "Popen", Watched)
    result = cropdsl.solve(example("rotation-5x6"), "qpu", sampler=chip)
    assert result.status == "no_plan"
    assert result.stopped == "interrupted"
    assert "ended in the search for an embedding" in said(result)
    assert [child.returncode not in (0, None) for child in children] == [True]


def test_a_limit_of_zero_submits_nothing(model, account):
    chip = Chip()
    assert cropdsl.solve(cropdsl.loads(TINY), "qpu", sampler=chip, time_limit=0).stopped == "time limit"
    assert cropdsl.solve(cropdsl.loads(TINY), chip, time_limit=0).status == "no_plan"
    assert on_chip(model, chip, time_limit=0).status == "feasible"
    run("solve", "m.crop", "--solver", "qpu", "--time-limit", 0, status=1)
    assert chip.jobs == []
    assert account == []


def test_our_own_connection_is_closed_and_the_callers_is_not(account):
    run("solve", "m.crop", "--solver", "qpu")
    run("solve", "m.crop", "--solver", "hierarchical", "--cluster-solver", "qpu")
    run("solve", "m.crop", "--solver", "qpu", "--reads", 10**6, status=2)
    assert [chip.closed for chip in account] == [True] * 3
    cropdsl.solve(cropdsl.loads(TINY), "qpu", sampler=(chip := Chip()))
    assert not chip.closed


def test_options_reach_the_chip_with_their_types(account):
    options = ["auto_scale=false", "anneal_schedule=[[0,0],[30,1]]", "chain_break_fraction=False"]
    answer = run_json("solve", "m.crop", "--solver", "qpu", *(f"--option={option}" for option in options))
    assert account[0].jobs == [{"num_reads": 100, "auto_scale": False, "anneal_schedule": [[0, 0], [30, 1]]}]
    assert answer["details"]["chain_break_share"] is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reads": 10_001}, "1 to 10,000 reads"),
        ({"annealing_time": 0.1}, "0.5 to 2,000 microseconds"),
        ({"parameters": {"annealing_time": "long"}}, "microseconds"),
        ({"parameters": {"anneal_schedule": [[0, 0], [9000, 1]]}}, "microseconds"),
        ({"parameters": {"anneal_schedule": "slow"}}, "pairs"),
        ({"parameters": {"anneal_schedule": [[0, 0], [9, 1]]}, "annealing_time": 9}, "own duration"),
        ({"parameters": {"autoscale": True}}, '"auto_scale"'),
        ({"parameters": ["auto_scale"]}, "must map"),
        ({"sampler": SteepestDescentSolver()}, "no graph of qubits"),
    ],
)
def test_wrong_settings_are_refused_before_anything_is_sent(options, words):
    chip = Chip()
    with pytest.raises(cropdsl.InputError, match=words):
        cropdsl.solve(cropdsl.loads(TINY), "qpu", **{"sampler": chip, **options})
    assert chip.jobs == []


SMALL = "models/rotation-5x6/model.crop"


@pytest.fixture(scope="module")
def pegasus():
    return MockDWaveSampler(topology_type="pegasus", topology_shape=[16], parameter_warnings=False)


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
