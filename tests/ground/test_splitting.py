"""Split farms: their meaning, their plan files, and their pictures."""

import pytest
from helpers import BASE, close, refusal, run_json

import cropdsl

SPLIT = BASE + "split farms\nbenefit v per planting = crop.worth * farm.area\n"
WHEAT = 'sum(farm.area per planting where crop == "Wheat")'
HEADER = ["farm", "period", "crop", "part", "share"]


def halves(share=0.5, other=0.5):
    rows = [
        ["North", t, crop, part, s] for t in (1, 2, 3) for crop, part, s in (("Wheat", 1, share), ("Oats", 2, other))
    ]
    return [HEADER, *rows, *(["South", t, "Beans", "", ""] for t in (1, 2, 3))]


@pytest.mark.parametrize("solver", ["highs", "columns", "gurobi"])
def test_presolve_leaves_a_share_that_no_whole_farm_could_have(solver):
    result = cropdsl.solve(cropdsl.loads(SPLIT + f"require r for each period: {WHEAT} == 0.7"), solver, gap=0)
    assert result.objective == close(3 * (4 * 5 + 0.7))


def test_at_least_is_about_a_crops_share_and_can_be_the_conflict():
    text = SPLIT.replace("split farms", "split farms at least 0.4") + f"require r for each period: {WHEAT} == 0.7"
    conflict = cropdsl.solve(cropdsl.loads(text)).details["conflict"]
    assert [rule["rule"] for rule in conflict["rules"]] == ["split", "r"]
    model = cropdsl.loads(SPLIT.replace("split farms", "split farms at least 0.4"))
    assert cropdsl.evaluate(model, cropdsl.read_plan(model, halves(0.7, 0.3))).broken_rules == ["split"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("neighbors nearest 1\npenalty p per border = 1", '"p" reaches across a border of the split farm "North"'),
        ("benefit d per distinct crop = 1", "split farms at least 0.1"),
        ("plant one crop soft 9", 'need a hard rule "plant"'),
        ("plant any crops", 'need a hard rule "plant"'),
    ],
)
def test_what_parts_cannot_mean_is_refused(text, said):
    assert said in str(refusal(SPLIT + text))


@pytest.mark.parametrize("use", [cropdsl.to_bqm, lambda m: cropdsl.solve(m, "local")])
def test_a_refusal_names_the_statement_and_a_way(use):
    with pytest.raises(cropdsl.UnsupportedError, match=r'(?s)cannot take "split".*it is taken by'):
        use(cropdsl.loads(SPLIT))


def test_a_pair_counts_only_within_a_part():
    model = cropdsl.loads(SPLIT + "penalty again per succession where previous == crop = 1")
    swapped = [
        [*row[:2], {"Wheat": "Oats", "Oats": "Wheat"}.get(row[2], row[2]) if row[1] == 2 else row[2], *row[3:]]
        for row in halves()
    ]
    scores = [cropdsl.evaluate(model, cropdsl.read_plan(model, rows)).terms for rows in (halves(), swapped)]
    assert scores == [{"v": 45, "again": -4}, {"v": 45, "again": -2}]


def test_a_sweep_counts_the_share_that_changed(folder):
    text = SPLIT + f"param most = 1\nrequire r for each farm, period: {WHEAT} <= most * sum(farm.area per planting)"
    (folder / "m.crop").write_text(text)
    assert run_json("sweep", "m.crop", "--vary", "most=0.75")["settings"][0]["changed"] == close(0.25)
