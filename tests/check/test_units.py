"""Units are checked and shown, and change no number."""

import io
import re
from pathlib import Path

import pytest
from helpers import MODELS, run, run_json

import cropdsl

FARM = """periods 2027..2028
farms { name, Area (ac)
        Top, 2 }
crops { name, Yield (bu/ac), Price ($/bu), Work (h/ac), Cost ($/ha)
        Corn, 170, 4, 3, 900 }
benefit sales per planting = crop.yield * crop.price * farm.area
"""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("penalty p per planting = crop.cost * farm.area", "ac and ha do not cancel"),
        ("penalty p per planting = crop.work * farm.area", 'in h, but the objective adds it to "sales", in $'),
        ('param w "$/day" = 1 require r: sum(crop.work * farm.area per planting) <= 1 soft w', "h and day|h/day"),
        ('let crop.x "t/ac" = crop.yield', "said to be in t/ac, but it is in bu/ac"),
        ('decide d "t" at most sum(f.area for f in farms) penalty p = 2 * d', "said to be in t, but it is in ac"),
        ("penalty p per planting = 2 * max(crop.work, crop.yield)", "compares h/ac and bu/ac"),
        ("penalty p per planting = 2 * (crop.work * farm.area + crop.work)", "adds h and h/ac"),
        ('table k "t" [crops] { crop, k\n Corn, 1 } forbid f: planting where k[crop] < farm.area', "t and ac"),
    ],
)
def test_units_that_differ_are_both_named(text, words):
    (warning,) = cropdsl.loads(FARM + text).warnings
    assert warning.code == "units"
    assert any(each in warning.message for each in words.split("|"))


def test_an_unknown_unit_agrees_with_every_other():
    text = 'penalty p per planting = 0.4 * crop.cost * farm.area + 5 param k "ha/ac" = 0.4 '
    assert cropdsl.loads(FARM + text + "penalty q per planting = k * crop.cost * farm.area").warnings == ()


def test_the_objective_and_a_miss_are_shown_with_their_units(folder):
    rule = "## Little work\nrequire r for each period: sum(crop.work * farm.area per planting) <= 4 soft 10"
    Path("m.crop").write_text(FARM + rule)
    output = run("solve", "m.crop", "--report", "r.html").output
    assert re.search(r"objective +2,680.0000 \$", output)
    assert "misses r: 2027; by 2 h; at a cost of 20 $" in output
    assert run_json("solve", "m.crop")["unit"] == "$"
    assert "Little work" in Path("r.html").read_text()
    assert "crop.work" not in Path("r.html").read_text()


@pytest.mark.parametrize("name", ["arable", "garden", "mixed"])
def test_no_compiled_file_depends_on_a_unit_or_a_description(name):
    def lp(model):
        cropdsl.write_model(model, file := io.BytesIO(), "lp")
        return file.getvalue()

    files = {
        path.name: path.read_text(encoding="utf-8") for path in (MODELS / name).iterdir() if path.suffix != ".geojson"
    }
    text = re.sub(r'##.*|(?<=[\w\]]) "(EUR|h|t|cow|factor)[/\w]*"', "", files.pop("model.crop"))
    bare = cropdsl.loads(
        text, data={file: re.sub(r" \(.*?\)", "", own) for file, own in files.items()}, files=MODELS / name
    )
    model = cropdsl.load(MODELS / name / "model.crop")
    assert model.wording.unit == "EUR"
    assert not bare.wording.unit
    assert model.warnings == ()
    assert lp(model) == lp(bare)
