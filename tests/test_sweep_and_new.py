"""Parameter sweeps, and starter folders."""

import csv

import pytest
from helpers import BASE, close, run, run_json

import cropdsl

TEXT = f"""{BASE}param price = 1
benefit v per planting = if crop == "Beans" and farm.wet then price else crop.worth
require few: sum(1 per planting where crop == "Beans") <= 2 soft 1
forbid late: planting where price > 100
"""


@pytest.fixture
def model(folder):
    (folder / "m.crop").write_text(TEXT)


def test_each_setting_has_its_objective_terms_violations_and_change(folder, model):
    rows = run_json("sweep", "m.crop", "--vary", "price=2:8:3", "--set", "price=0", "-o", "s.csv")["settings"]
    assert [row["setting"] for row in rows] == [{"price": 2}, {"price": 5}, {"price": 8}]
    assert rows[0]["objective"] == 30
    assert rows[0]["changed"] == 0
    assert rows[0]["violations"] == 0
    assert rows[2]["terms"] == {"v": 39, "few": -1}
    assert rows[2]["changed"] == 0.5
    assert rows[2]["violations"] == 1
    with open("s.csv") as file:
        assert [float(row["objective"]) for row in csv.DictReader(file)] == close([30, 30, 38])


def test_an_infeasible_setting_is_a_row_like_any_other(model):
    answer = run_json("sweep", "m.crop", "--vary", "price=1,200", "-o", "s.html")
    assert [row["status"] for row in answer["settings"]] == ["optimal", "infeasible"]
    assert any("price=200" in d["message"] and '"late"' in d["message"] for d in answer["diagnostics"])


@pytest.mark.parametrize("vary", ["price", "prize=1,2", "price=1:2", "price=1:2:0", "price=a,b", "price=1:nan:3"])
def test_a_bad_range_is_refused(model, vary):
    assert "error: " in run("sweep", "m.crop", "--vary", vary, status=2).stderr


def test_a_sweep_on_dask_gives_the_same_rows(model):
    from distributed import LocalCluster

    def rows(*flags):
        return [
            {**row, "seconds": 0} for row in run_json("sweep", "m.crop", "--vary", "price=0:9:4", *flags)["settings"]
        ]

    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert rows("--scheduler", cluster.scheduler_address) == rows()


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
