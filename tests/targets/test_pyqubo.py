"""PyQUBO expressions."""

import dimod
import pytest
from helpers import BASE, close

import cropdsl


def test_pyqubo_names_the_broken_rule_and_takes_other_weights():
    pytest.importorskip("pyqubo")
    compiled = cropdsl.to_pyqubo(cropdsl.loads(BASE + "forbid again: succession where previous == crop"))
    values = compiled.encode([(farm, period, "Oats") for farm in ("North", "South") for period in (1, 2, 3)])
    decoded = compiled.expression.compile().decode_sample(values, "BINARY", {**compiled.feed_dict, "again": 7})
    assert list(decoded.constraints(only_broken=True)) == ["again"]
    assert decoded.energy == close(4 * 7)
    assert len(compiled.decode(decoded)) == 6


TEXT = BASE + "param k = 1 benefit v per planting = k * crop.worth benefit w per distinct crop = 1"

MODEL = cropdsl.loads(TEXT)

PLAN = [(farm, period, "Oats") for farm in MODEL.farms for period in MODEL.periods]


def test_a_variable_without_a_coefficient_may_be_missing_from_a_sample():
    pytest.importorskip("pyqubo")
    model = cropdsl.loads(BASE + 'plant any crops benefit v per planting where crop == "Oats" = 1')
    compiled = cropdsl.to_pyqubo(model)
    qubo, _ = compiled.expression.compile().to_qubo(feed_dict=compiled.feed_dict)
    sample = dimod.ExactSolver().sample_qubo(qubo).first.sample
    assert sorted(compiled.decode(sample)) == PLAN
    with pytest.raises(cropdsl.InputError, match="has no variable"):
        compiled.decode({})
