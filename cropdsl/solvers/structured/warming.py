"""Compiling the kernels takes seconds, once, and cannot be stopped. Under a short limit, other processes do it."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.data.reader import Reader
from cropdsl.ground.program import ground
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.sequences import balancing, growing, listing, passing
from cropdsl.solvers.sequences.diagrams import Layers, build_diagrams
from cropdsl.solvers.sequences.network import Links
from cropdsl.solvers.structured.relaxation import Relaxation
from cropdsl.solvers.structured.shortlists import Shortlists

_SECONDS_THAT_SUFFICE = 60
_ONE_AT_A_TIME = threading.Lock()
_KERNELS: tuple[Any, ...] = (
    balancing.balance,
    growing.grow,
    growing.prune,
    passing.sweep,
    passing.respond,
    passing.link_maxima,
    listing.list_best,
    listing.add_links,
)


def kernels_ready(run: Run) -> bool:
    """False if the time ran out first. What was compiled by then is kept for the next run."""
    if not all(map(_is_cached, _KERNELS)):
        run.report(Progress("compiling, this once"))
        if run.remaining < _SECONDS_THAT_SUFFICE and sys.executable and _KERNELS[0].stats.cache_path:
            with _ONE_AT_A_TIME:
                if not all(map(_is_cached, _KERNELS)):
                    _compile_apart(run)
        return not run.over
    return True


def _is_cached(kernel: Any) -> bool:
    """Numba keeps an index file for each function, and discards it once the source changes."""
    if kernel.signatures or not kernel.stats.cache_path:
        return bool(kernel.signatures)
    source = Path(kernel.py_func.__code__.co_filename)
    pattern = f"{source.stem}.{kernel.__name__}-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in Path(kernel.stats.cache_path).glob(pattern))


def _compile_apart(run: Run) -> None:
    quiet: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    children = [
        subprocess.Popen([sys.executable, "-P", "-m", __name__, part], env=environment, **quiet)
        for part in ("growing", "passing")
    ]
    try:
        for child in children:
            while child.poll() is None and not run.over:
                time.sleep(min(0.05, run.remaining))
    finally:
        for child in children:
            child.kill()
            child.wait()


def _exercise(part: str) -> None:
    """Two halves that compile side by side; the second must not wait for the diagrams."""
    if part == "growing":
        model = ground("periods 1..1 farms { name \n F } crops { name \n C }", "", Reader(), {})
        build_diagrams(presolve(model), Run())
    layers = Layers(np.array([[0, 1, 0]] * 2, np.int32), np.zeros(2), np.arange(3), np.full(2, 2))
    pair = Relaxation(layers, np.zeros((2, 2)), Links(*np.array([[0], [1], [0]])), np.zeros((1, 2, 2)), 0.0)
    if part == "growing":
        Shortlists(pair, 2)
        return
    path = pair.rounded(np.random.default_rng())
    none = np.zeros(0)
    pair.bound()
    usage = balancing.Usage(np.zeros(5, np.int64), path[:0], none, np.zeros(4), none, none)
    balancing.balance(pair.graph, usage, np.arange(2), path, none, none, none)


if __name__ == "__main__":
    _exercise(sys.argv[1])
