"""Split farms: their meaning, their plan files, and their pictures."""

import json
import re

import numpy as np
import pytest
import split as benchmark
from helpers import BASE, ROOT, close, refusal, run, run_json
from instance import load

import cropdsl
from cropdsl.ir.model import Land
from cropdsl.output.maps import draw

SPLIT = BASE + "split farms\nbenefit v per planting = crop.worth * farm.area\n"
WHEAT = 'sum(farm.area per planting where crop == "Wheat")'
STORED = ROOT / "tests/stored/v2"
HEADER = ["farm", "period", "crop", "part", "share"]


def halves(share=0.5, other=0.5):
    rows = [
        ["North", t, crop, part, s] for t in (1, 2, 3) for crop, part, s in (("Wheat", 1, share), ("Oats", 2, other))
    ]
    return [HEADER, *rows, *(["South", t, "Beans", "", ""] for t in (1, 2, 3))]


@pytest.mark.parametrize("solver", ["highs", "columns"])
def test_flows_that_agree_in_pairs_are_not_enough(solver):
    """Two crops cannot all differ in three periods, though half of each would do for any two of them."""
    rules = 'forbid a: succession within 2 where previous == crop\nforbid b: planting where crop == "Beans"'
    assert cropdsl.solve(cropdsl.loads(SPLIT + rules), solver).status == "infeasible"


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


@pytest.mark.parametrize("use", [cropdsl.to_bqm, cropdsl.decompose, lambda m: cropdsl.solve(m, "hierarchical")])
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


def test_a_sweep_counts_the_share_that_changed(folder):
    text = SPLIT + f"param most = 1\nrequire r for each farm, period: {WHEAT} <= most * sum(farm.area per planting)"
    (folder / "m.crop").write_text(text)
    assert run_json("sweep", "m.crop", "--vary", "most=0.75")["settings"][0]["changed"] == close(0.25)


def test_strips_on_the_map_have_their_share_of_the_area():
    triangle = np.array([[0, 0], [100, 0], [100, 100], [0, 0]], float)
    drawing = draw(Land(np.zeros((1, 2)), np.zeros((0, 2), int), outlines=([triangle],)))
    left, cut, right = drawing.cuts(0, np.array([0.25, 0.75]))
    assert (cut - left) / (right - left) == pytest.approx(0.5, abs=0.01)


def test_the_report_has_parts_and_decisions(tmp_path):
    model = cropdsl.loads(SPLIT + "decide hired[farms] at least farm.area\npenalty p = sum(hired[f] for f in farms)")
    cropdsl.write_report(model, cropdsl.read_plan(model, halves(0.7, 0.3)), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert re.findall(r'<td class="area">([\d.]+) <span class="note">([\d.]+%)', page) == [
        ("1.40", "70.0%"),
        ("0.60", "30.0%"),
    ]
    assert "<th>hired</th><th>North</th><th>South</th>" in page
    assert "<td>2</td><td>3</td>" in page


def test_generated_columns_reach_the_optimum_of_the_flows():
    model = load(benchmark.village(0, plots=4) | {"model.crop": benchmark.VILLAGE.replace("1..14", "1..6")})
    by_flows = cropdsl.solve(model, "highs", gap=0).objective
    result = cropdsl.solve(model, "columns", gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(by_flows, rel=1e-6)
    assert result.bound >= by_flows * (1 - 1e-9)
    assert result.details["rounds"] > 4


def test_diagrams_beyond_the_limits_are_refused():
    files = benchmark.holdings(1, split=True)
    model = cropdsl.loads(files.pop("model.crop"), data=files, limits=cropdsl.Limits(coefficients=200_000))
    with pytest.raises(cropdsl.LimitError, match="split farms"):
        cropdsl.to_cqm(model)
