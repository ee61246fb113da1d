"""What Python's users expect: studies as functions, DataFrames, HTML tables and short reprs."""

import importlib.metadata

import highspy
import map_files
import nbclient
import nbformat
import pytest
from helpers import BASE, ROOT, close, run

import cropdsl

HOSTILE = "<script>x</script>"
TEXT = f"""model "{HOSTILE}"
param bonus = 1
periods 1..2
farms {{ name, area
        {HOSTILE}, 2 }}
crops {{ name, worth
        Wheat, 5
        <b>Beans, 2 }}
benefit margin per planting = crop.worth * farm.area
benefit beans per planting where crop != "Wheat" = bonus
require little for each farm: sum(1 per planting where crop == "Wheat") <= 1
"""


@pytest.fixture(scope="module")
def shown():
    model = cropdsl.loads(TEXT)
    result = cropdsl.solve(model)
    (bean_period,) = [period for _, period, crop in result.plan if crop != "Wheat"]
    return {
        "model": model,
        "result": result,
        "plan": result.plan,
        "score": cropdsl.evaluate(model, [(HOSTILE, 1, "Wheat"), (HOSTILE, 2, "Wheat")]),
        "costs": cropdsl.explain(model, result.plan),
        "planting": cropdsl.explain(model, result.plan, plant=(HOSTILE, bean_period, "Wheat")),
        "front": cropdsl.tradeoff(model, "beans"),
        "sweep": cropdsl.sweep(model, {"bonus": [0, 10]}),
        "comparison": cropdsl.compare(model, ["highs", "anneal"], runs=2),
    }


def test_everything_has_a_short_repr_and_an_escaped_table(shown):
    for each in shown.values():
        page = each._repr_html_()
        assert len(repr(each)) < 100
        assert "<table>" in page
        assert "<script" not in page
        assert "<b>" not in page
    for name in ("model", "result", "plan", "costs", "planting"):
        assert "&lt;script&gt;" in shown[name]._repr_html_()


def test_plans_and_studies_are_data_frames(shown):
    def column(name, title):
        return shown[name].to_dataframe()[title].tolist()

    assert list(shown["plan"].to_dataframe().itertuples(index=False)) == list(shown["plan"])
    assert column("costs", "gain") == [close(5), close(5)]
    assert column("planting", "after").count("Wheat") == 1
    assert shown["planting"].cost.value == 0
    assert column("front", "beans") == [1, 2]
    assert column("front", "the rest") == [14, 8]
    assert column("sweep", "bonus") == [0, 10]
    assert column("sweep", "objective") == [14, 28]
    assert column("sweep", "changed") == [0, 0.5]
    assert column("comparison", "objective") == [15, 15]
    assert shown["comparison"].reference_is_optimal


def test_a_sweep_keeps_the_tables_and_parameters_that_the_model_was_loaded_with():
    text = TEXT.replace("param bonus = 1", 'param bonus = 1 param scale = 1 set extras from "extras"')
    text += "benefit extra = scale * sum(each.value for each in extras)"
    model = cropdsl.loads(text, {"scale": 2}, data={"extras": {"name": ["a"], "value": [50]}}, files=False)
    assert [each.result.objective for each in cropdsl.sweep(model, {"bonus": [0, 10]}).outcomes] == [114, 128]


def test_a_plan_on_a_map_is_a_geodataframe(shown):
    (content,) = map_files.by_gdal("GPKG", ".gpkg").values()
    text = 'periods 1..2 farms from "fields.gpkg" crops { name \n Wheat }'
    frame = cropdsl.solve(cropdsl.loads(text, data={"fields.gpkg": content})).plan.to_geodataframe()
    assert frame["farm"].tolist() == map_files.COLUMNS["name"]
    assert frame.crs == map_files.CRS
    assert frame.area.tolist() == [close(10_000), close(20_000), close(30_000)]
    with pytest.raises(cropdsl.InputError, match="no field map"):
        shown["plan"].to_geodataframe()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_model_is_written_as_the_command_writes_it(folder, suffix):
    (folder / "farm.crop").write_text(BASE + "benefit margin per planting = crop.worth * farm.area")
    cropdsl.write_model(cropdsl.load("farm.crop"), f"own.{suffix}")
    run("compile", "farm.crop", "-o", f"other.{suffix}")
    assert (folder / f"own.{suffix}").read_bytes() == (folder / f"other.{suffix}").read_bytes()
    highs = highspy.Highs()
    highs.readModel(f"own.{suffix}")
    highs.run()
    assert highs.getObjectiveValue() == close(75)


def test_the_version_is_that_of_the_installation():
    assert cropdsl.__version__ == importlib.metadata.version("cropdsl")


def test_the_example_notebook_runs(folder):
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    assert ["<table" in data["text/html"] for data in shown] == [True] * 9
    assert (folder / "four-fields.lp").exists()
