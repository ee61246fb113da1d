"""The pricing problem: each farm's best sequence at given prices of the rows, and the Lagrangian bound that follows."""

import families
import numpy as np
import pytest
from helpers import BASE
from instance import load

import cropdsl
from cropdsl.diagrams.exact import exact_diagrams
from cropdsl.reductions.order import for_presolve
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.columns.master import Master
from cropdsl.solvers.columns.pricing import Pricer


def test_a_cycle_with_too_many_ends_to_search_is_refused():
    problem = presolve(for_presolve(load(families.weeks(0))).model)
    master = Master(problem, np.ones(1, bool))
    diagrams = exact_diagrams(problem.model, master.rotations, cut_open=True)
    with pytest.raises(cropdsl.LimitError, match="each way in which a cycle can end"):
        Pricer(master, diagrams, threads=10**6)


def test_prices_at_which_an_unlimited_decision_pays_give_no_bound():
    rules = """decide sold  benefit sales = 7 * sold
    require grown: sold <= sum(farm.area per planting where crop == "Oats")"""
    problem = presolve(cropdsl.loads(BASE + rules))
    master = Master(problem, np.ones(2, bool))
    pricer = Pricer(master, exact_diagrams(problem.model, master.rotations), threads=1)
    assert pricer.price(np.zeros(len(master.mip.limit)), 1.0, 1e-9).bound == np.inf


def test_a_succession_that_only_one_farms_row_counts_is_priced():
    rules = """split farms  benefit worth per planting = crop.worth * farm.area
        require few: sum(1 per succession where farm == "South" and previous == crop and crop == "Wheat") <= 0.5"""
    result = cropdsl.solve(cropdsl.loads(BASE + rules), "columns", gap=0)
    assert result.diagnostics == ()
    assert result.bound == pytest.approx(30 + 42 + 0.75)
