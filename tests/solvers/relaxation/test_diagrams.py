"""Builds every farm's diagram, with as much memory as a budget allows."""

import math
from dataclasses import replace

import families
from holdings import holdings
from instance import load

import cropdsl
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


def test_the_diagrams_stay_within_the_limit_on_memory():
    def megabytes(limit):
        problem = presolve(load(holdings(4)))
        model = replace(problem.model, limits=cropdsl.Limits(memory_mb=limit))
        layers = build_diagrams(replace(problem, model=model), Run(), 4e9).layers
        return (layers.arcs.nbytes + layers.value.nbytes) / 1e6

    assert megabytes(8) <= 8 < megabytes(8000)
