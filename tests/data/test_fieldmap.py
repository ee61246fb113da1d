"""Farms from GeoJSON."""

import json
import sys

import pyproj
import pytest
from field_maps import CORNERS, TEXT, field_map, loaded
from helpers import refusal

import cropdsl

# Hectare squares in UTM zone 32: West and Middle share a border, and East lies 20 m beyond.


@pytest.mark.parametrize(
    ("crs", "declared"), [("EPSG:4326", False), ("EPSG:4326", True), ("EPSG:25832", True), ("EPSG:3857", True)]
)
def test_hectares_metres_and_neighbors_in_any_system(crs, declared):
    content = field_map(crs, declared)
    model = loaded(content, "neighbors touching")
    assert model.farms == tuple(CORNERS)
    assert model.land.area == pytest.approx([1, 1, 1], rel=2e-3)
    assert model.land.positions[2, 0] - model.land.positions[0, 0] == pytest.approx(220, rel=2e-3)
    assert model.land.edges.tolist() == [[0, 1]]
    assert loaded(content, "neighbors touching within 19").land.edges.tolist() == [[0, 1]]
    assert loaded(content, "neighbors touching within 21").land.edges.tolist() == [[0, 1], [1, 2]]


def test_feet_are_converted():
    content = field_map("EPSG:25832")
    content["crs"]["properties"]["name"] = "EPSG:2263"
    ring = [[1e6 + dx, 2e5 + dy] for dx, dy in [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]]
    content["features"] = [{**content["features"][0], "geometry": {"type": "Polygon", "coordinates": [ring]}}]
    assert loaded(content).land.area == pytest.approx([9.29], rel=1e-3)


def test_a_key_names_the_farms_and_a_stated_area_wins():
    content = field_map()
    for feature in content["features"][:2]:
        feature["properties"]["Area (ha)"] = 7
    model = cropdsl.loads(TEXT.replace('json"', 'json" key "code"'), data={"f.geojson": content})
    assert model.farms == ("00", "01", "02")
    assert model.land.area.tolist() == [7, 7, 1]
    assert "area is missing for 1 feature" in model.warnings[-1].message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: c.pop("crs"), "not longitude and latitude"),
        (lambda c: c["crs"]["properties"].update(name="EPSG:1"), "is not known"),
        (lambda c: c["features"][1]["properties"].update(Name="West"), "it is also in feature 1"),
        (lambda c: c["features"][1]["properties"].update(soil="good"), 'feature 2, property "soil"'),
        (lambda c: c["features"][1].update(geometry=None), "no geometry"),
        (lambda c: c["features"][1]["geometry"].update(coordinates=[1]), "geometry cannot be read"),
        (lambda c: c.update(features=[]), "holds no table"),
    ],
)
def test_faults_in_a_map_are_named(change, words):
    change(content := field_map())
    assert words in str(refusal(TEXT + "neighbors touching", data={"f.geojson": json.dumps(content)}))


def test_touching_needs_a_map_and_a_map_needs_the_extra(monkeypatch):
    assert "outlines" in str(
        refusal(TEXT.replace(".geojson", "") + "neighbors touching", data={"f": "name,area,soil\nN,1,1"})
    )
    monkeypatch.setitem(sys.modules, "shapely", None)
    assert '".[geo]"' in str(refusal(TEXT, cropdsl.DependencyError, data={"f.geojson": field_map()}))


def test_a_geojson_plan_keeps_the_geometry(tmp_path):
    model = loaded(content := field_map())
    cropdsl.write_plan(model, cropdsl.solve(model).plan, tmp_path / "plan.geojson")
    written = json.loads((tmp_path / "plan.geojson").read_text())
    assert written["crs"] == content["crs"]
    assert written["features"][0] == {**content["features"][0], "properties": {"farm": "West", "1": "A"}}


def square_near(longitude, latitude, crs):
    """A field of about 100 by 100 metres in that system, and its hectares on the ellipsoid."""
    corners = [(longitude + dx * 0.0014, latitude + dy * 0.0009) for dx, dy in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]
    convert = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    content = field_map()
    content["crs"]["properties"]["name"] = crs
    del content["features"][1:]
    content["features"][0]["geometry"]["coordinates"] = [[list(convert(*corner)) for corner in corners]]
    return content, pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*zip(*corners))[0] / 1e4


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [
        ("EPSG:27571", 3.1, 49.9),  # Projected from angles in grads, counted from Paris.
        ("EPSG:27573", 1.2, 43.8),
        ("EPSG:4807", 2.0, 47.0),  # Those angles themselves.
        ("EPSG:7421", 2.0, 47.0),  # With heights.
        ("EPSG:31282", 13.4, 48.0),  # Counted from Ferro.
        ("EPSG:2263", -73.5, 40.8),  # In feet.
    ],
)
def test_areas_are_right_whatever_the_systems_units(crs, longitude, latitude):
    content, hectares = square_near(longitude, latitude, crs)
    assert cropdsl.solve(loaded(content)).objective == pytest.approx(2 * hectares, rel=2e-3)


def test_some_positions_of_a_ring_may_have_an_altitude():
    content = field_map()
    ring = content["features"][0]["geometry"]["coordinates"][0]
    ring[0].append(120.5)
    ring[2].append(118)
    assert cropdsl.solve(loaded(content)).objective == pytest.approx(6)
