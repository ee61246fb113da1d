"""Every written plan reads back the same, and no output harms a file."""

import itertools
import random

import openpyxl
import pytest
from helpers import ROOT, close, posix_only, run, run_json

import cropdsl

NAMES = [
    "=1+1",
    "'=1+1",
    "+A",
    "-",
    "@x",
    "007",
    "7",
    "1e3",
    "1,5",
    'say "a"',
    "a;b;c;d",
    "Möhre",
    "{=A1}",
    "TRUE",
    "farm",
]
SMALL = "models/rotation-5x6/model.crop"


@pytest.fixture(scope="module")
def model():
    text = 'periods -1..1\nfarms from "n"\ncrops from "n"\nplant one crop soft 0'
    return cropdsl.loads(text, data={"n": [["name"], *([name] for name in NAMES)]})


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "geojson"])
@pytest.mark.parametrize("density", [0, 0.003, 0.05, 1])
def test_a_written_plan_reads_back_the_same(tmp_path, model, suffix, density):
    for seed in range(8 if 0 < density < 1 else 1):
        rng = random.Random(seed)
        plan = {planting for planting in itertools.product(NAMES, model.periods, NAMES) if rng.random() < density}
        cropdsl.write_plan(model, plan, tmp_path / f"plan.{suffix}")
        assert set(cropdsl.read_plan(model, tmp_path / f"plan.{suffix}")) == plan


def test_a_name_is_never_a_formula(tmp_path, model):
    for suffix in ("csv", "xlsx"):
        cropdsl.write_plan(model, [("=1+1", 0, "{=A1}")], tmp_path / f"plan.{suffix}")
    assert (tmp_path / "plan.csv").read_text().splitlines()[1] == "'=1+1,0,{=A1}"
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["Plan"]["A2"].value == "=1+1"
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_the_json_that_solve_prints_is_a_plan_too(folder):
    (folder / "out.json").write_text(run("solve", SMALL, "--json").stdout)
    assert run_json("evaluate", SMALL, "out.json")["feasible"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "geojson", "gpkg"])
def test_stored_version_1_plans_still_open(suffix):
    stored = ROOT / "tests/stored/v1"
    assert run_json("evaluate", stored / "model.crop", stored / f"plan.{suffix}")["objective"] == close(55)


@pytest.mark.parametrize(
    "args",
    [
        ("solve", SMALL, "-o", "models/rotation-5x6/farms.csv"),
        ("solve", SMALL, "-o", "link.csv"),
        ("solve", SMALL, "--start", "plan.csv", "-o", "plan.csv"),
        ("compile", SMALL, "--to", "lp", "-o", SMALL),
    ],
)
@posix_only
def test_no_output_overwrites_an_input(folder, args):
    (folder / "link.csv").symlink_to("models/rotation-5x6/crops.csv")
    (folder / "plan.csv").write_text("farm,period,crop\n")
    assert "is an input" in run(*args, status=2).stderr


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (OSError(28, "No space left"), 2)])
def test_a_failed_or_interrupted_command_leaves_the_output_untouched(folder, monkeypatch, fault, status):
    def write_half(_, file, *_options):
        file.write(b"Maxi")
        raise fault

    (folder / "m.lp").write_text("earlier")
    monkeypatch.setattr("cropdsl.targets.lp.write_lp", write_half)
    run("compile", SMALL, "-o", "m.lp", status=status)
    assert (folder / "m.lp").read_text() == "earlier"
    assert sorted(p.name for p in folder.iterdir()) == ["m.lp", "models"]


@pytest.mark.parametrize("later", ["-with-checksums", "-with-areas"])
def test_a_later_stored_workbook_has_the_plan_of_the_first(later):
    model = cropdsl.load(ROOT / "tests/stored/v2/model.crop")
    old, new = (cropdsl.read_plan(model, ROOT / f"tests/stored/v2/plan{end}.xlsx") for end in ("", later))
    assert new == old
    assert new.decisions == old.decisions
    assert new.warnings == old.warnings == ()
