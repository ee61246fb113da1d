"""An earlier plan on today's land, and what a plan with gaps already breaks."""

import pytest
from field_maps import side_by_side
from helpers import past, run, run_json

import cropdsl

CROPS = "crops { name, worth \n Rye, 5 \n Oats, 4 }\nbenefit worth per planting = crop.worth * farm.area\n"
TODAY = "periods 2..3\nfarms { name, area \n East, 1 \n West, 2 \n Big, 5 }\n" + CROPS
OLD = "farm,1,2\nTop,Oats,Rye\nPond,Rye,Oats\nMill,Oats,Rye\n"


def test_an_old_name_stands_for_several_fields_and_of_a_merger_the_largest_counts(folder):
    (folder / "old.csv").write_text(OLD)
    aliases = "aliases farms { old, farm, area \n Top, East, \n Top, West, \n Pond, Big, 4 \n Mill, Big, 1 }\n"
    model = cropdsl.loads(TODAY + aliases + 'history from "old.csv"', files=True)
    assert past(model) == {("East", 1, "Oats"), ("West", 1, "Oats"), ("Big", 1, "Rye")}
    plan = cropdsl.read_plan(model, "old.csv", old=True)
    assert {(farm, crop) for farm, period, crop in plan if period == 2} == {
        ("East", "Rye"),
        ("West", "Rye"),
        ("Big", "Oats"),
    }
    assert plan.farms == model.farms


def test_a_merger_of_unknown_sizes_is_not_guessed(folder):
    (folder / "old.csv").write_text(OLD)
    model = cropdsl.loads(
        TODAY + 'aliases farms { old, farm \n Pond, Big \n Mill, Big }\nhistory from "old.csv"', files=True
    )
    assert past(model) == {("Big", 1, "Oats"), ("Big", 1, "Rye")}
    assert any("largest" in note.message for note in model.warnings)
    plan = cropdsl.read_plan(model, "old.csv", old=True)
    assert "Big" not in plan.farms
    assert any("largest" in note.message for note in plan.warnings)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg"])
def test_a_plan_that_is_a_map_is_matched_by_outline_and_the_rest_is_listed_with_its_area(folder, suffix):
    def write(*fields):
        (folder / "f.geojson").write_text(side_by_side(*((west, east, {"name": name}) for name, west, east in fields)))

    (folder / "m.crop").write_text('periods 1..1\nfarms from "f.geojson"\n' + CROPS)
    write(("1", 0, 200), ("2", 200, 300), ("3", 300, 450))
    cropdsl.write_plan(cropdsl.load("m.crop"), [("1", 1, "Oats"), ("2", 1, "Rye"), ("3", 1, "Rye")], f"old.{suffix}")
    write(("2", 0, 100), ("x", 100, 200), ("1", 200, 300), ("far", 900, 950))
    found = run_json("solve", "m.crop", "--near", f"old.{suffix}", "--change-cost", 9, "--report", "r.html")
    assert {row["farm"] for row in found["plan"] if row["crop"] == "Oats"} == {"2", "x"}
    page = (folder / "r.html").read_text()
    assert "only the old plan has them: 3 (1.5 ha)" in page
    assert "only the new plan has them: far (0.5 ha)" in page


def test_a_new_year_is_not_planned_yet_and_breaks_nothing(folder):
    rules = """history { farm, 1 \n East, Rye \n West, Oats \n Big, Oats }
    forbid again: succession where previous == crop
    require some for each period: sum(farm.area per planting where crop == "Oats") >= 1"""
    (folder / "m.crop").write_text(TODAY + rules)
    (folder / "old.csv").write_text("farm,1,2\nEast,Oats,Rye\nWest,Oats,Rye\nBig,Oats,Rye\n")
    breaches = run_json("evaluate", "m.crop", "old.csv", "--old", status=1)["violations"]
    assert [(each["rule"], each["where"]["period"]) for each in breaches] == [("again", 2), ("some", 2)]
    run("solve", "m.crop", "-o", "new.csv")
    printed = run("diff", "m.crop", "old.csv", "new.csv").stdout
    assert "the old plan now breaks again: Rye on East in period 2, after Rye in period 1" in printed
    assert "the objectives are not compared" in printed
