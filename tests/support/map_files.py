"""One small map in each format. Its three fields lie in a row, and have 1, 2 and 3 hectares."""

import io
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import shapely

CRS = "EPSG:25833"
COLUMNS = {"name": ["Höhe", "Mitte", "007"], "soil": ["clay", "sand", "clay"], "rent": [10.5, 20.0, 30.0]}
SHAPES = [
    shapely.box(500_000 + left, 5_800_000, 500_000 + right, 5_800_100)
    for left, right in ((0, 100), (100, 300), (300, 600))
]


def by_gdal(driver, suffix, columns=COLUMNS, layers=("fields",), shapes=SHAPES, **options):
    """The files, by name."""
    with tempfile.TemporaryDirectory() as folder:
        values = [np.array(cells, object if isinstance(cells[0], str) else None) for cells in columns.values()]
        for layer in layers:
            settings = {"driver": driver, "layer": layer, "geometry_type": "Polygon", "crs": CRS} | options
            pyogrio.raw.write(f"{folder}/fields{suffix}", shapely.to_wkb(shapes), values, list(columns), **settings)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def zipped(files, name="fields.zip"):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for inner, content in files.items():
            archive.writestr(inner, content)
    return {name: file.getvalue()}


def shapefile(**options):
    return by_gdal("ESRI Shapefile", ".shp", **options)


def geoparquet():
    table = pa.table({**COLUMNS, "geometry": shapely.to_wkb(SHAPES).tolist()})
    column = {"encoding": "WKB", "crs": pyproj.CRS(CRS).to_json_dict()}
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
    file = io.BytesIO()
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), file)
    return {"fields.parquet": file.getvalue()}


# By the name of the file that a model reads.
MAPS = {
    "fields.shp": shapefile,
    "fields.zip": lambda: zipped({f"export/{name}": raw for name, raw in shapefile().items()}),
    "fields.gpkg": lambda: by_gdal("GPKG", ".gpkg"),
    "fields.kml": lambda: by_gdal("LIBKML", ".kml"),
    "fields.kmz": lambda: zipped({"doc.kml": by_gdal("LIBKML", ".kml")["fields.kml"]}, "fields.kmz"),
    "fields.gml": lambda: {"fields.gml": by_gdal("GML", ".gml")["fields.gml"]},
    "fields.fgb": lambda: by_gdal("FlatGeobuf", ".fgb", layer_options={"SPATIAL_INDEX": "NO"}),
    "fields.parquet": geoparquet,
}
