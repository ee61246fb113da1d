"""Solving in shards: the plan keeps the whole model's rules, and the bound holds for it."""

import threading

import pytest
from chips import QUICK, said
from farm_kinds import contracts
from helpers import close
from holdings import country
from hypothesis import given, settings
from instance import load
from random_regions import CAP, OATS, PEAS, PESTS, regions, valley

import cropdsl


@given(regions())
@settings(max_examples=settings().max_examples // 8)
def test_plan_and_bound_lie_on_either_side_of_the_optimum(case):
    whole = case.whole()
    best = cropdsl.solve(whole, "highs", gap=0)
    result = cropdsl.solve(case.sharded(), workers=1)
    assert result.status != "infeasible" or best.status == "infeasible"
    assert result.bound is None or best.plan is None or result.bound >= best.objective - 1e-6
    if result.plan is not None:
        assert cropdsl.evaluate(whole, result.plan).feasible
        assert cropdsl.evaluate(whole, result.plan).objective == close(result.objective)


@pytest.mark.parametrize(
    "rule",
    [
        CAP,
        f"require floor for each period: {PEAS} >= 7",
        'require exact: sum(1 per planting where crop == "Rye") == 5',
        f"require even: max({OATS}, {PEAS}) <= 16",
        f"benefit market = 6 * min({PEAS}, 11)\npenalty glut = 3 * max({OATS} - 20, 0)",
        f"decide store at most 8\npenalty rent = 3 * store\nrequire room for each period: {OATS} <= 4 + store",
        'forbid drift: border where crop == "Oats" and neighbor_crop == "Oats"',
        f"split farms\n{CAP}",
    ],
    ids=lambda rule: " ".join(rule.split()[:2]),
)
def test_each_kind_of_link_is_kept_at_little_cost(rule):
    best = cropdsl.solve(valley(rule), "highs", gap=0).objective
    result = cropdsl.solve(valley(rule, shard_by="holding"), workers=1)
    assert cropdsl.evaluate(valley(rule), result.plan).feasible
    assert 0.97 * best <= result.objective <= best + 1e-6 <= result.bound + 2e-6


def test_holdings_get_a_narrow_gap_and_the_progress_says_what_is_left():
    seen = []
    result = cropdsl.solve(load(country(4), shard_by="holding"), progress=seen.append)
    assert result.gap < 0.025
    assert result.details["shards"] == 4
    assert result.details["tasks_sent"] == 0
    last = [each for each in seen if each.stage.startswith("round")][-1]
    assert last.done == 4
    assert last.total == 4
    assert last.bound == close(result.bound)
    assert last.seconds_left < result.seconds / 2


def test_the_plan_is_the_same_on_any_number_of_workers():
    model = valley(CAP, PESTS, shard_by="holding")
    assert cropdsl.solve(model, workers=1, seed=3).plan == cropdsl.solve(model, workers=3, seed=3).plan


def test_a_stop_returns_the_best_whole_plan_so_far():
    stop = threading.Event()
    model = valley(CAP, PESTS, shard_by="holding")
    result = cropdsl.solve(model, stop=stop, progress=lambda now: now.objective is not None and stop.set())
    assert result.status == "feasible"
    assert result.stopped == "interrupted"
    assert cropdsl.evaluate(model, result.plan).feasible


def test_the_result_is_no_worse_than_the_start():
    best = cropdsl.solve(valley(CAP, PESTS), "highs", gap=0)
    result = cropdsl.solve(valley(CAP, PESTS, shard_size=1), start=best.plan, time_limit=0.5)
    assert result.objective == close(best.objective)


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        ([f"require a: {OATS} >= 30", f"require b: {PEAS} >= 30"], {"a", "b"}),
        ([f"require a: {OATS} >= 300"], {"a"}),
        (['forbid a: planting where farm == "F7"'], {"a", "plant"}),
    ],
    ids=["across shards", "one linking row", "within a shard"],
)
def test_infeasibility_is_proven_and_named(rules, named):
    result = cropdsl.solve(valley(*rules, shard_by="holding"), workers=1)
    assert result.status == "infeasible"
    assert {each["rule"] for each in result.details["conflict"]["rules"]} == named


def test_what_is_only_not_found_is_not_called_infeasible():
    result = cropdsl.solve(valley(f"require odd: {OATS} == 7.5", shard_by="holding"), workers=1)
    assert result.status == "no_plan"
    assert 'breaks "odd"' in said(result)
    assert "larger shards" in said(result)


def test_a_shared_decision_without_a_limit_is_named():
    rules = f"decide sold\nbenefit sales = sold\nrequire r: sold >= {OATS}"
    result = cropdsl.solve(valley(rules, shard_by="holding"))
    assert result.status == "unbounded"
    assert "sold" in said(result)


def test_an_annealer_plans_clusters_within_shards_and_gets_only_its_own_credit():
    families = 'let crop.family = if crop == "Peas" then "Legumes" else "Cereals"'
    result = cropdsl.solve(valley(families, PESTS, shard_by="holding"), "hierarchical", **QUICK)
    assert result.plan is not None
    assert "hierarchical (anneal), then the classical levels" in result.solver
    assert cropdsl.solve(valley(PESTS, shard_size=1), "anneal", reads=5).solver == "anneal on 12 shards"


def test_a_solver_refuses_what_it_cannot_take_before_any_round():
    seen = []
    with pytest.raises(cropdsl.UnsupportedError, match='cannot take "split"'):
        cropdsl.solve(valley("split farms", CAP, shard_by="holding"), "local", progress=seen.append)
    assert seen == []


def test_a_narrow_band_is_met_in_a_few_repairs():
    stop = threading.Event()
    model = load(contracts(0, fields=120), shard_size=30)
    result = cropdsl.solve(model, stop=stop, progress=lambda now: now.objective is not None and stop.set())
    assert result.status == "feasible"
    assert result.details["rounds"] <= 11


@pytest.mark.parametrize("options", [{"fix": []}, {"near": []}, {"solver": "hierarchical", "clusters": "holding"}])
def test_what_names_farms_of_the_whole_model_is_refused(options):
    with pytest.raises(cropdsl.UnsupportedError, match="need the whole model"):
        cropdsl.solve(valley(shard_size=3), **options)
