"""Builds every farm's diagram, with as much memory as a budget allows."""

import math

import families
from instance import load

from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.relaxation.diagrams import build_diagrams
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.run import Run


def test_with_little_time_the_diagrams_forget_more():
    problem = presolve(load(families.village(0)))
    with clock.paused():
        hurried = build_diagrams(problem, Run().within(0.2), math.inf)
        assert not hurried.network.level.rows
        assert build_diagrams(problem, Run().within(20), math.inf).network.level.rows
