"""A first model around the user's own maps and tables, with the history that they have."""

import json

import pytest
from helpers import run, run_json
from map_files import shapefile

import cropdsl


def written(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)


def test_new_writes_a_model_around_a_map_with_its_history(folder):
    columns = {"AREA": [1e4, 2e4, 3e4], "FID_": [7, 8, 9], "CDL2029": ["Rye", "Rye", "Peas"], "CDL2030": ["Oats"] * 3}
    written(folder, shapefile(columns=columns))
    run("new", "farm", "--from", "fields.shp")
    answer = run_json("solve", "farm/model.crop")
    assert cropdsl.load("farm/model.crop").land.area.tolist() == pytest.approx([1, 2, 3])
    first_year = {(row["farm"], row["crop"] == "Oats") for row in answer["plan"] if row["period"] == 2031}
    assert first_year == {("7", False), ("8", False), ("9", False)}


@pytest.mark.parametrize(
    ("table", "farms", "has_history"),
    [
        ("Harvest year;Plot no;Crop name;Size (ha)\n2029;1;Rye;2,5\n2030;1;Oats;2,5\n2030;2;Rye;1,5\n", 2, True),
        ("soil,field,2029,2030\nclay,A,Rye,\nclay,B,rye,Oats\n", 2, True),
        ('name,area\n"The ""Top""",1\n', 1, False),
        (json.dumps({"data": [{"id": 1, "area": "big"}]}), 1, False),
    ],
)
def test_new_writes_a_model_around_a_table(folder, table, farms, has_history):
    (folder / "crops.csv").write_text(table)
    run("new", "farm", "--from", "crops.csv")
    checked = run_json("check", "farm/model.crop")
    assert checked["farms"] == farms
    assert ("history" in [file["statement"] for file in checked["files"]]) == has_history
    assert run_json("solve", "farm/model.crop")["status"] == "optimal"
    assert "exists" in run("new", "farm", "--from", "crops.csv", status=2).stderr
