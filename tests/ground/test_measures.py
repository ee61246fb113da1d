"""`measure` statements to sums that can be worked out for any plan."""

import csv

import openpyxl
import pytest
from helpers import BASE, refusal, run, run_json

import cropdsl

GRAIN = BASE + "benefit worth per planting = crop.worth * farm.area\n"

MEASURES = """
measure land "ha" = sum(f.area for f in farms)
measure sown "ha" for each crop, period = sum(farm.area per planting)
measure swing "ha" for each period where period > 1 = abs(sown["Wheat", period] - sown["Wheat", period - 1])
measure kinds for each period = min(sum(1 per distinct crop overall), max(1, sown["Oats", period]))
"""
PLAN = [(farm, period, "Wheat" if period < 3 else "Oats") for farm in ("North", "South") for period in (1, 2, 3)]


def test_measures_are_worked_out_whichever_way_they_bend():
    measures = cropdsl.evaluate(cropdsl.loads(GRAIN + MEASURES), PLAN).measures
    assert measures["land"] == {(): 5}
    assert measures["sown"]["Oats", 3] == 5
    assert measures["swing"] == {(2,): 0, (3,): 5}
    assert measures["kinds"] == {(1,): 1, (2,): 1, (3,): 1}


@pytest.mark.parametrize("to", ["lp", "bqm"])
def test_a_measure_that_nothing_reads_changes_no_file(folder, to):
    unread = MEASURES + "measure again = sum(1 per succession where previous[2] == crop)"
    for name, text in (("plain", GRAIN), ("measured", GRAIN + unread)):
        cropdsl.write_model(cropdsl.loads(text), f"{name}.{to}")
    assert (folder / f"plain.{to}").read_bytes() == (folder / f"measured.{to}").read_bytes()
    assert cropdsl.solve(cropdsl.loads(GRAIN + unread), "hierarchical").measures["again"] == {(): 2}


def test_measures_that_double_each_other_are_refused_in_time():
    text = "".join(f"measure m{k + 1} = m{k} + m{k}\n" for k in range(40))
    assert "through each other" in str(refusal(BASE + "measure m0 = sum(1 per planting)\n" + text, cropdsl.LimitError))


def test_every_output_has_the_measures(folder):
    (folder / "m.crop").write_text("param k = 1\n" + GRAIN.replace("crop.worth *", "k * crop.worth *") + MEASURES)
    assert "swing (ha)" in run("solve", "m.crop", "-o", "plan.xlsx", "--report", "plan.html").stdout
    assert {"name": "sown", "index": ["Wheat", 1], "value": 5} in run_json("evaluate", "m.crop", "plan.xlsx")[
        "measures"
    ]
    assert ("Wheat", 5, 5, 5) in list(openpyxl.load_workbook("plan.xlsx")["Measures"].values)
    assert "sown (ha)" in (folder / "plan.html").read_text()
    run("sweep", "m.crop", "--vary", "k=1,2", "-o", "sweep.csv")
    assert [row["sown"] for row in csv.DictReader((folder / "sweep.csv").read_text().splitlines())] == ["15.0"] * 2


def test_a_measure_is_set_against_the_objective(folder):
    (folder / "m.crop").write_text(GRAIN + 'measure wheat = sum(farm.area per planting where crop == "Wheat")')
    front = run_json("tradeoff", "m.crop", "--less", "wheat", "--points", 2)
    assert [(point["term"], point["objective"]) for point in front["points"]] == [(15, 75), (0, 60)]
    assert len(cropdsl.tradeoff(cropdsl.load("m.crop"), more="wheat").points) == 1
