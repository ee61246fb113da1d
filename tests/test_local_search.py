"""The local search, the bound from prices alone, and rows for groups of farms."""

import numpy as np
import pytest
import split as benchmark
from helpers import BASE, close, refusal
from hypothesis import assume, given
from instance import load
from random_models import feasible_models

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.passes.greedy import first_guess
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.auto import shared_rows
from cropdsl.solvers.columns.bound import priced_bound
from cropdsl.solvers.local.annealing import Annealer
from cropdsl.solvers.run import Run
from cropdsl.solvers.sequences.moving import wander


def holdings(count):
    files = benchmark.region(0, holdings=count)
    borders = 'neighbors nearest 2\nforbid apart: border where crop == neighbor_crop and crop.family == "Roots"'
    return load(files | {"model.crop": benchmark.REGION.replace("split farms", borders)})


@given(case=feasible_models())
def test_a_walk_keeps_its_sums_and_makes_no_forbidden_pair(case):
    assume(case.plant != "soft")
    model = case.model
    annealer = Annealer(presolve(model), Run())
    start = cropdsl.solve(model, "highs").plan.planted
    walk = annealer._walk(start, np.random.default_rng(0))
    wander(annealer._land, walk, np.arange(len(start)), 2000, 1.0)
    activity, members = annealer._sums(walk.option)
    assert (walk.activity.tolist(), walk.members.tolist()) == (close(activity.tolist()), members.tolist())
    plan = [
        (model.farms[f], model.periods[t], model.crops[c]) for f, t, c in np.argwhere(annealer._planted(walk.option))
    ]
    assert [rule for rule in cropdsl.evaluate(model, plan).broken_rules if not rule.startswith("row")] == []


@given(case=feasible_models())
def test_at_no_temperature_a_walk_never_loses(case):
    assume(case.plant != "soft")
    model = case.model
    annealer = Annealer(presolve(model), Run())
    before, plan = case.rng.choice(case.feasible_plans)
    planted = np.zeros(model.shape, bool)
    for farm, period, crop in plan:
        planted[int(farm[1:]), period - 1, int(crop[1:])] = True
    walk = annealer._walk(planted, np.random.default_rng(0))
    assert annealer._mend(walk, Run())
    score = cropdsl.evaluate(
        model, cropdsl.Plan(model.farms, model.periods, model.crops, annealer._planted(walk.option))
    )
    assert score.feasible
    assert before - 1e-9 <= score.objective <= case.best + 1e-9


@given(case=feasible_models())
def test_the_bound_from_prices_is_never_below_the_optimum(case):
    assume(case.plant != "soft")
    assert priced_bound(presolve(case.model), Run()) >= case.best - 1e-6


@pytest.mark.parametrize(("count", "workers"), [(1, 2), (7, 2)])
def test_holdings_get_a_feasible_plan_near_the_bound(count, workers):
    """Seven holdings are cut into two ranges, with a ban across the cut."""
    problem = presolve(holdings(count))
    run = Run(workers=workers)
    plans = Annealer(problem, run).cool(first_guess(problem.model, problem.allowed), 2e6, run)
    scores = [evaluate(problem.model, plan) for plan in plans]
    assert [score.feasible for score in scores] == [True] * (2 if count == 1 else 1)
    assert 0.95 < max(score.objective for score in scores) / priced_bound(problem, run) < 1


def test_auto_takes_prices_and_the_local_search_where_diagrams_must_be_shared(monkeypatch):
    monkeypatch.setattr(shared_rows, "_MANY_FARMS", 0)
    monkeypatch.setattr(shared_rows, "_MOST_ARCS_FOR_STRUCTURED", 0)
    result = cropdsl.solve(holdings(1), gap=0.05)
    assert (result.solver, result.status) == ("local search, then prices", "optimal")


GROUPS = (
    BASE.replace("wet", "owner").replace("yes", "Ann").replace("no\n", "Cy\n") + "set owners { name \n Bo \n Ann }\n"
)


def test_a_join_gives_each_group_its_own_farms():
    model = cropdsl.loads(
        GROUPS + "require r for each o in owners: sum(farm.area per planting where o == farm.owner) <= -1"
    )
    score = cropdsl.evaluate(model, [(farm, period, "Oats") for farm in model.farms for period in model.periods])
    assert [(v.where, v.amount) for v in score.violations] == [({"o": "Bo"}, 1), ({"o": "Ann"}, 7)]


def test_a_join_still_reports_a_faulty_cell():
    text = BASE.replace("South, 3", "South, many") + "require r for each p in periods: "
    assert 'column "area"' in str(refusal(text + "sum(1 per planting where farm.area == p) <= 1"))


def test_rows_for_groups_cost_no_more_than_their_entries():
    count = 3000
    farms = [{"name": f"F{k}", "owner": f"O{k // 2}"} for k in range(count)]
    text = """periods 1..2  farms from "f"  set owners from "o"  crops { name \n A }
    require r for each o in owners, period: sum(1 per planting where farm.owner == o) <= 2"""
    data = {"f": farms, "o": [{"name": f"O{k}"} for k in range(count // 2)]}
    (rule,) = cropdsl.loads(text, data=data, limits=cropdsl.Limits(coefficients=20 * count)).rules
    assert len(rule.entries) == 2 * count
