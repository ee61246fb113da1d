"""A model keeps what it read, and `replace` makes others from that."""

import pickle
import shutil

import pandas as pd
import pytest
from helpers import run

import cropdsl

TEXT = """periods 1..2
farms from "farms.csv"
crops from "crops.csv"
param price = 1
param bonus = 0
include "terms.crop"
measure water = sum(crop.water * farm.area per planting)
"""


@pytest.fixture
def farm(tmp_path):
    folder = tmp_path / "farm"
    folder.mkdir()
    (folder / "model.crop").write_text(TEXT)
    (folder / "terms.crop").write_text("benefit margin per planting = price * crop.margin * farm.area + bonus")
    (folder / "farms.csv").write_text("name,area\nHill,3")
    (folder / "crops.csv").write_text("name,margin,water\nRye,7,1\nKale,11,4")
    return folder


def best(model):
    return cropdsl.solve(model, "highs").objective


def test_studies_do_not_read_the_files_again(farm):
    model = cropdsl.load(farm / "model.crop")
    shutil.rmtree(farm)
    swept = cropdsl.sweep(model, {"price": [1, 2]}, solver="highs")
    assert [outcome.result.objective for outcome in swept.outcomes] == [66, 132]
    front = cropdsl.tradeoff(model, less="water", solver="highs")
    assert [(point.term, point.objective) for point in front.points] == [(24, 66), (15, 54), (6, 42)]


def test_a_table_in_memory_may_change_after_the_load(farm):
    frame = pd.DataFrame({"name": ["Hill"], "area": [0.0]})
    models = []
    for area in (1, 2, 5):
        frame.loc[0, "area"] = area
        models.append(cropdsl.load(farm / "model.crop", data={"farms.csv": frame}))
    assert [best(model.replace({"price": 1})) for model in models] == [22, 44, 110]


def test_rows_that_can_be_read_only_once(farm):
    model = cropdsl.load(farm / "model.crop", data={"farms.csv": iter([("name", "area"), ("Dale", 1)])})
    assert best(pickle.loads(pickle.dumps(model)).replace({"price": 2})) == 44


def test_replacements_add_up_and_leave_the_model_as_it_is(farm):
    model = cropdsl.load(farm / "model.crop", {"bonus": 1})
    other = model.replace({"price": 2}).replace(data={"farms.csv": "name,area\nDale,10"}).replace({"bonus": 3})
    assert other.farms == ("Dale",)
    assert dict(other.params) == {"price": 2, "bonus": 3}
    assert best(other) == 446
    assert model.farms == ("Hill",)
    assert best(model.replace()) == 68


def test_warnings_of_the_files_stay_and_misspelt_data_gets_one(farm):
    (farm / "model.crop").write_text(TEXT.replace('"farms.csv"', '"farms.csv" encoding "utf-8" encoding "utf-8"'))
    (farm / "crops.csv").write_bytes("name,margin,water\nBlé,7,1".encode("cp1252"))
    model = cropdsl.load(farm / "model.crop")
    assert model.warnings
    assert model.replace().warnings == model.warnings
    assert 'did you mean "farms.csv"?' in [each.hint for each in model.replace(data={"farm.csv": "x"}).warnings]


def test_a_file_that_was_never_read_is_not_opened(farm):
    (farm / "more.crop").write_text("benefit more per planting = 1")
    with pytest.raises(cropdsl.InputError, match=r'did not read "more\.crop"'):
        cropdsl.load(farm / "model.crop").replace(data={"terms.crop": 'include "more.crop"'})


def test_no_parameter_has_a_hidden_meaning(farm):
    assert "there is no parameter" in run("check", farm / "model.crop", "--set", "measure as a term=1", status=2).output
