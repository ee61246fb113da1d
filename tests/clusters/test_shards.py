"""Clusters that are cut from shards."""

import pytest
from helpers import close
from hypothesis import assume, given, settings
from random_regions import CAP, regions, valley

import cropdsl


@given(regions())
@settings(max_examples=settings().max_examples // 3)
def test_around_a_plan_each_is_the_cluster_of_the_whole_model(case):
    whole = case.whole()
    best = cropdsl.solve(whole, "highs", gap=0)
    assume(best.plan is not None)
    parts = cropdsl.decompose(case.sharded(), 1, plan=best.plan)
    merged = parts.merge(cropdsl.solve(cluster, "highs", gap=0).plan for cluster in parts.clusters)
    assert cropdsl.evaluate(whole, merged).feasible
    assert cropdsl.evaluate(whole, merged).objective == close(best.objective)


def test_room_that_one_shard_takes_is_gone_for_the_next():
    model = valley(CAP, shard_by="holding")
    rye = [(farm, period, "Rye") for farm in model.farms for period in model.periods]
    parts = cropdsl.decompose(model, clusters="holding", plan=rye)
    merged = parts.merge(cropdsl.solve(cluster).plan for cluster in parts.clusters)
    assert cropdsl.evaluate(model, merged).feasible
    assert cropdsl.evaluate(model, merged).objective > cropdsl.evaluate(model, rye).objective


def test_without_a_plan_the_linking_rules_are_left_out_with_a_warning():
    parts = cropdsl.decompose(valley(CAP, shard_by="holding"))
    assert [len(cluster.farms) for cluster in parts.clusters] == [3] * 4
    assert [each.message for each in parts.warnings] == ['"cap" is left out where it reaches across clusters']


def test_a_cluster_must_lie_within_a_shard():
    with pytest.raises(cropdsl.InputError, match="has farms in several shards"):
        cropdsl.decompose(valley(shard_size=2), clusters="holding")
