"""A farm of 32 fields with irregular outlines, two of them far from the rest. All data is illustrative."""

import json

import numpy as np
import shapely
from holdings import columns

MODEL = """model "Manor Farm (illustrative)"
periods 2027..{last}
farms from "fields.geojson"
crops from "crops"
history from "history"
neighbors touching within 20
param land = sum(f.area for f in farms)
param legume_share = 0.1
measure grain "t" for each period = sum(crop.harvest * farm.area per planting where crop.family == "Cereals")
measure labour "h" for each period = sum(crop.hours * farm.area per planting)

benefit margin per planting = crop.margin * farm.soil * farm.area
synergy nitrogen per succession where previous.family == "Legumes" and crop.family == "Cereals" = 150 * farm.area
forbid too_soon: succession within 3 where previous == crop and lag <= crop.rest
forbid kin: succession where previous.family == crop.family and crop.family != "Cereals"
require share for each crop, period: sum(farm.area per planting) <= crop.most * land
require legumes for each period: sum(farm.area per planting where crop.family == "Legumes") >= legume_share * land
"""
CROPS = [
    ("name", "family", "margin", "rest", "most", "harvest", "hours"),
    ("Winter wheat", "Cereals", 980, 1, 0.3, 8.5, 9),
    ("Winter barley", "Cereals", 800, 1, 0.15, 7.5, 8),
    ("Spring barley", "Cereals", 720, 1, 0.15, 6, 7),
    ("Oats", "Cereals", 700, 2, 0.15, 5.5, 7),
    ("Winter oilseed rape", "Oilseeds", 1000, 3, 0.15, 4, 9),
    ("Sunflowers", "Oilseeds", 750, 3, 0.08, 3, 8),
    ("Field beans", "Legumes", 520, 3, 0.1, 4, 7),
    ("Peas", "Legumes", 500, 3, 0.1, 3.5, 7),
    ("Sugar beet", "Roots", 1500, 3, 0.1, 75, 14),
    ("Potatoes", "Roots", 2100, 3, 0.06, 45, 40),
]
PLACES = ("Church", "Mill", "Long", "Upper Brook", "Old Orchard", "Stony", "Gallows Hill", "Far")
KINDS = ("Field", "Meadow", "Piece", "Close")


def outlines(random):
    """Cells around scattered points, with a hedge between them, in metres."""
    grid = np.column_stack(np.divmod(np.arange(30), 5)) * [330, 270] + random.normal(0, 70, (30, 2))
    points = shapely.multipoints(grid)
    cells = shapely.get_parts(shapely.voronoi_polygons(points))
    border = shapely.buffer(shapely.convex_hull(points), 130, join_style="bevel")
    fields = list(shapely.buffer(shapely.intersection(cells, border), -6, join_style="mitre"))
    bent = shapely.Polygon([(0, 0), (380, 30), (370, 150), (140, 140), (120, 360), (-20, 340)])
    wedge = shapely.Polygon([(0, 0), (330, 60), (300, 260), (40, 170)])
    far = [
        shapely.transform(shape, shift.__add__)
        for shape, shift in ((bent, np.array([6200, 3100])), (wedge, np.array([-3500, -4800])))
    ]
    return fields + far


def manor_farm(years=5, seed=0):
    random = np.random.default_rng(seed)
    names = [f"{place} {kind}" for place in PLACES for kind in KINDS]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "soil": round(random.uniform(0.8, 1.2), 2)},
            "geometry": shapely.transform(
                shape, lambda metres: metres / [68_500, 111_200] + [10, 52]
            ).__geo_interface__,
        }
        for name, shape in zip(names, outlines(random))
    ]
    crops = columns(**{title: values for title, *values in zip(*CROPS)})
    past = [random.choice(crops["name"], 3, replace=False) for _ in names]
    return {
        "model.crop": MODEL.format(last=2026 + years),
        "fields.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "crops": crops,
        "history": columns(farm=np.repeat(names, 3), period=np.tile([2024, 2025, 2026], 32), crop=np.ravel(past)),
    }


def blocks(count, fields=40):
    """Rectangular fields in so many blocks, which lie 3 km apart."""
    random = np.random.default_rng(count)
    features = []
    across = round((fields / count) ** 0.5)
    for field in range(fields):
        block, place = field % count, field // count
        x = 500_000 + 3000 * (block % 2 + 0.3 * (block // 2)) + 260 * (place % across)
        y = 5_700_000 + 3000 * (block // 2 + 0.4 * (block % 2)) + 230 * (place // across)
        outline = shapely.box(x, y, x + random.uniform(180, 255), y + random.uniform(160, 225))
        properties = {"name": f"Field {field + 1}", "soil": 1}
        features.append({"type": "Feature", "properties": properties, "geometry": outline.__geo_interface__})
    crs = {"type": "name", "properties": {"name": "EPSG:25832"}}
    names = [feature["properties"]["name"] for feature in features]
    past = {str(year): random.choice([crop[0] for crop in CROPS[1:]], fields) for year in range(2023, 2027)}
    return {
        "model.crop": MODEL.format(last=2030),
        "fields.geojson": json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}),
        "crops": columns(**dict(zip(CROPS[0], zip(*CROPS[1:])))),
        "history": columns(farm=names, **past),
    }
