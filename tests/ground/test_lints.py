"""The edges of the warnings. docs/warnings.md has an example of each."""

import pytest
from helpers import BASE, refusal

import cropdsl
from cropdsl.output.text import violation_lines


def codes(text):
    return [each.code for each in cropdsl.loads(BASE.replace("1..3", "1..6") + text).warnings]


@pytest.mark.parametrize(
    "text",
    [
        "forbid f: succession within 2 where lag > 1 and previous == crop",
        "forbid f: succession within 5 where lag < 9 and previous == crop",
        "forbid f: succession within 4 where lag < crop.worth and previous == crop",
        "require r for each c in crops: sum(1 per planting where crop == c) <= 0.5 * sum(1 per planting)",
        "penalty p for each t in periods = 3",
        "require r for each crop: sum(1 per planting) <= 3 * crop.worth",
        "penalty p per planting = 3 - crop.worth",
        "param cap = 0 require r: sum(cap per planting) <= 1",
        "require r: sum(1 per planting) <= 99  # allow units, never-binds",
    ],
)
def test_a_correct_statement_gets_no_warning(text):
    assert codes(text) == []


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("penalty p = sum(1 per succession within 2 where previous.worth >= lag)", "short-window"),
        ("require r for each f in farms: sum(2 per planting where crop.worth > 4) <= f.area", "unused-binder"),
        ("require r: sum(farm.area per planting) >= 0 soft 3", "never-binds"),
        ("require r:\n sum(1 per planting) <= 99  # allow never-binds", "never-binds"),
        ("penalty p = -sum(1 per planting)", "wrong-sign"),
    ],
)
def test_a_relative_of_each_mistake_is_found(text, code):
    assert codes(text) == [code]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("require r: sum(1 per planting) <= 1 or sum(1 per planting) >= 3", "Either, or"),
        (
            "measure m for each period = sum(1 per planting) require r for each period: m[period - 2] <= 1",
            "planting within",
        ),
        ("penalty p = if sum(1 per planting) > 1 then 1 else 0", "If, then"),
    ],
)
def test_a_hint_points_to_the_way_to_say_it(text, words):
    assert words in refusal(BASE + text).diagnostics[0].hint


def test_breaches_are_named_as_a_reader_would():
    model = cropdsl.loads(
        BASE.replace("1..3", "2030..2030")
        + """history { farm, 2028, 2029
                       North, Oats, Beans
                       South, Beans, Beans }
        set holdings { name
                       H1 }
        set seasons { name
                      autumn }
        neighbors nearest 1
        forbid again: succession within 2 where previous == crop
        forbid near: border where crop == neighbor_crop
        require work for each h in holdings, period, s in seasons: sum(1 per planting where crop == "Oats") <= 0"""
    )
    score = cropdsl.evaluate(model, [("North", 2030, "Oats"), ("South", 2030, "Oats")])
    assert violation_lines(model, score.violations) == [
        "breaks again: Oats on North in 2030, after Oats in 2028",
        "breaks near: Oats on North in 2030, beside Oats on South in 2030",
        "breaks work: holding H1, autumn 2030; by 2",
    ]
