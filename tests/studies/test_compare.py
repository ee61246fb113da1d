"""Several solvers on one model, over several seeds."""

import csv

import dimod
from helpers import BASE, close, run, run_json

import cropdsl

SMALL = "models/rotation-5x6/model.crop"


def test_compare_gives_mean_and_spread_against_the_best_plan(folder):
    answer = run_json(
        "compare", SMALL, "--solvers", "highs,anneal", "--runs", 3, "--gap", 0, "--reads", 2, "--sweeps", 20
    )
    highs, anneal = answer["solvers"]
    assert answer["reference_is_optimal"]
    assert highs["quality"]["mean"] == close(1)
    assert highs["gap"]["max"] == close(0)
    assert anneal["quality"]["mean"] == close(anneal["objective"]["mean"] / answer["reference"])
    assert anneal["runs"] == 3
    assert anneal["proven_gap"] is None
    assert anneal["objective"]["sd"] > 0
    assert "±" in run("compare", SMALL, "--solvers", "highs", "--runs", 2).stdout


def test_compare_counts_the_breaches_that_greedy_crops_hide():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth * farm.area")
    found = cropdsl.compare(model, ["hierarchical"], as_published=True, penalties=0.5, iterations=1, reads=5)
    assert found.runs[0].violations == 6  # Each slot has both families.
    assert "break hard rules 6 times" in "".join(map(str, found.diagnostics))


def test_a_run_that_fails_has_a_row(folder):
    (folder / "m.crop").write_text(BASE + "decide sold at most 2.5 benefit v = sold")
    run("compare", "m.crop", "--solvers", "highs,anneal", "--runs", 2, "-o", "runs.csv", "-o", "runs.html")
    rows = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert [(row["solver"], row["status"], row["violations"]) for row in rows] == [
        ("highs", "optimal", "0"),
        ("highs", "optimal", "0"),
        ("anneal", "failed", ""),
    ]
    assert "sold" in rows[2]["error"]


def test_an_option_is_varied_for_those_that_take_it_and_each_run_is_recorded_whole(folder):
    flags = ["--solvers", "highs,hierarchical", "--vary", "penalty=30,90", "--reads", 5, "--seed", 4, "-o", "runs.csv"]
    run("compare", "models/rotation-5x6/model.crop", *flags)
    exact, *sampled = csv.DictReader((folder / "runs.csv").read_text().splitlines())
    assert [row["solver"] for row in sampled] == ["hierarchical, penalties=30", "hierarchical, penalties=90"]
    assert "penalties" not in exact["options"]
    for words in ("penalties=90", "reads=5", "sweeps=200", "gap=0.0001"):
        assert words in sampled[1]["options"]
    assert sampled[0]["seed"] == "4"
    assert sampled[0]["variables"] == "120"
    assert sampled[0]["objective_after_improved"] == sampled[0]["objective"]
    assert f"dimod={dimod.__version__}" in exact["versions"]
    assert "did you mean" in run("compare", "models/rotation-5x6/model.crop", "--vary", "penality=1", status=2).stderr
