"""Tasks on a Dask cluster."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from families import estate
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
