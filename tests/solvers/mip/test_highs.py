"""HiGHS on the linear form."""

import pytest
from instance import load

import cropdsl
from cropdsl.solvers.mip import highs
from cropdsl.solvers.relaxation import subproblem
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.rounds import Rounds
from cropdsl.solvers.runtime.run import Run
from cropdsl.starter.generator import benchmark_files


@pytest.fixture
def made(monkeypatch):
    """Each HiGHS that `optimise` sets up."""
    made = []
    new_highs = highs.new_highs

    def recorded(*terms):
        made.append(new_highs(*terms))
        return made[-1]

    monkeypatch.setattr(highs, "new_highs", recorded)
    return made


@pytest.mark.parametrize(("farms", "jumps"), [(1, False), (20, True)])
def test_only_a_larger_program_gets_the_feasibility_jump(made, farms, jumps):
    cropdsl.solve(load(benchmark_files(farms, 4)), "highs", gap=10)
    assert made[0].getOptionValue("mip_heuristic_run_feasibility_jump")[1] == jumps


def test_highs_knows_the_time_limit_in_a_neighborhood_too(made):
    run = Run().within(100)
    with open_workers(run) as workers:
        list(Rounds(workers, run).solved(subproblem.solve_subproblem, [(load(benchmark_files(3, 4)), None)], run))
    assert 0 < made[0].getOptionValue("time_limit")[1] <= 100
