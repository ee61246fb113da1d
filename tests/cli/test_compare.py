"""The command that compares solvers."""

import csv

from helpers import run, run_json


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
