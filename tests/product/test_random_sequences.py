"""`previous[K]`, rules on each part and measures, against listing every sequence."""

import itertools
import random

import pytest
from compiled_values import cqm_value, gurobi_optimum
from helpers import close
from hypothesis import assume, given, settings
from oracles import lowest_states
from random_models import named
from random_sequences import PatternModel, pattern_models, sequence_models

import cropdsl

fewer = settings(max_examples=settings().max_examples // 2)


@fewer
@given(pattern_models(most_plans=100))
def test_evaluate_scores_every_plan_as_the_listing_does(case):
    for choices in itertools.product(case.options, repeat=case.sizes[0] * case.sizes[1]):
        objective, feasible = case.score(case.plan_from(choices))
        score = cropdsl.evaluate(case.model, named(case.plan_from(choices)))
        assert score.objective == close(objective)
        assert score.feasible == feasible


@pytest.mark.parametrize("solver", ["highs", "structured"])
@fewer
@given(case=pattern_models(most_plans=1000))
def test_a_solver_agrees_with_brute_force(solver, case):
    assume(solver == "highs" or case.plant != "soft")
    result = cropdsl.solve(case.model, solver, gap=0)
    assert result.objective == (None if case.best is None else close(case.best))
    assert result.bound is None or case.best is None or result.bound >= case.best - 1e-6


@settings(max_examples=settings().max_examples // 4)
@given(pattern_models(most_plans=1000, hard_rules=False))
def test_a_walk_keeps_the_states_in_order(case):
    """A heuristic may miss the optimum. But if it scores states rightly, no change of one slot improves its plan."""
    assume(case.plant != "soft")
    result = cropdsl.solve(case.model, "local")
    found = set(result.plan)
    for objective, plan in case.feasible_plans:
        changed_slots = {planting[:2] for planting in found.symmetric_difference(plan)}
        assert len(changed_slots) > 1 or objective <= result.objective + 1e-6


def test_a_walk_reaches_the_optimum_of_these_models():
    """The models are fixed, since about one in sixty has a local optimum that the walk does not leave."""
    cases = (PatternModel(random.Random(seed), most_plans=1000, hard_rules=False) for seed in range(1, 21))
    for case in cases:
        if case.plant != "soft":
            assert cropdsl.solve(case.model, "local").objective == close(case.best), case.text


@fewer
@given(pattern_models(most_plans=100))
def test_a_bqm_has_the_best_plan_as_its_ground_state(case):
    assume(case.best is not None)
    compiled = cropdsl.to_bqm(case.model)
    for objective, plan in case.feasible_plans[:20]:
        assert compiled.bqm.energy(compiled.encode(plan)) == pytest.approx(-objective, abs=1e-4)
    lowest = lowest_states(compiled.bqm).first
    assert -lowest.energy == pytest.approx(case.best, abs=1e-4)
    assert cropdsl.evaluate(case.model, compiled.decode(lowest.sample)).objective == close(case.best)


@pytest.mark.parametrize("solver", ["highs", "columns"])
@given(case=sequence_models())
def test_on_split_land_a_solver_agrees_with_the_listing(solver, case):
    assume(solver == "highs" or case.plant != "soft")
    result = cropdsl.solve(case.model, solver, gap=0)
    if solver == "columns" and case.best is not None and (case.least or len(case.split) < case.sizes[0]):
        assert result.bound >= case.best - 1e-5  # It is exact only where nothing but decisions needs a whole number.
    else:
        assert result.objective == (None if case.best is None else pytest.approx(case.best, abs=1e-5))


@fewer
@given(sequence_models())
def test_the_targets_have_the_optimum_and_take_the_best_plan(case):
    assume(case.best is not None)
    plan = cropdsl.solve(case.model, "highs", gap=0).plan
    compiled = cropdsl.to_cqm(case.model)
    assume(compiled.cqm.variables)
    values = compiled.encode(plan)
    assert cqm_value(compiled, values) == pytest.approx(case.best, abs=1e-4)
    assert cropdsl.evaluate(case.model, compiled.decode(values)).objective == pytest.approx(case.best, abs=1e-4)
    assert gurobi_optimum(cropdsl.to_gurobi(case.model))[0] == pytest.approx(case.best, abs=1e-4)
