"""HiGHS on the linear form."""

import numpy as np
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


def test_highs_queries_its_clique_table_on_one_thread_since_a_busy_computer_would_stall_it(made):
    cropdsl.solve(load(benchmark_files(1, 4)), "highs", workers=2)
    assert made[0].getOptionValue("mip_min_cliquetable_entries_for_parallelism")[1] > 10**9


def test_highs_knows_the_time_limit_in_a_neighborhood_too(made):
    run = Run().within(100)
    with open_workers(run) as workers:
        list(Rounds(workers, run).solved(subproblem.solve_subproblem, [(load(benchmark_files(3, 4)), None)], run))
    assert 0 < made[0].getOptionValue("time_limit")[1] <= 100


def with_a_ledger(seed, currency, land):
    random = np.random.default_rng(seed)
    farms = "".join(f"\nF{k}, {area:.4f}" for k, area in enumerate(random.uniform(3, 50, 3)))
    crops = "".join(f"\nC{k}, {random.uniform(1.4, 2.4):.8f}, {random.uniform(0.4, 1.4):.8f}" for k in range(3))
    return cropdsl.loads(f"""periods 1..3
        farms {{ name, area{farms} }}
        crops {{ name, income, cost{crops} }}
        param money = {currency}
        {land}
        decide bank[periods] at least 0
        decide debt[periods] at least 0 at most 50 * money
        benefit wealth = bank[3]
        penalty interest for each period = 0.06 * debt[period]
        forbid again: succession where previous == crop
        require ledger for each period: bank[period] == debt[period]
            + (if period > 1 then 1.03 * bank[period - 1] - debt[period - 1] else 5 * money)
            + sum((crop.income - crop.cost) * money * farm.area per planting)
        require credit for each period: sum(crop.cost * money * farm.area per planting) <= 90 * money + debt[period]""")


@pytest.mark.parametrize("land", ["split farms", "split farms at least 0.2"])
@pytest.mark.parametrize("seed", range(12))
def test_a_currency_with_many_digits_only_scales_the_optimum(seed, land):
    small, large = (cropdsl.solve(with_a_ledger(seed, currency, land), "highs", gap=0) for currency in (1, 1e7))
    assert large.status == small.status
    assert large.objective == pytest.approx(1e7 * small.objective, rel=1e-6)
