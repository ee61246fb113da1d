"""What one of the user's files has: the names of fields, their areas, and crops by year."""

import json

import pyproj
import pytest
import shapely
from helpers import run

import cropdsl
from cropdsl.starter.catalogue import PERMANENT, recognised


def past(model):
    return {(model.farms[farm], model.periods[0] + period, model.crops[crop]) for farm, period, crop in model.history}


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
