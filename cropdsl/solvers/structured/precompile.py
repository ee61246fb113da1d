"""Compiles the kernels in child processes, since that takes seconds and cannot be stopped in this one.

Each child runs its part of the kernels on a tiny problem, which puts them in the cache, and then leaves a mark there.
The parts compile side by side. A child that is killed at the time limit leaves what it has finished for the next run.
"""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from cropdsl.base.children import child_environment, end_with_parent, python_command
from cropdsl.passes.problem import Problem
from cropdsl.solvers.local.annealing import Annealer
from cropdsl.solvers.run import Progress, Run
from cropdsl.solvers.sequences.balancing import Market, Usage, balance
from cropdsl.solvers.sequences.compiling import cache_folder
from cropdsl.solvers.sequences.diagrams import build_diagrams
from cropdsl.solvers.sequences.graph import Layers, Links, build_graph
from cropdsl.solvers.structured.effort import QUICK
from cropdsl.solvers.structured.relaxation import Bound, Relaxation
from cropdsl.solvers.structured.shortlists import Shortlists
from cropdsl.solvers.waiting import POLL_SECONDS, pause

# The structured solver's two parts take about equally long.
DIAGRAMS = "sequences"
_STRUCTURED = (DIAGRAMS, "messages")
MOVES = "moves"

_NICENESS = 15
# The parts whose child failed. They compile in this process when they are first called.
_failed: set[str] = set()


def kernels_ready(run: Run, parts: Sequence[str] = _STRUCTURED, gives_way: bool = False) -> bool:
    """Wait until these parts are in the cache, as far as they can be. False if the time ran out first.

    If it `gives_way`, compiling takes only the cores that other work leaves.
    """
    if is_compiled(parts):
        return True
    run.report(Progress("compiling, this once"))
    with _one_at_a_time(os.getpid()):
        if not run.over:
            _compile_apart(_missing(parts), run, gives_way)
    return not run.over


@functools.cache
def _one_at_a_time(_process: int) -> threading.Lock:
    """A forked child must not inherit a lock that is held."""
    return threading.Lock()


def is_compiled(parts: Sequence[str] = _STRUCTURED) -> bool:
    """Whether there is nothing to wait for."""
    return not _missing(parts)


def _missing(parts: Sequence[str]) -> list[str]:
    folder = cache_folder()
    if folder is None or not sys.executable or not os.access(folder, os.W_OK):
        return []
    return [part for part in parts if part not in _failed and not _mark(folder, part).exists()]


def _mark(folder: Path, part: str) -> Path:
    return folder / f"{part}.compiled"


def _compile_apart(parts: list[str], run: Run, gives_way: bool) -> None:
    children = {
        part: subprocess.Popen(
            [*python_command(__name__), part, str(_NICENESS if gives_way else 0)],
            env=child_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for part in parts
    }
    try:
        while not run.over and any(child.poll() is None for child in children.values()):
            pause(POLL_SECONDS, run)
        if not run.over:
            _failed.update(part for part, child in children.items() if child.returncode)
    finally:
        for child in children.values():
            child.kill()
            child.wait()


def _two_linked_farms() -> Relaxation:
    """Each has one period and one option."""
    layers = Layers(np.array([[0, 1, 0], [0, 1, 0]], np.int32), np.zeros(2), np.arange(3), np.full(2, 2))
    links = Links(first=np.array([0]), second=np.array([1]), table=np.array([0]))
    return Relaxation(build_graph(layers, np.zeros((2, 2)), links, np.zeros((1, 2, 2))), 0.0, threads=1)


def _one_planting() -> Problem:
    from cropdsl.data.reader import Reader
    from cropdsl.ground.program import ground
    from cropdsl.passes.presolve import presolve

    model = ground("periods 1..1 farms { name \n F } crops { name \n C }", "", Reader(), {})
    return presolve(model)


def _exercise_diagrams() -> None:
    build_diagrams(_one_planting(), Run(), QUICK.diagram_work)


def _exercise_moves() -> None:
    problem = _one_planting()
    Annealer(problem, Run()).cool(problem.allowed, 1, Run(workers=1))


def _exercise_lists() -> None:
    relaxation = _two_linked_farms()
    Shortlists(relaxation, Bound(0.0, np.zeros(2), np.zeros(1), np.zeros((2, 2))), 2)


def _exercise_messages() -> None:
    relaxation = _two_linked_farms()
    relaxation.sweep(1.0)
    relaxation.gather()
    assert relaxation.bound().value == 0


def _exercise_choices() -> None:
    relaxation = _two_linked_farms()
    path = relaxation.polished(relaxation.rounded(np.random.default_rng()))
    none = np.zeros(0)
    usage = Usage(start=np.zeros(5, np.int64), row=np.zeros(0, np.int64), amount=none, unpriced=np.zeros(4))
    balance(relaxation.graph, usage, Market(none, none, none, none), np.arange(2), path, none)


_PARTS: dict[str, tuple[Callable[[], None], ...]] = {
    DIAGRAMS: (_exercise_diagrams, _exercise_lists),
    "messages": (_exercise_messages, _exercise_choices),
    MOVES: (_exercise_moves,),
}

if __name__ == "__main__":
    end_with_parent()
    if hasattr(os, "nice"):
        os.nice(int(sys.argv[2]))
    for exercise in _PARTS[sys.argv[1]]:
        exercise()
    if cache := cache_folder():
        _mark(cache, sys.argv[1]).touch()
