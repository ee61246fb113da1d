"""Runs a kernel on several threads, each with its own part of the farms or links."""

import threading

from helpers import run_json
from instance import load

import cropdsl
from cropdsl.solvers.kernels import choosing
from cropdsl.starter.generator import benchmark_files

SMALL = "models/rotation-5x6/model.crop"


def test_one_worker_means_one_thread_and_the_same_plan(folder, monkeypatch):
    assert run_json("solve", SMALL, "--workers", 1)["status"] == "optimal"
    model = load(benchmark_files(600, 27))
    plans = {}
    for workers in (1, 3):
        threads = set()
        with monkeypatch.context() as patch:
            choose = choosing.choose
            patch.setattr(choosing, "choose", lambda *a, c=choose, t=threads: t.add(threading.get_ident()) or c(*a))
            plans[workers] = cropdsl.solve(model, "structured", workers=workers, gap=0.01).plan
        assert (len(threads) > 1) == (workers > 1)
    assert plans[1] == plans[3]
