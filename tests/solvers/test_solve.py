"""Runs a solver by name, on the caller's terms."""

import os
import subprocess
import sys
import threading

import pytest
from helpers import MODELS, example

import cropdsl

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these look at processes as Linux shows them")

SOLVE = f"""
import cropdsl
model = cropdsl.load({str(MODELS / "rotation-100x27/model.crop")!r})
"""


def python(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_forked_child_can_solve_after_its_parent_has():
    script = f"""{SOLVE}
import multiprocessing
small = cropdsl.load({str(MODELS / "rotation-5x6/model.crop")!r})

def statuses(_):
    by_highs = cropdsl.solve(small, "highs", parameters={{"threads": 2}})
    return by_highs.status, cropdsl.solve(model, "structured", gap=0.01, workers=4).status

statuses(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.apply_async(statuses, [0]).get(60))
"""
    assert python(script) == ["optimal", "optimal"]


@pytest.mark.parametrize("solver", ["auto", "anneal"])
def test_another_thread_can_stop_a_solve_and_keep_its_plan(solver):
    stop = threading.Event()
    results = []

    def progress(step):
        if step.objective is not None or step.done:
            stop.set()

    def work():
        options = {"reads": 1000} if solver == "anneal" else {"gap": 0, "time_limit": 3600}
        results.append(cropdsl.solve(example("rotation-100x27"), solver, stop=stop, progress=progress, **options))

    worker = threading.Thread(target=work)
    worker.start()
    worker.join(200)
    assert results[0].stopped == "interrupted"
    assert results[0].plan is not None
