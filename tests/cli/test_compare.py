"""The command that compares solvers."""

import csv

from helpers import BASE, run, run_json


def test_compare_takes_several_models_and_named_settings(folder):
    run("new", "study", "--template", "benchmark", "--farms", "2,10")
    models = sorted(folder.glob("study/*/model.crop"))
    named = ("--setting", "one-hot=anneal", "--setting", "walls=anneal --encoding domain-wall --reads 3")
    flags = ("--reads", 2, "--sweeps", 100, "--runs", 2, "-o", "runs.csv", "-o", "runs.html")
    assert [each["size"] for each in run_json("compare", *models, *named, *flags)["models"]] == [36, 180]
    rows = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert [(row["solver"], row["seed"], row["samples"]) for row in rows if row["farms"] == "10"] == [
        *[("one-hot", "0", "2"), ("one-hot", "1", "2"), ("walls", "0", "3"), ("walls", "1", "3")]
    ]
    page = (folder / "runs.html").read_text()
    assert all(title in page for title in ("Quality", "Feasible samples", "Time to 99%", 'class="spread"'))
    assert "has no option" in run("compare", *models, "--setting", "a=highs --reads 3", status=2).stderr
    assert "No such option" in run("compare", *models, "--setting", "a=highs --fast", status=2).stderr


def test_a_repaired_plan_and_an_infeasible_level_are_marked(folder):
    (folder / "m.crop").write_text(
        BASE.replace("Legumes", "Grains") + "benefit v per planting = crop.worth\n"
        "forbid again: succession within 2 where previous == crop\n"
        'require beans for each farm: sum(period per planting where crop == "Beans") == 3'
    )
    command = ["compare", "m.crop", "--solvers", "highs,random", "--reads", 1, "-o", "runs.csv"]
    said = run(*command, "--setting", "published=hierarchical --as-published --cluster-solver random").stdout
    exact, random, published = csv.DictReader((folder / "runs.csv").read_text("utf-8-sig").splitlines())
    assert [exact["repaired"], exact["plan_from"]] == ["False", "highs"]
    assert [random["repaired"], random["plan_from"]] == ["True", "repair by HiGHS"]
    assert "HiGHS repaired plans of: random" in said
    assert "refined" in published["infeasible_levels"]
    assert published["sampled_objective"] == ""
    assert "(NOT feasible)" in run("solve", "m.crop", "--solver", "hierarchical", "--as-published", status=1).stdout
