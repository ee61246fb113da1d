"""Damaged models, tables and plans only ever end in a result or a diagnostic. MUTATIONS=20000 makes a long run."""

import contextlib
import csv
import io
import json
import os
import random
import re
import zipfile

import pytest
from field_maps import TEXT, field_map
from helpers import MODELS
from map_files import MAPS
from random_models import RandomModel
from random_quantities import QuantityModel
from savings import SAVINGS

import cropdsl
from cropdsl.targets.files import write_model

ROUNDS = int(os.environ.get("MUTATIONS", "100"))
LIMITS = cropdsl.Limits(coefficients=3_000_000, periods=40)
WORDS = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "99999999999999999999",
    "0.5",
    "nan",
    "inf",
    "null",
    "true",
    "yes",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    ":",
    ".",
    "..",
    '"',
    '""',
    "#",
    "*",
    "/",
    "==",
    "<=",
    ">=",
    "=",
    "farm",
    "crop",
    "period",
    "family",
    "lag",
    "previous",
    "neighbor",
    "neighbor_crop",
    "farms",
    "crops",
    "periods",
    "families",
    "in",
    "not",
    "and",
    "or",
    "if",
    "then",
    "else",
    "sum",
    "per",
    "for",
    "each",
    "where",
    "within",
    "soft",
    "cyclic",
    "default",
    "planting",
    "succession",
    "border",
    "distinct",
    "touching",
    "key",
    "sheet",
    "column",
    "header",
    "fill",
    "match",
    "skip unknown",
    'layer "a"',
    'crs "EPSG:4326"',
    "é",
    "ß",
    "\u202e",
    "\x00",
    "\t",
    "\n",
    "1,234",
    "2027",
    "\\ud800",
    "[]",
    "{}",
    "min(",
    "abs(",
]


WITH_OPTIONS = {
    "model.crop": """periods 2031..2032
farms from "f.csv" header 2 key "block", "part" column area "ha" fill "block" where not farm.sold
crops from "c.json" key "name"
table price[crops, farms] from "p.csv" column value "eur" match crop.code default 1
history from "h.csv" match crop.code skip unknown column farm "unit"
neighbors nearest 1
benefit sales per planting = price[crop, farm] * farm.area
forbid again: succession where previous == crop""",
    "f.csv": "# Ours\npart,block,ha,sold,lat,lon\na,1,2.5,no,50,8\nb,,1,no,50.1,8\na,2,3,yes,50,8.1\n\nNote: measured",
    "c.json": '{"crops": [{"code": 1, "name": "Rye"}, {"code": 2, "name": "Peas"}]}',
    "p.csv": "crop,field,eur,source\n1,1/a,9,own\n2,2/a,4,own",
    "h.csv": "unit,CDL2029,CDL2030\n1/a,1,2\n1/b,9,1",
}


def mutated_text(text, rng):
    tokens = re.findall(r"\w+|\s+|.", text) or [""]
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at = rng.choice([k for k, token in enumerate(tokens) if token != " "] or [0])
        alike = [token for token in tokens if token[:1].isdigit() == tokens[at][:1].isdigit() and token[:1].isalnum()]
        tokens[at] = rng.choice(
            [
                "",
                rng.choice(WORDS),
                f"{tokens[at]} {rng.choice(WORDS)} ",
                tokens[at] * 2,
                *[rng.choice(alike or [""])] * 3,
            ]
        )
    lines = "".join(tokens).split("\n")
    if rng.random() < 0.2:
        lines.insert(rng.randrange(len(lines)), lines.pop(rng.randrange(len(lines))) if len(lines) > 1 else "")
    return "\n".join(lines)


def mutated_bytes(raw, rng):
    if raw.startswith(b"PK") and rng.random() < 0.8:
        file = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(raw)) as given, zipfile.ZipFile(file, "w") as own:
            victim = rng.choice(
                [name for name in given.namelist() if re.search("sheet|content|book|Strings|kml|prj", name)]
            )
            for name in given.namelist():
                own.writestr(name, mutated_text(given.read(name).decode(), rng) if name == victim else given.read(name))
        return file.getvalue()
    at = rng.randrange(len(raw))
    return raw[:at] + rng.randbytes(rng.randrange(3)) + raw[at + rng.choice([0, 1, 1, 2, len(raw)]) :]


def example_files(rng):
    name = rng.choice(
        [
            "arable",
            "garden",
            "rotation-5x6",
            "map",
            "random",
            "random",
            "mixed",
            "amounts",
            "amounts",
            "options",
            "options",
        ]
    )
    if name == "options":
        return dict(WITH_OPTIONS)
    if name == "map":
        return {
            "model.crop": TEXT + "neighbors touching",
            "f.geojson": json.dumps(field_map(*rng.choice([(), ("EPSG:4326", False)]))),
        }
    if name == "amounts":
        return {"model.crop": QuantityModel(rng).text}
    if name == "random":
        return {"model.crop": RandomModel(rng).text}
    return {path.name: re.sub("#.*", "", path.read_text()) for path in sorted((MODELS / name).iterdir())}


def use(files, rng, folder):
    model = cropdsl.loads(files.pop("model.crop"), data=files, files=False, limits=LIMITS)
    plan = [(farm, period, rng.choice(model.crops)) for farm in model.farms for period in model.periods]
    path = folder / f"plan.{rng.choice(['csv', 'xlsx', 'json', 'geojson'])}"
    cropdsl.write_plan(model, plan, path)
    assert set(cropdsl.read_plan(model, path)) == set(plan)
    json.dumps(cropdsl.evaluate(model, plan).as_dict(), allow_nan=False)
    if model.layout.planting_count < 100:
        cropdsl.write_report(model, plan, folder / "plan.html")
        result = cropdsl.solve(model, rng.choice(["auto", "columns", "structured", "hierarchical"]), time_limit=1)
        cropdsl.write_plan(model, result.plan or plan, path)
        write_model(model, rng.choice(["lp", "mps", "bqm", "cqm"]), io.BytesIO())
    raw = path.read_bytes()
    path.write_bytes(mutated_bytes(raw, rng) if raw.startswith(b"PK") else mutated_text(raw.decode(), rng).encode())
    cropdsl.evaluate(model, cropdsl.read_plan(model, path))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("stream", range(4))
def test_a_mutation_ends_in_a_result_or_a_diagnostic(tmp_path, stream):
    faults = {}
    for seed in range(stream, 4 * ROUNDS, 4):
        rng = random.Random(seed)
        files = example_files(rng)
        name = rng.choice(["model.crop", rng.choice(sorted(files))])
        if name.endswith(".csv") and rng.random() < 0.5:
            files[name] = mutated_bytes(
                rng.choice(list(SAVINGS.values()))(list(csv.reader(io.StringIO(files[name])))), rng
            )
        else:
            files[name] = mutated_text(files[name], rng)
        try:
            with contextlib.suppress(cropdsl.CropError):
                use(files, rng, tmp_path)
        except Exception as error:
            faults.setdefault(repr(error)[:80], seed)
    assert faults == {}


@pytest.mark.parametrize("name", MAPS)
def test_a_damaged_map_ends_in_a_model_or_a_diagnostic(name):
    whole = MAPS[name]()
    outcomes = []
    for seed in range(ROUNDS // 30):
        rng = random.Random(seed)
        victim = rng.choice(sorted(whole))
        is_text = victim.endswith(("ml", "prj"))
        damaged = mutated_text(whole[victim].decode(), rng).encode() if is_text else mutated_bytes(whole[victim], rng)
        text = f'periods 1..1  crops {{ name \n A }}  farms from "{name}"  neighbors touching'
        try:
            outcomes.append(len(cropdsl.loads(text, data=whole | {victim: damaged}, files=False, limits=LIMITS).farms))
        except cropdsl.CropError as error:
            outcomes.append(len(error.diagnostics))
    assert min(outcomes) > 0
