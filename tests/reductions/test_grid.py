"""Decisions on a grid, for `--step`: each becomes its lower bound, plus a step times a whole number."""

import itertools
import math

import numpy as np
import pytest
from helpers import BASE, close
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from oracles import lowest_states
from random_quantities import quantity_models
from random_sequences import sequence_models

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.solution import Parts, Solution

SALES = (
    BASE
    + """
decide sold[periods] at least 0.5
benefit income = sum(3 * sold[t] for t in periods)
require grown for each period: sold[period] <= sum(0.7 * farm.area per planting where crop == "Wheat")
"""
)


def every_solution(model, strips, step):
    """Of the narrowed model, by the definition of the two approximations."""
    farms, periods, crops = model.shape
    options = np.eye(crops + model.plant.allow_empty, crops, dtype=bool)
    count = np.where(model.split.is_split, strips, 1) if model.split else np.ones(farms, int)
    values = [
        np.arange(low, high + 1e-9, 1 if decision.domain.name == "INTEGER" else step)
        for decision in model.declared_decisions
        for low, high in zip(decision.lower, decision.upper)
    ]
    plans = math.prod(math.comb(len(options) ** periods + own - 1, own) for own in count.tolist())
    assume(plans * math.prod(map(len, values)) <= 600)
    rotations = [options[list(own)] for own in itertools.product(range(len(options)), repeat=periods)]
    by_farm = [list(itertools.combinations_with_replacement(rotations, own)) for own in count]
    farm = np.repeat(np.arange(farms), count)
    is_part = count[farm] > 1
    for choice in itertools.product(*by_farm):
        planted = np.array([rotation for own in choice for rotation in own])
        parts = Parts(farm[is_part], 1 / count[farm[is_part]], planted[is_part])
        for decided in itertools.product(*values):
            padded = np.pad(np.array(decided, float), (0, model.layout.decision_count - len(decided)))
            yield Solution.with_parts(planted[np.cumsum(count) - 1], padded, parts)


def needs_narrowing(case):
    has_bounds = all(most < 9 for *_, most in case.decisions)
    return case.model.plant.exclusive and has_bounds and (case.split or case.decisions)


@given(st.one_of(quantity_models(most_plans=4), sequence_models(most_plans=9)).filter(needs_narrowing))
@settings(max_examples=settings().max_examples // 2)
def test_the_ground_state_is_the_best_plan_on_the_grid_and_the_strips(case):
    scores = [evaluate(case.model, solution) for solution in every_solution(case.model, 2, 1.5)]
    best = max((score.objective for score in scores if score.feasible), default=None)
    assume(best is not None)
    assert cropdsl.solve(case.model, "highs", gap=0, steps=1.5, strips=2).objective >= best - 1e-6
    try:
        compiled = cropdsl.to_bqm(case.model, steps=1.5, strips=2)
    except cropdsl.UnsupportedError:
        reject()
    ground = lowest_states(compiled.bqm).first
    assert -compiled.bqm.energy(ground.sample) == close(best)
    score = cropdsl.evaluate(case.model, compiled.decode(ground.sample))
    assert score.feasible
    assert score.objective >= best - 1e-6


def test_a_bound_comes_from_the_rules_and_a_decoded_plan_gets_its_best_decisions():
    compiled = cropdsl.to_bqm(cropdsl.loads(SALES), steps={"sold": 2})
    assert "sold in steps of 2" in compiled.warnings[0].message
    ground = lowest_states(compiled.bqm).first
    assert -ground.energy == close(3 * 3 * 2.5)
    assert compiled.decode(ground.sample).decisions["sold"] == close({(1,): 3.5, (2,): 3.5, (3,): 3.5})


def test_a_narrowed_model_proves_no_bound():
    result = cropdsl.solve(cropdsl.loads(SALES), "highs", steps=2)
    assert result.status == "feasible"
    assert result.bound is None


@pytest.mark.parametrize(
    ("text", "steps", "words"),
    [(SALES, {"sould": 1}, 'mean "sold"'), (SALES + "decide vans whole", {"vans": 0.5}, "whole number")],
)
def test_a_step_that_cannot_be_is_refused(text, steps, words):
    with pytest.raises(cropdsl.InputError, match=words):
        cropdsl.to_bqm(cropdsl.loads(text), steps=steps)


@pytest.mark.parametrize(
    ("more", "strips", "best"),
    [
        ("split farms at least 0.5\nbenefit b = min(3, sum(1 per distinct crop))", 2, 3),
        ('plant one crop soft 1\nbenefit b = min(1, sum(1 per succession where previous[2] == "Oats"))', None, 1),
    ],
)
def test_a_maximum_may_depend_on_a_decision_that_a_reduction_adds(more, strips, best):
    text = "periods 1..3  farms { name, area\n A, 1 }  crops { name\n Oats\n Rye\n Kale }\n"
    compiled = cropdsl.to_bqm(cropdsl.loads(text + more), strips=strips)
    assert -lowest_states(compiled.bqm).first.energy == close(best)


def test_strips_on_whole_farms_say_that_they_do_nothing():
    compiled = cropdsl.to_bqm(cropdsl.loads(BASE), strips=2)
    assert "does nothing" in compiled.warnings[0].message
