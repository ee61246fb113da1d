"""Which columns of one table hold the fields, their areas, the years and the crops."""

import os
import subprocess
import sys

import openpyxl
import pytest
from field_maps import side_by_side
from helpers import past, posix_only, run

import cropdsl


def test_new_joins_the_claims_of_several_years(folder):
    uses = [("Hof", 115, "Winterweizen"), ("Bach", 311, "Winterraps"), ("Aue", 451, "Wiesen")]
    claims = [
        {"id": 70 + k, "schlag": name, "nutz_code": code, "nutzung": use} for k, (name, code, use) in enumerate(uses)
    ]
    (folder / "antrag_2030.geojson").write_text(
        side_by_side(*((100 * k, 100 * k + 100, c) for k, c in enumerate(claims)))
    )
    (folder / "antrag_2029.geojson").write_text(
        side_by_side((0, 90, {"nutz_code": 311}), (90, 300, {"nutz_code": 999}))
    )
    printed = run("new", "farm", "--from", "antrag_2030.geojson", "--from", "antrag_2029.geojson").stdout
    model = cropdsl.load("farm/model.crop")
    assert model.farms == ("Hof", "Bach")
    assert model.periods[0] == 2031
    assert past(model) == {("Hof", 2029, "Winterraps"), ("Hof", 2030, "Winterweizen"), ("Bach", 2030, "Winterraps")}
    assert "Brache" in model.crops
    assert "999,\n" in (folder / "farm/aliases.csv").read_text()
    assert 'kept, for your own rules: "id", "nutz_code"' in printed
    rapeseed = [period for farm, period, crop in cropdsl.solve(model).plan if (farm, crop) == ("Bach", "Winterraps")]
    assert set(rapeseed) <= {2034}


@pytest.mark.parametrize(
    ("table", "areas"),
    [
        ("Plot,Hectares\nA,2\nB,\nC,5", {"A": 2, "C": 5}),
        ("îlot;parcelle;campagne;culture;surface\n1;1;2030;Orge;2\n2;1;2030;Colza;3", {"1/1": 2, "2/1": 3}),
        ("jaar,perceel,crop_type,gewas,ha\n2029,A,main,Tarwe,1\n2030,A,main,Uien,2\n2030,B,main,Bos,4", {"A": 2}),
    ],
)
def test_new_loses_no_land_without_a_word(folder, table, areas):
    (folder / "log.csv").write_text(table, encoding="utf-8")
    printed = run("new", "farm", "--from", "log.csv").output
    model = cropdsl.load("farm/model.crop")
    assert dict(zip(model.farms, model.land.area)) == areas
    assert ("left out" in printed) == ("1/1" not in areas)


def test_the_hints_of_new_name_its_own_flags(folder):
    (folder / "m.geojson").write_text(side_by_side((0, 100, {"name": "A"})).replace("EPSG:25832", "EPSG:4326"))
    assert '--crs "EPSG' in run("new", "farm", "--from", "m.geojson", status=2).stderr


@pytest.mark.parametrize(
    ("table", "flags", "sample", "grown"),
    [
        ("Plot,Year,KIND\nA,2030,WW\nB,2030,SG", ["--column", "crop=KIND"], '"WW", "SG"', set()),
        ("Plot,Crop\nA,Rye\nB,Oats", ["--year", "2030"], "harvest of", {("A", 2030, "Rye"), ("B", 2030, "Oats")}),
        ("Plot,2030,N1\nA,Rye,2.5\nB,-,1.5", ["--column", "area=N1"], '"2.5", "1.5"', {("A", 2030, "Rye")}),
        ("Field,2030\nTop,Rye\nTop,Rye\nLow,-", ["--key", "Field"], '"Top" is there twice', {("Top", 2030, "Rye")}),
    ],
)
def test_a_doubt_writes_nothing_and_says_how_to_answer(folder, table, flags, sample, grown):
    (folder / "t.csv").write_text(table)
    asked = run("new", "farm", "--from", "t.csv", status=2).stderr
    assert sample in asked
    assert f"cropdsl new farm --from t.csv {flags[0]}" in asked
    assert not (folder / "farm").exists()
    run("new", "farm", "--from", "t.csv", *flags)
    assert past(cropdsl.load("farm/model.crop")) == grown


@posix_only
def test_at_a_terminal_it_asks(folder):
    (folder / "t.csv").write_text("Plot,2030,N1\nA,Rye,2.5")
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"1\n")
    command = [sys.executable, "-m", "cropdsl", "new", "farm", "--from", "t.csv"]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=60)
    os.close(keyboard)
    os.close(terminal)
    assert "Which one" in done.stderr
    assert cropdsl.load("farm/model.crop").land.area.tolist() == [2.5]


def test_a_year_of_something_else_is_no_harvest_and_the_previous_crop_is_a_year_earlier(folder):
    (folder / "land-2030.csv").write_text("Bed,Year built,Crop,Previous crop\nA,1990,Rye,Peas\nB,2011,Oats,Rye")
    run("new", "farm", "--from", "land-2030.csv")
    grown = {("A", 2030, "Rye"), ("A", 2029, "Peas"), ("B", 2030, "Oats"), ("B", 2029, "Rye")}
    assert past(cropdsl.load("farm/model.crop")) == grown


def test_an_answer_that_fits_no_column_is_refused(folder):
    (folder / "t.csv").write_text("Plot,2030\nA,Rye")
    assert 'no column "Sise"' in run("new", "farm", "--from", "t.csv", "--column", "area=Sise", status=2).stderr
    assert "ROLE=HEADER" in run("new", "farm", "--from", "t.csv", "--column", "soil=Plot", status=2).stderr


def test_a_stated_area_counts_if_the_outlines_agree(folder):
    plots = [(0, 200, {"name": "A", "area_ha": 1.9, "size": 70}), (200, 300, {"name": "B", "area_ha": 0.9, "size": 9})]
    (folder / "m.geojson").write_text(side_by_side(*plots))
    assert 'their areas, from "area_ha"' in run("new", "farm", "--from", "m.geojson").stdout
    assert cropdsl.load("farm/model.crop").land.area.tolist() == [1.9, 0.9]


def test_a_cover_sheet_is_no_farm(folder):
    book = openpyxl.Workbook()
    for row in (["Holding", "Hill Farm"], ["Adviser", "none"]):
        book.active.append(row)
    records = book.create_sheet("records")
    for row in (["Field", "2030"], ["A", "Rye"]):
        records.append(row)
    book.save(folder / "b.xlsx")
    assert "left the sheets" in run("new", "farm", "--from", "b.xlsx").stdout
    assert cropdsl.load("farm/model.crop").farms == ("A",)
