"""The Lagrangian bound without an LP: subgradient steps on the prices, each with one search of the shared diagrams."""

import math

import families
from hypothesis import assume, given
from instance import load
from random_models import feasible_models, has_one_crop
from random_quantities import solvable_models

from cropdsl.diagrams.exact import SeparatedProblem
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.columns.lagrangian import LagrangianBound
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run


def test_prices_give_up_where_they_cannot_bound_a_decision():
    """`sold` is in two rules, so neither has a price of its own."""
    files = families.holding(0)
    sales = """
    decide sold
    benefit sales = 100 * sold
    require first: sold <= sum(farm.area per planting where crop == "C1")
    require second: sold <= sum(farm.area per planting where crop == "C2")"""
    model = load(files | {"model.crop": files["model.crop"] + sales})
    bound = LagrangianBound(SeparatedProblem(presolve(model)), incumbent := Incumbent(model, Run()))
    bound.turn(Run())
    assert incumbent.bound == math.inf
    assert bound.has_stalled


def test_with_far_too_little_time_the_shared_prices_take_one_step():
    model = load(families.holding(0))
    bound = LagrangianBound(SeparatedProblem(presolve(model)), incumbent := Incumbent(model, Run()))
    one_step = bound.improve(1, Run())
    assert bound.improve(10**9, Run().within(60)) == one_step
    assert bound.has_stalled
    assert incumbent.bound < math.inf


def priced_bound(problem, run):
    incumbent = Incumbent(problem.model, run)
    LagrangianBound(SeparatedProblem(problem), incumbent).turn(run)
    return incumbent.bound


@given(case=feasible_models())
def test_the_bound_from_prices_is_never_below_the_optimum(case):
    assume(case.plant != "soft")
    assert priced_bound(presolve(case.model), Run()) >= case.best - 1e-6


@given(case=solvable_models(lambda case: has_one_crop(case) and not case.split))
def test_with_decisions_prices_alone_never_bound_below_the_optimum(case):
    assert priced_bound(presolve(case.model), Run()) >= case.best - 1e-5
