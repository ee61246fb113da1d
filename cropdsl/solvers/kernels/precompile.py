"""Compiles all kernels, once for an installation, in child processes on all cores.

The wait does not count towards a time limit, but an interruption ends it. What the children have compiled by then
stays in the cache. Each runs `auto/warmup.py`, which calls some of the kernels on a tiny problem.
"""

from __future__ import annotations

import functools
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from typing import Any

from cropdsl.base.children import child_environment, python_command
from cropdsl.base.stopping import RunOver
from cropdsl.solvers.kernels.compiling import COMPLETE, cache_folder
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.run import Progress, Run
from cropdsl.solvers.runtime.waiting import POLL_SECONDS

COMPILING = "compiling the solver, this once"
"""The stage that is reported meanwhile."""

PARTS = ("messages", "choices", "paths", "moves")
"""Those that compile side by side. They take about equally long."""


class _Attempt:
    """A process starts children only once. If they fail, it compiles each kernel itself when that is first called."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.has_failed = False


@functools.cache
def _attempt(_process: int) -> _Attempt:
    return _Attempt()


def await_kernels(run: Run) -> None:
    """Raises RunOver if the run is over, or is interrupted meanwhile."""
    folder = cache_folder()
    attempt = _attempt(os.getpid())
    if folder is None or not sys.executable or (folder / COMPLETE).exists():
        return
    with attempt.lock, clock.paused():
        if attempt.has_failed or (folder / COMPLETE).exists():
            return
        logging.getLogger("cropdsl").info("compiling the solver; this is done once, and the time limit waits for it")
        attempt.has_failed = not (_compiled_by_children(run) and any(folder.rglob("*.nbc")))
        if not attempt.has_failed:
            (folder / COMPLETE).touch()


def _compiled_by_children(run: Run) -> bool:
    count = min(run.threads, len(PARTS))
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack:
        children = []
        for number in range(0 if run.over else count):
            command = [*python_command("cropdsl.solvers.auto.warmup"), *PARTS[number::count]]
            children.append(stack.enter_context(subprocess.Popen(command, env=child_environment(), **silent)))
            stack.callback(children[-1].kill)
        while not run.over:
            run.report(Progress(COMPILING))
            if all(child.poll() is not None for child in children):
                return not any(child.returncode for child in children)
            time.sleep(POLL_SECONDS)
    raise RunOver
