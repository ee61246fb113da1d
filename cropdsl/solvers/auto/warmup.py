"""Calls every kernel once. As a child process, it fills their cache with the parts that its arguments name."""

from __future__ import annotations

import functools
import sys

import numpy as np

from cropdsl.base.children import end_with_parent
from cropdsl.data.reader import Reader
from cropdsl.diagrams.exact import SeparatedProblem
from cropdsl.ground.program import ground
from cropdsl.ir.problem import Problem
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.columns.lagrangian import LagrangianBound
from cropdsl.solvers.kernels.balancing import AugmentedLagrangian, Usage, balance
from cropdsl.solvers.kernels.compiling import unsaved
from cropdsl.solvers.kernels.graph import ARC_NUMBER, Layers, Links, build_graph
from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.local.annealing import Annealing
from cropdsl.solvers.relaxation.diagrams import build_diagrams
from cropdsl.solvers.relaxation.messages import DualBound, Relaxation
from cropdsl.solvers.relaxation.shortlists import Shortlists
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run


def _two_linked_farms() -> Relaxation:
    """Each has one period and one option."""
    layers = Layers(np.array([[0, 1, 0], [0, 1, 0]], ARC_NUMBER), np.zeros(2), np.arange(3), np.full(2, 2))
    links = Links(first=np.array([0]), second=np.array([1]), table=np.array([0]))
    return Relaxation(build_graph(layers, np.zeros((2, 2)), links, np.zeros((1, 2, 2))), 0.0, threads=1)


def _one_planting() -> Problem:
    return presolve(ground("periods 1..1 farms { name \n F } crops { name \n C }", "", Reader(), {}))


def _diagrams() -> None:
    build_diagrams(_one_planting(), Run(), 0)


def _messages() -> None:
    relaxation = _two_linked_farms()
    relaxation.sweep(1.0)
    relaxation.gather()
    relaxation.bound()
    path = relaxation.polished(relaxation.rounded(np.random.default_rng()))
    none = np.zeros(0)
    usage = Usage(start=np.zeros(5, np.int64), row=np.zeros(0, np.int64), amount=none, unpriced=np.zeros(4))
    balance(relaxation.graph, usage, AugmentedLagrangian(none, none, none, none), np.arange(2), path, none)


def _paths() -> None:
    Shortlists(_two_linked_farms(), DualBound(0.0, np.zeros(2), np.zeros(1), np.zeros((2, 2))), 2)
    problem = _one_planting()
    LagrangianBound(SeparatedProblem(problem), Incumbent(problem.model, Run())).improve(1, Run())


def _moves() -> None:
    problem = _one_planting()
    Annealing(problem, 0).cool(problem.allowed, 1, 1, Run(workers=1))


_PARTS = {"diagrams": _diagrams, "messages": _messages, "paths": _paths, "moves": _moves}


@functools.cache
def load_kernels() -> None:
    """For a caller that times solves: the first one would otherwise include this."""
    await_kernels(Run())
    for part in _PARTS.values():
        part()


if __name__ == "__main__":
    end_with_parent()
    for part in sys.argv[1:]:
        _PARTS[part]()
    sys.exit(bool(unsaved))
