"""A table of aliases: the codes and spellings that other files use for farms or crops."""

import pytest
from helpers import BASE, refusal

import cropdsl


def past(model):
    return {(model.farms[farm], model.periods[0] + period, model.crops[crop]) for farm, period, crop in model.history}


@pytest.mark.parametrize("codes", ["code,crop\n011,Wheat\n7,-\n8,", "Kultur,Nr\nWheat,011\n-,7\n,8"])
def test_aliases_hold_for_later_files_and_plans(codes):
    text = """aliases crops from "codes"  aliases farms { old, farm \n Top, North }
        history { farm, period, crop \n Top, 0, 011 \n South, 0, 7 }"""
    model = cropdsl.loads(BASE + text, data={"codes": codes})
    assert past(model) == {("North", 0, "Wheat")}
    assert model.warnings == ()
    assert list(cropdsl.read_plan(model, [("farm", "period", "crop"), ("top", 2, "011")])) == [("North", 2, "Wheat")]


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ("code,crop\n1,Wheat\n1,Oats", 'already stands for "Wheat"'),
        ("code,crop\nOats,Wheat", 'already stands for "Oats"'),
        ("code,crop\n1,Weat", 'did you mean "Wheat"'),
        ("W,Wheat\nO,Oats", "must be a header"),
        ("code,crop\n01,Wheat", "leading zeros"),
    ],
)
def test_doubtful_aliases_are_refused(codes, words):
    text = 'aliases crops from "codes"  history { farm, period, crop \n North, 0, 1 }'
    assert words in str(refusal(BASE + text, data={"codes": codes}))
