"""The best values of the decisions that a solution leaves open, with everything else as it is."""

import dataclasses

import pytest
from helpers import BASE, close

import cropdsl

EARNING = BASE + "benefit v per planting = crop.worth * farm.area\n"
WHEAT = 'sum(farm.area per planting where crop == "Wheat")'
ALL_WHEAT = [(farm, period, "Wheat") for farm in ("North", "South") for period in (1, 2, 3)]


def test_an_open_decision_gets_its_best_value_or_the_least_miss():
    text = EARNING + f"decide hire whole at most CAP\npenalty wage = 3 * hire\nrequire r: {WHEAT} <= 4 * hire"
    score = cropdsl.evaluate(cropdsl.loads(text.replace("CAP", "9")), ALL_WHEAT)
    assert score.objective == 75 - 12
    assert score.decisions == {"hire": {(): 4}}
    (miss,) = cropdsl.evaluate(cropdsl.loads(text.replace("CAP", "2")), ALL_WHEAT).violations
    assert miss.rule == "r"
    assert miss.amount == close(7)
    with pytest.raises(cropdsl.InputError, match='no value for the decision "hire"'):
        cropdsl.to_cqm(cropdsl.loads(text.replace("CAP", "9"))).encode(ALL_WHEAT)


def test_a_result_has_the_best_decisions_for_its_plantings():
    text = (
        BASE
        + """
    decide sold at most 100
    require grown: sold <= sum(crop.worth * farm.area per planting)
    benefit sales = 3 * sold
    """
    )
    model = cropdsl.loads(text)
    oats = cropdsl.solve(model, fix=[(farm, period, "Oats") for farm in model.farms for period in model.periods]).plan
    unsold = dataclasses.replace(oats, decisions={"sold": {(): 1.0}})
    assert cropdsl.evaluate(model, unsold).objective == 3
    for solver in ("auto", "highs", "local"):
        result = cropdsl.solve(model, solver, start=unsold, time_limit=0)
        assert result.objective == close(180)
        assert result.details["objective_before_best_decisions"] == 3


@pytest.mark.parametrize(
    ("bound", "bad_year", "is_noted"),
    [("", -9, True), ("", 9, False), ("at least 0", -9, False), ("at least -5", -9, False)],
)
def test_a_decision_that_only_the_default_holds_at_0_gets_a_note(bound, bad_year, is_noted):
    model = cropdsl.loads(
        BASE + f"decide floor {bound} decide idle\n"
        f"benefit safe = floor - 3 * max(0, floor - sum({bad_year} per planting))"
    )
    notes = [note.message for note in cropdsl.solve(model).diagnostics]
    assert ['earn more with "floor" below 0' in note for note in notes] == [True] * is_noted
