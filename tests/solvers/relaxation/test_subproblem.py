"""A good plan for a small part of a model, quickly."""

import math
from unittest import mock

from instance import load

from cropdsl.solvers.relaxation import subproblem
from cropdsl.solvers.runtime.run import Run
from cropdsl.starter.generator import benchmark_files


def test_a_neighborhood_gives_highs_a_limit_on_its_work(monkeypatch):
    monkeypatch.setattr(subproblem, "solve_problem", spy := mock.Mock(wraps=subproblem.solve_problem))
    assert subproblem.solve_subproblem(load(benchmark_files(3, 4)), Run()).solution is not None
    assert spy.call_args.args[1].work < math.inf
