"""Decisions in the Lagrangian dual."""

import math

import pytest
from helpers import BASE
from hypothesis import assume, given
from random_models import feasible_models, has_one_crop
from random_quantities import solvable_models

import cropdsl
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.relaxation.search import DualSearch
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run


def priced_bound(problem, run):
    incumbent = Incumbent(problem.model, run)
    DualSearch(problem, incumbent, run).relax(run)
    return incumbent.bound


def bound_with(rules):
    return priced_bound(presolve(cropdsl.loads(BASE + rules)), Run())


def test_a_decision_in_two_rows_is_bounded_by_them():
    rules = """decide sold at least 0  benefit sales = 10 * sold
    require first: sold <= sum(1 per planting where crop == "Oats")
    require second: sold <= sum(2 per planting where crop == "Beans")"""
    assert 40 <= bound_with(rules) <= 41


def test_a_lone_decision_limits_the_price_of_its_row():
    rules = """decide hired at least 0  penalty wages = 2 * hired  benefit v per planting where crop == "Wheat" = 5
    require work: sum(1 per planting where crop == "Wheat") <= 1 + hired"""
    assert bound_with(rules) == pytest.approx(6 * 5 - 5 * 2)


def test_a_decision_that_pays_without_limit_gives_no_bound():
    assert bound_with("decide sold at least 0  benefit sales = sold") == math.inf


@given(case=feasible_models())
def test_the_bound_from_prices_is_never_below_the_optimum(case):
    assume(case.plant != "soft")
    assert priced_bound(presolve(case.model), Run()) >= case.best - 1e-6


@given(case=solvable_models(lambda case: has_one_crop(case) and not case.split))
def test_with_decisions_prices_alone_never_bound_below_the_optimum(case):
    assert priced_bound(presolve(case.model), Run()) >= case.best - 1e-5
