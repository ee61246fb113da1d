"""Mistakes get a place, a cause and a way out."""

import pytest
from helpers import BASE, refusal, run, run_json

import cropdsl

LINE = BASE.count("\n") + 1


def test_a_mistake_is_shown_with_its_line_and_a_caret(folder):
    (folder / "m.crop").write_text(BASE + "benefit v per planting = crop.wroth * 2\n")
    assert run("check", "m.crop", status=2).stderr == (
        'm.crop:13:31: error: the crops have no attribute "wroth"\n'
        "  13 | benefit v per planting = crop.wroth * 2\n"
        "     |                               ^^^^^\n"
        '  hint: did you mean "worth"?\n'
    )


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("benfit v per planting = 1", 'did you mean "benefit"'),
        ("benefit v per plantng = 1", 'did you mean "planting"'),
        ("benefit v per planting = ", "stops early"),
        ("benefit v per planting = previous.worth", "not in reach"),
        ("benefit v per planting = crop.family", "a number is needed"),
        ("benefit v per planting = 1 / (crop.worth - 4)", "division by zero for farm North, crop Oats"),
        ("benefit v per planting where crop == Wheat = 1", 'did you mean "Wheat"'),
        ("benefit v per planting where crop == “Wheat” = 1", "curly quotes"),
        ("benefit v per planting = sum(1 per planting)", "only in a total or in the two sides of a require"),
        ("benefit v per border = 1", "needs a neighbors statement"),
        ("benefit v per border = farm.area\nneighbors nearest 1", "use the neighbor scope"),
        ("benefit v per planting = p\nparam p = 1", "used before it is defined"),
        ("forbid f: planting where crop = 1", "write =="),
        ("require r: sum(1 per planting) * sum(1 per planting) <= 1", "not linear"),
        ("require r: sum(1 per planting) < 1", "<=, >= or =="),
        ("require plant: sum(1 per planting) <= 1", "one-crop rule"),
        ('set s from "missing.csv"', "there is no file"),
        ("param p = 1e999", "too large"),
    ],
)
def test_mistakes(statement, words):
    (diagnostic,) = [d for d in refusal(BASE + statement).diagnostics if d.severity == "error"]
    assert words in str(diagnostic)
    assert diagnostic.span.line == LINE


def test_a_missing_entry_is_an_error_only_where_it_is_reached():
    table = BASE + "table t[crops] { crop, n \n Oats, 9 }\n"
    assert not cropdsl.loads(table + 'benefit b per planting where crop == "Oats" = t[crop]').warnings
    assert 'no entry for "Wheat"' in str(refusal(table + "benefit b per planting = t[crop]"))


def test_one_run_reports_several_errors_as_json(folder):
    (folder / "m.crop").write_text(BASE + "param = 3\nbenefit a per planting = nothing\nforbid b planting\n")
    answer = run_json("check", "m.crop", status=2)
    assert [(d["file"], d["line"], d["severity"]) for d in answer["diagnostics"]] == [
        ("m.crop", LINE + k, "error") for k in range(3)
    ]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ('benefit v per planting where crop != "Weat" = 1', 'did you mean "Wheat"'),
        ("forbid f: planting where crop.worth > 100", "never applies"),
        ("param spare = 1", "never used"),
        ("table spare[crops] { crop, n \n Oats, 1 }", "never used"),
    ],
)
def test_warnings(statement, words):
    (diagnostic,) = cropdsl.loads(BASE + statement).warnings
    assert words in str(diagnostic)
