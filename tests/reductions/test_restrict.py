"""Restriction is exact, aggregation relaxes, and partitions are compact."""

import numpy as np
from helpers import close
from hypothesis import given, settings
from random_models import feasible_models, models

from cropdsl.ir.evaluate import score_plantings as evaluate
from cropdsl.ir.plan import solution_of
from cropdsl.reductions.restrict import Subproblems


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
