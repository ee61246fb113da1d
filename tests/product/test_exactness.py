"""Brute force, `evaluate`, the MIP and the BQM agree on small random models."""

import itertools

import pytest
from helpers import close
from hypothesis import given, settings
from oracles import lowest_states
from random_models import feasible_models, models, named

import cropdsl

more = settings(max_examples=3 * settings().max_examples)


@more
@given(models())
def test_evaluate_scores_any_plan_as_the_reference_does(case):
    farms, periods, crops = case.sizes
    for density in (0.2, 0.4, 0.7):
        every = itertools.product(range(farms), range(1, periods + 1), range(crops))
        plan = [planting for planting in every if case.rng.random() < density]
        objective, feasible = case.score(plan)
        score = cropdsl.evaluate(case.model, named(plan))
        assert score.objective == close(objective)
        assert score.feasible == feasible
        assert sum(score.terms.values()) == close(objective)


@more
@given(models())
def test_the_mip_optimum_is_the_brute_force_optimum(case):
    result = cropdsl.solve(case.model, "highs", gap=0)
    if case.best is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == close(case.best)
        assert result.bound == close(case.best)


@more
@given(feasible_models())
def test_every_ground_state_is_a_best_plan(case):
    compiled = cropdsl.to_bqm(case.model)
    states = lowest_states(compiled.bqm, 20)
    assert -states.first.energy == close(case.best)
    for sample in states.lowest(atol=1e-7, rtol=0).samples():
        score = cropdsl.evaluate(case.model, compiled.decode(sample))
        assert score.objective == close(case.best)
        assert score.feasible


@more
@given(feasible_models())
def test_the_lowest_energy_of_a_feasible_plan_is_minus_its_objective(case):
    compiled = cropdsl.to_bqm(case.model)
    for objective, plan in case.rng.choices(case.feasible_plans, k=3):
        values = compiled.encode(plan)
        assert -compiled.bqm.energy(values) == close(objective)
        fixed = compiled.bqm.copy()
        fixed.fix_variables({name: value for name, value in values.items() if name.startswith("y(")})
        assert -lowest_states(fixed).first.energy == close(objective)


@pytest.mark.parametrize("sense", ["<=", ">="])
def test_rounding_never_lets_an_infeasible_plan_pass(sense):
    model = cropdsl.loads(f"""
        periods 1..1
        farms {{ name, area \n A, 1.23456789 \n B, 2.3456789123 \n C, 3.14159265358 \n D, 0.98765432 }}
        crops {{ name, worth \n Wheat, {3 if sense == "<=" else -3} \n Rest, 0 }}
        benefit value per planting = crop.worth * farm.area
        require cap: sum(farm.area per planting where crop == "Wheat") {sense} 4.37616054
    """)
    with pytest.raises(cropdsl.UnsupportedError, match=r'(?s)"cap".*--resolution'):
        cropdsl.to_bqm(model)
    for resolution in (0.5, 0.1, 0.01):
        compiled = cropdsl.to_bqm(model, resolution=resolution)
        assert "rounded" in compiled.warnings[0].message
        assert cropdsl.evaluate(model, compiled.decode(lowest_states(compiled.bqm).first.sample)).feasible
