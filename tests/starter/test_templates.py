"""A new folder with a model to edit."""

import csv

import pytest
from helpers import BASE, run, run_json

import cropdsl

TEXT = f"""{BASE}param price = 1
benefit v per planting = if crop == "Beans" and farm.wet then price else crop.worth
require few: sum(1 per planting where crop == "Beans") <= 2 soft 1
forbid late: planting where price > 100
"""


@pytest.fixture
def model(folder):
    (folder / "m.crop").write_text(TEXT)


@pytest.mark.parametrize("template", ["arable", "garden", "benchmark"])
def test_a_new_folder_checks_and_is_never_overwritten(folder, template):
    run("new", "deep/mine", "--template", template)
    assert run_json("check", "deep/mine/model.crop")["diagnostics"] == []
    (folder / "deep/mine/model.crop").write_text("my work")
    assert "exists" in run("new", "deep/mine", "--template", template, status=2).stderr
    assert (folder / "deep/mine/model.crop").read_text() == "my work"


def test_the_benchmark_follows_its_flags(folder):
    run("new", "b", "--template", "benchmark", "--farms", 40, "--crops", 30, "--frustration", 0.9, "--neighbors", 2)
    model = cropdsl.load("b/model.crop")
    assert model.shape == (40, 3, 30)
    assert model.params["k"] == 2
    assert model.land.area.mean() == pytest.approx(4.75, abs=0.01)
    with open("b/rotation.csv") as file:
        values = [float(cell) for row in list(csv.reader(file))[1:] for cell in row[1:]]
    assert sum(value < 0 for value in values) / len(values) == pytest.approx(0.9, abs=0.03)
    assert "applies to --template benchmark" in run("new", "c", "--farms", 3, status=2).stderr
