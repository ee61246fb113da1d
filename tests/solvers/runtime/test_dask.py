"""Tasks on a Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
from chips import QUICK, said
from distributed import Client, LocalCluster
from holdings import holdings
from instance import load
from random_regions import CAP, PESTS, valley

import cropdsl
from cropdsl.solvers.runtime import dask as remote
from cropdsl.starter.generator import benchmark_files

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


pytestmark = pytest.mark.usefixtures("short_waits")


@pytest.fixture(scope="module")
def model():
    return load(benchmark_files(farms=12, crops=4))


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
    submit = remote.DaskCluster.submit

    def watched(self, function, task):
        sent.append(task)
        return submit(self, function, task)

    monkeypatch.setattr(remote.DaskCluster, "submit", watched)
    return sent


def test_a_whole_model_says_that_it_has_no_use_for_a_cluster(model):
    assert "solved on this computer" in said(cropdsl.solve(model, "structured", scheduler="tcp://127.0.0.1:1"))


def test_shards_on_a_cluster_give_the_same_plan_though_a_worker_is_killed():
    model = valley(CAP, PESTS, shard_by="holding")
    with LocalCluster(n_workers=2, **LOCAL | {"processes": True}) as cluster, Client(cluster) as client:
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill(progress):
            if victims and progress.stage.startswith("round 3,"):
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        result = cropdsl.solve(model, scheduler=cluster.scheduler_address, progress=kill)
    here = cropdsl.solve(model)
    assert victims == []
    assert result.plan == here.plan
    assert result.bound == here.bound
    assert result.diagnostics == ()
    assert result.details["tasks_sent"] >= 4 * result.details["rounds"] - 20 > 0


def test_groups_on_a_cluster_get_only_their_part_and_outlive_a_killed_worker(tasks_sent):
    model = load(holdings(7))
    settings = {"cluster_solver": "highs", "iterations": 1, "start": cropdsl.solve(model, "local", time_limit=1).plan}
    few = [list(model.farms[first : first + 4]) for first in range(0, 58, 29)]
    with LocalCluster(n_workers=2, **LOCAL | {"processes": True}) as cluster, Client(cluster) as client:
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill(progress):
            if victims and progress.done:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        address = cluster.scheduler_address
        result = cropdsl.solve(model, "hierarchical", clusters=few, scheduler=address, progress=kill, **settings)
    assert victims == []
    assert result.objective >= cropdsl.evaluate(model, settings["start"]).objective
    sent = [part for _, part, _ in tasks_sent]
    assert max(len(part.farms) for part in sent) <= 8
    assert max(len(rule.binders[0].members) for part in sent for rule in part.requirements if rule.name == "most") <= 2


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


def test_a_scheduler_without_cropdsl_is_named_before_any_task_is_sent(model, tmp_path):
    address = tmp_path / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", address]
    command += ["--preload", "import sys\nsys.modules['cropdsl'] = None\n"]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", "--host", "127.0.0.1", "--no-nanny"]
    worker += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", address]
    with ExitStack() as stack:
        for each in (command, worker):
            stack.callback(stack.enter_context(subprocess.Popen(each, stderr=subprocess.DEVNULL)).kill)
        wait_until(lambda: address.exists() and address.read_text().endswith("}"))
        with pytest.raises(cropdsl.DependencyError, match=r"error: the Dask scheduler at .* cannot import cropdsl"):
            cropdsl.solve(model, "hierarchical", scheduler=json.loads(address.read_text())["address"])
