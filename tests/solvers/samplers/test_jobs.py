"""D-Wave's real client against an imitation of the service on this computer. No job may be sent twice."""

import os
import signal
import subprocess
import sys
import threading

import dimod
import pytest
from dwave.preprocessing import SpinReversalTransformComposite
from dwave.samplers import SimulatedAnnealingSampler
from helpers import posix_only, run, run_json
from leap_service import Service

import cropdsl
from cropdsl.solvers.samplers import jobs

TEXT = "periods 1..1 farms { name \n F } crops { name, worth \n A, 1 \n B, 2 } benefit v per planting = crop.worth"
SOLVE = ("solve", "m.crop", "--solver", "qpu")


@pytest.fixture
def service(folder, monkeypatch):
    (folder / "m.crop").write_text(TEXT)
    (folder / "dwave.conf").write_text("[defaults]\n")
    monkeypatch.setattr(jobs, "RETRY_SECONDS", (0, 0))
    with Service() as server:
        own_folders = {"DWAVE_CONFIG_FILE": folder / "dwave.conf", "XDG_CACHE_HOME": folder / "cache"}
        for name, value in (server.environment | own_folders).items():
            monkeypatch.setenv(name, str(value))
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("states", "retries"),
    [
        (["COMPLETED"], None),
        (["IN_PROGRESS", 429, "IN_PROGRESS", "COMPLETED"], 1),
        (["COMPLETED", 404, "COMPLETED"], 1),
    ],
    ids=["at once", "a poll fails", "fetching the answer fails"],
)
@pytest.mark.parametrize("solver", ["qpu", "leap"])
def test_a_job_whose_answer_goes_astray_is_fetched_again_by_its_id(service, solver, states, retries):
    service.states = list(states)
    answer = run_json("solve", "m.crop", "--solver", solver)
    assert service.answers_sent == 1
    assert answer["details"]["job_id"] == "job-1"
    assert answer["details"].get("retries") == retries
    assert answer["plan"]
    assert len(service.submitted) == 1


@pytest.mark.parametrize(("states", "cancelled"), [(["CANCELLED"], []), (["FAILED"], []), ([429], ["job-1"])])
def test_a_job_that_does_not_come_back_is_named_and_not_sent_again(service, states, cancelled):
    service.states = states
    assert "the job's id is job-1" in run(*SOLVE, status=2).stderr
    assert len(service.submitted) == 1
    assert service.cancelled == cancelled


def test_a_job_that_is_refused_for_its_quota_is_not_sent_again(service):
    service.refusal = {"error_code": 403, "error_msg": "insufficient remaining solver access time"}
    assert "insufficient" in run(*SOLVE, status=2).stderr
    assert len(service.submitted) == 1


def test_a_job_that_would_run_too_long_is_not_sent(service):
    assert "use --reads 499" in run(*SOLVE, "--reads", 500, "--annealing-time", 2000, status=2).stderr
    assert service.submitted == []


@pytest.mark.parametrize("schedule", ["[[0, 0], [20, 0.9]]", "[[0, 0], [9, 0.6], [5, 0.7], [20, 1]]"])
def test_a_schedule_that_the_client_refuses_is_not_sent(service, schedule):
    assert "does not take that" in run(*SOLVE, "--option", f"anneal_schedule={schedule}", status=2).stderr
    assert service.submitted == []


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, -signal.SIGTERM), (signal.SIGINT, 1)])
@posix_only
def test_a_signal_cancels_the_job(service, number, status):
    service.states = ["PENDING"]
    command = [sys.executable, "-m", "cropdsl", *SOLVE]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as child:
        assert service.was_polled.wait(60)
        os.kill(child.pid, number)
        errors = child.communicate(timeout=60)[1]
    assert child.returncode == status
    assert service.cancelled == ["job-1"]
    assert number == signal.SIGTERM or "the job job-1" in errors


def test_a_further_try_is_offered_only_the_time_that_is_left(monkeypatch):
    offered = []

    class Failing(dimod.ExactSolver):
        def sample(self, bqm, time_limit):
            offered.append(time_limit)
            if len(offered) == 1:
                raise ConnectionError
            return super().sample(bqm)

    sampler = Failing()
    sampler.parameters = {"time_limit": []}
    monkeypatch.setattr(jobs, "RETRY_SECONDS", (0.2,))
    assert cropdsl.solve(cropdsl.loads(TEXT), sampler, time_limit=60).objective == 2
    assert offered[1] <= offered[0] - 0.1


def test_reads_reach_a_sampler_that_does_not_list_them():
    class Unlisted(dimod.RandomSampler):
        def sample(self, bqm, num_reads=1):
            return super().sample(bqm, num_reads=num_reads)

    sampler = Unlisted()
    sampler.parameters = {}
    assert cropdsl.solve(cropdsl.loads(TEXT), sampler, reads=7).details["samples"] == 7
    (note,) = cropdsl.solve(cropdsl.loads(TEXT), dimod.ExactSolver(), reads=7).diagnostics
    assert note.message == "ExactSolver takes no num_reads, so reads is not used"


@pytest.mark.parametrize(("may_cancel", "words"), [(True, "was told to cancel"), (False, "could not be cancelled")])
def test_a_job_is_called_cancelled_only_if_the_service_agreed(service, may_cancel, words):
    service.states = ["IN_PROGRESS"]
    service.may_cancel = may_cancel
    stop = threading.Event()

    def stop_once_polled(_):
        if service.was_polled.is_set():
            stop.set()

    result = cropdsl.solve(cropdsl.loads(TEXT), "qpu", stop=stop, progress=stop_once_polled)
    assert words in "".join(map(str, result.diagnostics))


def test_a_stored_chain_may_name_a_qubit_twice(service):
    model = cropdsl.loads(TEXT)
    first, second = cropdsl.to_bqm(model).bqm.variables
    result = cropdsl.solve(model, "qpu", embedding={first: [0, 1, 0], second: [2]})
    assert result.details["embedding"] == {first: [0, 1], second: [2]}


def test_a_client_that_keeps_its_answers_otherwise_gives_the_jobs_id(service, monkeypatch):
    monkeypatch.setattr(jobs, "_OF_AN_ANSWER", ("_renamed",))
    service.states = ["COMPLETED", 404, "COMPLETED"]
    said = run(*SOLVE, status=2).stderr
    assert "cannot resume a job" in said
    assert "the job's id is" in said


@pytest.mark.parametrize("composite", [dimod.TruncateComposite, lambda child, _: SpinReversalTransformComposite(child)])
def test_a_composite_takes_a_plan_to_start_from(composite):
    model = cropdsl.loads(TEXT)
    tracked = dimod.TrackingComposite(SimulatedAnnealingSampler())
    assert cropdsl.solve(model, composite(tracked, 5), start=[("F", 1, "A")]).objective == 2
    assert "initial_states" not in tracked.input
