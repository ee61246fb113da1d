"""A small GeoJSON map, and a model around it."""

import json

import numpy as np
import pyproj
import shapely

import cropdsl

# Hectare squares in UTM zone 32: West and Middle share a border, and East lies 20 m beyond.
CORNERS = {"West": 500_000, "Middle": 500_100, "East": 500_220}
TEXT = 'periods 1..1\nfarms from "f.geojson"\ncrops { name \n A }\nbenefit v per planting = farm.area * farm.soil\n'


def field_map(crs="EPSG:25832", declared=True):
    convert = pyproj.Transformer.from_crs("EPSG:25832", crs, always_xy=True).transform
    square = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]
    features = [
        {
            "type": "Feature",
            "properties": {"soil": 2, "Name": name, "code": f"0{k}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[list(convert(x + dx, 5_600_000 + dy)) for dx, dy in square]],
            },
        }
        for k, (name, x) in enumerate(CORNERS.items())
    ]
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if declared else {}
    return {"type": "FeatureCollection", **system, "features": features}


def loaded(content, more=""):
    return cropdsl.loads(TEXT + more, data={"f.geojson": json.dumps(content)})


def side_by_side(*fields, crs="EPSG:25832"):
    """A map of (west, east, properties), each 100 m from south to north."""
    move = pyproj.Transformer.from_crs("EPSG:25832", crs, always_xy=True).transform
    features = []
    for west, east, properties in fields:
        box = shapely.box(500_000 + west, 5_700_000, 500_000 + east, 5_700_100)
        outline = shapely.geometry.mapping(shapely.transform(box, lambda points: np.column_stack(move(*points.T))))
        features.append({"type": "Feature", "properties": properties, "geometry": outline})
    return json.dumps(
        {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": crs}}, "features": features}
    )
