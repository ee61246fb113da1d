"""Puts the statements of included files in the place of their `include`."""

import pytest
from helpers import BASE, run, run_json

import cropdsl

EARNING = BASE + "benefit v per planting = crop.worth * farm.area\n"


def test_an_included_file_has_its_own_folder_and_its_own_lines(folder):
    (folder / "rules").mkdir()
    (folder / "rules/limits.csv").write_text("crop,most\nWheat,2\nOats,0\nBeans,9\n")
    rules = 'table most[crops] from "limits.csv"\nrequire r for each crop: sum(1 per planting) <= most[crop]\n'
    (folder / "rules/a.crop").write_text(rules)
    (folder / "m.crop").write_text(EARNING + 'include "rules/a.crop"')
    assert run_json("solve", "m.crop")["objective"] == 48
    assert "is an input" in run("compile", "m.crop", "--to", "lp", "-o", "rules/a.crop", status=2).stderr
    (folder / "rules/a.crop").write_text(rules + "forbid f: planting where crop.wrth > 1")
    assert "a.crop:3:31: error" in run("check", "m.crop", status=2).stderr


def test_an_include_may_not_circle_or_leave_the_folder(folder):
    (folder / "inner").mkdir()
    (folder / "inner/m.crop").write_text(BASE + 'include "../b.crop"')
    (folder / "b.crop").write_text('include "inner/m.crop"')
    assert "in a circle" in run("check", "inner/m.crop", status=2).stderr
    with pytest.raises(cropdsl.InputError, match="outside the folder"):
        cropdsl.load("inner/m.crop", files="inner")
