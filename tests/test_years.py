"""Several histories, aliases, old plans, and a first model from a farm's own records."""

import json

import pyproj
import pytest
import shapely
from helpers import BASE, close, refusal, run, run_json
from hypothesis import given, settings
from random_models import feasible_models, named

import cropdsl
from cropdsl.starter.catalogue import PERMANENT, recognised

GRAIN = BASE + "benefit worth per planting = crop.worth * farm.area\n"
WHEAT = [(farm, period, "Wheat") for farm in ("North", "South") for period in (1, 2, 3)]


def past(model):
    return {(model.farms[farm], model.periods[0] + period, model.crops[crop]) for farm, period, crop in model.history}


def said(model):
    return " ".join(note.message for note in model.warnings)


def strips(*fields, crs="EPSG:25832"):
    """A map of (west, east, properties), each 100 m from south to north."""
    move = pyproj.Transformer.from_crs("EPSG:25832", crs, always_xy=True).transform
    features = []
    for west, east, properties in fields:
        box = shapely.box(500_000 + west, 5_700_000, 500_000 + east, 5_700_100)
        outline = shapely.geometry.mapping(shapely.transform(box, move, interleaved=False))
        features.append({"type": "Feature", "properties": properties, "geometry": outline})
    return json.dumps(
        {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": crs}}, "features": features}
    )


def test_a_later_history_stands_and_planned_periods_are_skipped():
    text = """history { farm, -1, 0, 1 \n North, Oats, Wheat, Beans \n South, Oats, Oats, Beans }
        history from "last" period 1 - 1"""
    model = cropdsl.loads(BASE + text, data={"last": "field,crop\nNorth,Beans\nSouth,-"})
    assert past(model) == {("North", -1, "Oats"), ("South", -1, "Oats"), ("North", 0, "Beans")}
    assert "of 1 is skipped" in said(model)


@pytest.mark.parametrize("table", ["field,crop\nNorth,Oats", "field,code,crop\nNorth,115,Oats\nSouth,311,Beans"])
def test_a_file_with_no_year_asks_for_its_period(table):
    assert "add: period 0" in str(refusal(BASE + 'history from "claims"', data={"claims": table}))


def test_a_map_with_no_ids_is_its_own_history():
    land = strips((0, 100, {"crop": "A"}), (100, 200, {"crop": "A"}), (200, 300, {"crop": "B"}))
    text = 'periods 1..1 farms from "m" crops { name \n A \n B } history from "m" period 0'
    assert past(cropdsl.loads(text, data={"m": land})) == {("1", 0, "A"), ("2", 0, "A"), ("3", 0, "B")}


@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4326"])
def test_a_farm_takes_the_crop_that_covered_most_of_it(crs):
    now = strips(*((100 * k, 100 * k + 100, {"name": name}) for k, name in enumerate("PQRS")))
    parcels = [(0, 30, "A"), (30, 60, "A"), (60, 200, "B"), (200, 240, "A"), (300, 400, "-"), (900, 990, "Hops")]
    before = strips(*((west, east, {"crop": crop}) for west, east, crop in parcels), crs=crs)
    text = 'periods 1..1 farms from "now" crops { name \n A \n B } history from "before" period 0 match outline'
    model = cropdsl.loads(text, data={"now": now, "before": before})
    assert past(model) == {("P", 0, "A"), ("Q", 0, "B")}
    assert model.farms_with_history == {0: 3}
    assert 'no history for "R"' in said(model)
    assert 'is not counted on "P"' in said(model)


@pytest.mark.parametrize("codes", ["code,crop\n011,Wheat\n7,-\n8,", "Kultur,Nr\nWheat,011\n-,7\n,8"])
def test_aliases_hold_for_later_files_and_plans(codes):
    text = """aliases crops from "codes"  aliases farms { old, farm \n Top, North }
        history { farm, period, crop \n Top, 0, 011 \n South, 0, 7 }"""
    model = cropdsl.loads(BASE + text, data={"codes": codes})
    assert past(model) == {("North", 0, "Wheat")}
    assert model.warnings == ()
    assert list(cropdsl.read_plan(model, [("farm", "period", "crop"), ("top", 2, "011")])) == [("North", 2, "Wheat")]


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ("code,crop\n1,Wheat\n1,Oats", 'already stands for "Wheat"'),
        ("code,crop\nOats,Wheat", 'already stands for "Oats"'),
        ("code,crop\n1,Weat", 'did you mean "Wheat"'),
        ("W,Wheat\nO,Oats", "must be a header"),
        ("code,crop\n01,Wheat", "leading zeros"),
    ],
)
def test_doubtful_aliases_are_refused(codes, words):
    text = 'aliases crops from "codes"  history { farm, period, crop \n North, 0, 1 }'
    assert words in str(refusal(BASE + text, data={"codes": codes}))


@settings(max_examples=settings().max_examples // 2)
@given(feasible_models())
def test_near_equals_brute_force(case):
    farms, periods, _ = case.sizes
    old = named(case.plan_from([case.rng.choice(case.options) for _ in range(farms * periods)]))
    old = [*old, ("Lost", 1, "C0"), ("F0", 0, "C0"), *[("F0", 1, "Gone")] * (case.plant == "soft")]
    cost = case.rng.choice([0.3, 2, 50])

    def changed(plan):
        slots = {(farm, period) for farm, period, _ in set(plan) ^ set(old)}
        known = [(farm, period) for farm, period in slots if farm in {f for f, *_ in old} - {"Lost"}]
        return sum(case.area[int(farm[1:])] for farm, period in known if period in {t for _, t, _ in old} - {0})

    result = cropdsl.solve(case.model, near=old, change_cost=cost, gap=0)
    area = changed(result.plan)
    assert result.details["changed_area"] == close(area)
    assert result.objective - cost * area == close(max(v - cost * changed(plan) for v, plan in case.feasible_plans))
    assert result.objective == close(cropdsl.evaluate(case.model, result.plan).objective)
    assert result.bound >= max(value for value, plan in case.feasible_plans if changed(plan) <= area) - 1e-6


@pytest.mark.parametrize(("cost", "changed"), [(0.5, 2), (2, 0.5), (9, 0)])
def test_on_split_land_the_share_counts_that_does_not_keep_its_crop(cost, changed):
    model = cropdsl.loads(GRAIN + "split farms")
    rows = [("farm", "period", "crop", "part", "share"), ("North", 1, "Oats", 1, 0.75), ("North", 1, "Beans", 2, 0.25)]
    result = cropdsl.solve(model, near=cropdsl.read_plan(model, rows, old=True), change_cost=cost)
    assert result.details["changed_area"] == close(changed)


def test_an_old_plan_is_taken_as_it_is(folder):
    (folder / "m.crop").write_text(GRAIN + 'measure oats = sum(farm.area per planting where crop == "Oats")')
    (folder / "old.csv").write_text("farm,0,1,2\nnorth,Oats,Oats,Flax\nWest,Oats,Oats,Oats\n")
    near = run_json("solve", "m.crop", "--near", "old.csv", "--change-cost", 2, "-o", "new.csv")
    assert near["objective"] == 75 - 2
    assert near["details"]["changed_area"] == 2
    assert "5% of what it earns" in run("solve", "m.crop", "--near", "old.csv").stderr
    assert run_json("solve", "m.crop", "--start", "old.csv", "--fix", "new.csv")["objective"] == 73
    found = run_json("diff", "m.crop", "old.csv", "new.csv")
    assert found["changes"] == [{"farm": "North", "period": 2, "old": "Flax", "new": "Wheat"}]
    assert found["terms"] == {"worth": {"old": 63, "new": 73}}
    assert found["measures"] == [{"name": "oats", "index": [], "old": 2, "new": 2}]
    assert found["only_old"] == {"farms": ["West"], "periods": [0]}
    assert found["only_new"] == {"farms": ["South"], "periods": [3]}
    run("report", "m.crop", "new.csv", "--against", "old.csv", "-o", "page.html")
    assert (folder / "page.html").read_text().count("<small>was Flax</small>") == 1


def test_a_plan_does_not_differ_from_itself():
    assert cropdsl.diff(cropdsl.loads(GRAIN), WHEAT, WHEAT).changes == ()


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("Winterraps", "Brassicas"),
        ("Blé tendre d'hiver", "Cereals"),
        ("Prairie temporaire", "Grass"),
        ("Aardappelen, consumptie", "Nightshades"),
        ("Garbanzos", "Legumes"),
        ("Mähweiden", PERMANENT.family),
        ("Grasland, blijvend", PERMANENT.family),
    ],
)
def test_crops_are_known_in_five_languages(name, family):
    assert recognised(name).family == family


def test_new_joins_the_claims_of_several_years(folder):
    uses = [("Hof", 115, "Winterweizen"), ("Bach", 311, "Winterraps"), ("Aue", 451, "Wiesen")]
    claims = [
        {"id": 70 + k, "schlag": name, "nutz_code": code, "nutzung": use} for k, (name, code, use) in enumerate(uses)
    ]
    (folder / "antrag_2030.geojson").write_text(strips(*((100 * k, 100 * k + 100, c) for k, c in enumerate(claims))))
    (folder / "antrag_2029.geojson").write_text(strips((0, 90, {"nutz_code": 311}), (90, 300, {"nutz_code": 999})))
    printed = run("new", "farm", "--from", "antrag_2030.geojson", "--from", "antrag_2029.geojson").stdout
    model = cropdsl.load("farm/model.crop")
    assert model.farms == ("Hof", "Bach")
    assert model.periods[0] == 2031
    assert past(model) == {("Hof", 2029, "Winterraps"), ("Hof", 2030, "Winterweizen"), ("Bach", 2030, "Winterraps")}
    assert "Brache" in model.crops
    assert "999,\n" in (folder / "farm/aliases.csv").read_text()
    assert 'left: "id", "nutz_code"' in printed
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
    (folder / "m.geojson").write_text(strips((0, 100, {"name": "A"})).replace("EPSG:25832", "EPSG:4326"))
    assert '--crs "EPSG' in run("new", "farm", "--from", "m.geojson", status=2).stderr
