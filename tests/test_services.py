"""Samplers and Dask clusters that fail, hang or are given wrong settings. All are mocks or run on this computer."""

import os
import signal
import subprocess
import threading
import time
from concurrent.futures import Future

import dimod
import numpy as np
import pytest
from distributed import Client, LocalCluster
from dwave.samplers import SteepestDescentSolver
from dwave.system.testing import MockDWaveSampler
from families import estate
from helpers import BASE, example, run, run_json
from holdings import holdings
from instance import load

import cropdsl
from cropdsl.analysis.greedy import first_guess
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.local.annealing import Annealing
from cropdsl.solvers.local.scattering import scattered_walk
from cropdsl.solvers.runtime import dask as remote
from cropdsl.solvers.runtime.executors import on_cluster
from cropdsl.solvers.runtime.run import Run, SolverResult
from cropdsl.solvers.samplers import jobs
from cropdsl.starter.generator import benchmark_files

TINY = BASE + "benefit v per planting = crop.worth"
QUICK = {"reads": 5, "sweeps": 20, "iterations": 1, "cluster_size": 2}
LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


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


def on_chip(model, chip, **options):
    return cropdsl.solve(model, "hierarchical", cluster_solver="qpu", sampler=chip, workers=1, **QUICK, **options)


def test_a_passing_failure_is_tried_again():
    result = cropdsl.solve(cropdsl.loads(TINY), "qpu", sampler=Chip(failing({1, 2})))
    assert result.status == "feasible"
    assert result.details["retries"] == 2


def test_a_lasting_failure_is_named_and_not_tried_again():
    chip = Chip(failing({1}, ValueError("bad problem")))
    with pytest.raises(cropdsl.DependencyError, match="Chip failed: ValueError: bad problem"):
        cropdsl.solve(cropdsl.loads(TINY), "qpu", sampler=chip)
    assert len(chip.jobs) == 1


def test_a_failure_keeps_the_plan_to_start_from():
    tiny = cropdsl.loads(TINY)
    start = cropdsl.solve(tiny).plan
    result = cropdsl.solve(tiny, "qpu", sampler=Chip(failing(range(9))), start=start)
    assert result.plan == start
    assert result.solver == "the plan to start from"
    assert "Chip failed 3 times: ConnectionError" in said(result)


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


@pytest.mark.parametrize("hierarchical", [False, True])
@pytest.mark.parametrize("ending", ["time limit", "interrupted"])
def test_the_wait_for_a_queued_job_ends_and_the_job_is_withdrawn(model, hierarchical, ending):
    queued = Future()
    withdrawn = threading.Event()
    queued.add_done_callback(lambda _: withdrawn.set())

    def never(_):
        if ending == "interrupted":
            signal.raise_signal(signal.SIGINT)
        return dimod.SampleSet.from_future(queued)

    options = {"time_limit": 5} if ending == "time limit" else {}
    if hierarchical:
        result = on_chip(model, Chip(never), **options)
    else:
        result = cropdsl.solve(cropdsl.loads(TINY), "qpu", sampler=Chip(never), **options)
    assert result.stopped == ending
    assert (result.plan is not None) == hierarchical
    assert withdrawn.wait(30)
    assert queued.cancelled()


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


def test_an_empty_sample_set_is_a_failure_with_a_name():
    class Empty(Chip):
        def sample(self, bqm, **parameters):
            return super().sample(bqm, **parameters).truncate(0)

    with pytest.raises(cropdsl.DependencyError, match="no samples"):
        cropdsl.solve(cropdsl.loads(TINY), "qpu", sampler=Empty())


@pytest.mark.parametrize(
    ("solver", "stage"),
    [
        ("highs", "HiGHS"),
        ("auto", "HiGHS"),
        ("gurobi", "Gurobi"),
        ("anneal", "annealing"),
        ("structured", "passing messages"),
        ("hierarchical", "round 1 of 3"),
    ],
)
def test_an_exception_in_progress_reaches_the_caller(solver, stage, capfd):
    def progress(step):
        if step.stage == stage:
            raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        cropdsl.solve(example("garden" if solver != "anneal" else "rotation-5x6"), solver, progress=progress)
    assert capfd.readouterr() == ("", "")


def test_hierarchical_passes_options_to_highs_and_says_which_have_no_effect(model, tmp_path):
    log = {"output_flag": True, "log_to_console": False, "log_file": str(tmp_path / "log")}
    cropdsl.solve(model, "hierarchical", cluster_solver="highs", parameters=log, **QUICK)
    assert (tmp_path / "log").stat().st_size
    with pytest.raises(cropdsl.InputError, match="no_such"):
        cropdsl.solve(model, "hierarchical", cluster_solver="highs", parameters={"no_such": 1})
    assert "parameters has no effect" in said(cropdsl.solve(model, "hierarchical", parameters={"a": 1}, **QUICK))


@pytest.mark.parametrize("loss", ["scheduler", "workers"])
def test_a_lost_cluster_changes_no_plan(model, monkeypatch, loss):
    monkeypatch.setattr(remote, "SECONDS_WITHOUT_WORKERS", 2)
    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        endings = [cluster.close if loss == "scheduler" else lambda: cluster.scale(0)]

        def lose(progress):
            if progress.done and endings:
                endings.pop()()
                wait_until(lambda: not cluster.workers)

        result = cropdsl.solve(model, "hierarchical", scheduler=cluster.scheduler_address, progress=lose, **QUICK)
    assert result.plan == cropdsl.solve(model, "hierarchical", **QUICK).plan
    assert ("was lost" if loss == "scheduler" else "has no workers") in said(result)


@pytest.fixture
def tasks_sent(monkeypatch):
    sent = []
    results = remote.DaskCluster.results

    def watched(self, function, tasks, *others):
        sent.extend(tasks)
        return results(self, function, tasks, *others)

    monkeypatch.setattr(remote.DaskCluster, "results", watched)
    return sent


def test_neighborhoods_on_a_cluster_give_the_same_plan(tasks_sent):
    model = load(estate(1, fields=30))
    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        result = cropdsl.solve(model, "structured", gap=0.004, scheduler=cluster.scheduler_address)
    assert result.plan == cropdsl.solve(model, "structured", gap=0.004).plan
    assert min(len(part.farms) for _, part, _ in tasks_sent) <= 10


def test_groups_on_a_cluster_get_only_their_part_and_outlive_a_killed_worker(tasks_sent):
    model = load(holdings(7))
    start = Solution(*Annealing(presolve(model), 0).cool(first_guess(model, presolve(model).allowed), 4e5, 1, Run()))
    random = np.random.default_rng(0)
    with LocalCluster(n_workers=2, **LOCAL | {"processes": True}) as cluster, Client(cluster) as client:
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill(_):
            if victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        run = Run(report=kill)
        found = on_cluster(
            lambda each: SolverResult(scattered_walk(model, start, 3000, random, each)[0]),
            run,
            cluster.scheduler_address,
        )
    before, after = (evaluate(model, solution) for solution in (start, found.solution))
    assert victims == []
    assert after.feasible
    assert after.objective > before.objective
    sent = [part for _, part, _ in tasks_sent]
    assert sorted(len(part.farms) for part in sent) == [29, 87, 87]
    assert max(len(rule.binders[0].members) for part in sent for rule in part.requirements[:4]) == 3


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("this never happened")


def test_the_wait_for_a_first_worker_ends_with_the_run(model, monkeypatch):
    monkeypatch.setattr(remote, "SECONDS_WITHOUT_WORKERS", 3600)
    with LocalCluster(n_workers=0, **LOCAL) as cluster:
        result = cropdsl.solve(model, "hierarchical", scheduler=cluster.scheduler_address, time_limit=1, **QUICK)
        assert result.status == "feasible"
        assert result.stopped == "time limit"
        monkeypatch.setattr(remote, "SECONDS_WITHOUT_WORKERS", 0.5)
        with pytest.raises(cropdsl.DependencyError, match="no workers"):
            cropdsl.solve(model, "hierarchical", scheduler=cluster.scheduler_address)


def test_no_task_outlives_the_run(model):
    def busy(dask_worker):
        return bool(dask_worker.state.executing)

    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster, set_as_default=False) as client:

        def press_when_busy():
            wait_until(lambda: any(client.run(busy).values()))
            signal.raise_signal(signal.SIGINT)

        threading.Thread(target=press_when_busy).start()
        hours = {"reads": 100_000, "sweeps": 100_000, "cluster_size": 2}
        assert cropdsl.solve(model, "hierarchical", scheduler=cluster.scheduler_address, **hours).plan
        wait_until(lambda: not any(client.run(busy).values()))
