"""Restriction is exact, aggregation relaxes, and partitions are compact."""

import numpy as np
import pytest
from helpers import BASE, close, example
from hypothesis import given, settings
from instance import load
from random_models import feasible_models, models

import cropdsl
from cropdsl.analysis.partition import grid_partition, labels, partition
from cropdsl.ir.evaluate import score_plantings as evaluate
from cropdsl.ir.plan import solution_of
from cropdsl.reductions.aggregate import Aggregation
from cropdsl.reductions.restrict import Subproblems
from cropdsl.starter.generator import benchmark_files


def random_plan(case, shape):
    return np.random.default_rng(case.rng.getrandbits(32)).random(shape) < 0.4


@settings(max_examples=3 * settings().max_examples)
@given(models(most_plans=20_000))
def test_a_change_inside_a_cluster_moves_it_and_the_whole_alike(case):
    model, count = case.model, case.sizes[0]
    state = Subproblems(model, random_plan(case, model.shape))
    for _ in range(3):
        farms = np.array(case.rng.sample(range(count), case.rng.randint(1, count)))
        cluster, before = state.restrict(farms).model, state.planted.copy()
        state.replace(farms, random_plan(case, cluster.shape))
        whole = [evaluate(model, planted) for planted in (before, state.planted)]
        part = [evaluate(cluster, planted[farms]) for planted in (before, state.planted)]
        assert part[1].objective - part[0].objective == close(whole[1].objective - whole[0].objective)


@given(feasible_models(most_plans=1000))
def test_a_cluster_keeps_its_rules_exactly_when_the_whole_does(case):
    farms = np.array(case.rng.sample(range(case.sizes[0]), case.rng.randint(1, case.sizes[0])))
    planted = solution_of(case.model, case.rng.choice(case.feasible_plans)[1]).planted
    cluster = Subproblems(case.model, planted).restrict(farms).model
    for _ in range(5):
        choices = [case.rng.choice(case.options) for _ in range(planted[..., 0].size)]
        planted[farms] = np.array([np.isin(range(case.sizes[2]), own) for own in choices]).reshape(planted.shape)[farms]
        assert evaluate(cluster, planted[farms]).feasible == evaluate(case.model, planted).feasible


def test_a_family_has_the_mean_of_its_crops_and_is_allowed_where_one_is():
    families = (
        Aggregation()
        .apply(
            cropdsl.loads(f"""{BASE}
            benefit v per planting = crop.worth
            synergy s per succession = previous.worth * crop.worth
            forbid wet: planting where farm.wet and crop != "Oats" """)
        )
        .model
    )
    south = cropdsl.evaluate(families, [("South", 1, "Grains"), ("South", 2, "Legumes")])
    assert south.terms == {"v": 4.5 + 2, "s": 4.5 * 2}
    north = cropdsl.evaluate(families, [("North", 1, "Grains"), ("North", 2, "Legumes")])
    assert [v.where["crop"] for v in north.violations if v.rule == "wet"] == ["Legumes"]


@pytest.mark.parametrize("size", [1, 2, 5, 9])
def test_clusters_cover_the_farms_and_cut_fewer_edges_than_rows_of_the_grid(size):
    land = load(benchmark_files(400)).land
    clusters = partition(land.edges, 400, size)
    assert sorted(np.concatenate(clusters)) == list(range(400))
    assert max(map(len, clusters)) == size
    assert len(clusters) <= 1.15 * 400 / size
    compact, rows = (np.count_nonzero(np.diff(labels(c)[land.edges])) for c in (clusters, grid_partition(land, size)))
    assert compact < rows or size < 3


def test_clusters_can_be_limited_by_their_variables():
    parts = cropdsl.decompose(example("garden"), max_variables=120)
    assert len(parts.clusters) > 1
    assert max(cropdsl.to_bqm(cluster).bqm.num_variables for cluster in parts.clusters) <= 120
    with pytest.raises(cropdsl.InputError, match="alone needs"):
        cropdsl.decompose(example("garden"), max_variables=10)
