"""Reads what a plan has beside its plantings: the shares of parts, and the values of decisions."""

import json

import pytest
from helpers import BASE, ROOT, close, run, run_json

import cropdsl

SPLIT = BASE + "split farms\nbenefit v per planting = crop.worth * farm.area\n"
STORED = ROOT / "tests/stored/v2"
HEADER = ["farm", "period", "crop", "part", "share"]


def halves(share=0.5, other=0.5):
    rows = [
        ["North", t, crop, part, s] for t in (1, 2, 3) for crop, part, s in (("Wheat", 1, share), ("Oats", 2, other))
    ]
    return [HEADER, *rows, *(["South", t, "Beans", "", ""] for t in (1, 2, 3))]


def test_shares_may_be_percentages_in_wide_form():
    model = cropdsl.loads(SPLIT)
    wide = "Field;Share;1;2;3\nNorth;50 %;Wheat;Wheat;Wheat\nNorth;0,5;Oats;Oats;Oats\nSouth;;Beans;Beans;Beans\n"
    assert cropdsl.read_plan(model, wide.encode()) == cropdsl.read_plan(model, halves())


def test_what_the_shares_leave_is_empty_or_a_breach():
    for rule, broken in (("", ["split"]), ("plant at most one crop", [])):
        model = cropdsl.loads(SPLIT + rule)
        assert cropdsl.evaluate(model, cropdsl.read_plan(model, halves(0.5, 0.25))).broken_rules == broken


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (halves(50, 50), "between 0 and 1"),
        (halves("half"), "is not a number"),
        (halves(""), "this part has no share"),
        ([*halves(), ["North", 1, "Oats", "x", 0.1], ["North", 2, "Oats", "x", 0.2]], "keeps its share"),
        ([row[:3] + row[4:] for row in halves()], 'no column "part"'),
    ],
)
def test_a_faulty_share_is_told_by_its_cell(rows, said):
    with pytest.raises(cropdsl.InputError, match=said):
        cropdsl.read_plan(cropdsl.loads(SPLIT), rows)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "geojson", "gpkg"])
def test_stored_version_2_plans_still_open(suffix):
    assert run_json("evaluate", STORED / "model.crop", STORED / f"plan.{suffix}")["objective"] == close(2 * 102 - 9)
    plan = cropdsl.read_plan(cropdsl.load(STORED / "model.crop"), STORED / f"plan.{suffix}")
    assert plan.decisions["tractors"] == ({(): 3} if suffix in ("xlsx", "json") else {})


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"name": "tractor", "index": [], "value": 1}, 'did you mean "tractors"'),
        ({"name": "sold", "index": ["Wheat"], "value": 1}, "takes an index in crops, periods"),
        ({"name": "sold", "index": ["Wheat", 2031], "value": 1}, '"2031" is not among the periods'),
        ({"name": "sold", "index": "Wheat", "value": 1}, "must be a list"),
        ({"name": "tractors", "value": "many"}, "is not a number"),
    ],
)
def test_a_faulty_decision_is_named(folder, entry, said):
    (folder / "p.json").write_text(json.dumps({**json.loads((STORED / "plan.json").read_text()), "decisions": [entry]}))
    assert said in run("evaluate", STORED / "model.crop", "p.json", status=2).stderr


def test_a_stated_decision_is_kept_even_if_it_is_not_the_best(folder):
    content = json.loads((STORED / "plan.json").read_text())
    (folder / "p.json").write_text(json.dumps({**content, "decisions": [{"name": "tractors", "value": 5}]}))
    assert run_json("evaluate", STORED / "model.crop", "p.json")["objective"] == close(2 * 102 - 15)
    assert run_json("solve", STORED / "model.crop", "--start", "p.json")["objective"] == close(2 * 102 - 9)
