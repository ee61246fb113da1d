"""Reads a map's layers with GDAL, in a child process that has only that format's driver."""

import sqlite3

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import refusal
from map_files import CRS, SHAPES, by_gdal

import cropdsl

TEXT = "periods 2030..2030  crops {{ name \n Rye }}  farms from {}\n"


def loaded(files, source=None, more=""):
    return cropdsl.loads(TEXT.format(source or f'"{next(iter(files))}"') + more, data=files, files=False)


def said(files, source=None):
    return str(refusal(TEXT.format(source or f'"{next(iter(files))}"'), data=files, files=False))


def areas(model):
    return pytest.approx(model.land.area.tolist(), rel=2e-3)


def test_the_latest_edits_of_an_open_geopackage_count(folder):
    (folder / "fields.gpkg").write_bytes(by_gdal("GPKG", ".gpkg", layer_options={"SPATIAL_INDEX": "NO"})["fields.gpkg"])
    editor = sqlite3.connect(folder / "fields.gpkg", isolation_level=None)
    editor.execute("PRAGMA journal_mode=WAL")
    editor.execute("UPDATE fields SET name = 'Neu' WHERE fid = 2")
    assert cropdsl.loads(TEXT.format('"fields.gpkg"')).farms == ("Höhe", "Neu", "007")
    editor.close()


def test_the_primary_key_of_a_geopackage_names_fields_where_nothing_else_does():
    options = {"layer_options": {"FID": "id"}}
    unnamed = by_gdal("GPKG", ".gpkg", {"id": [11, 25, 40], "2029": ["Rye", "-", "-"]}, **options)
    model = loaded(unnamed, more='history from "fields.gpkg"')
    assert model.farms == ("11", "25", "40")
    assert model.history.tolist() == [[0, -1, 0]]
    named = by_gdal("GPKG", ".gpkg", {"id": [11, 25, 40], "title": ["a", "b", "c"]}, **options)
    assert loaded(named, '"fields.gpkg" where farm.id > 20').farms == ("b", "c")
    assert loaded(named, '"fields.gpkg" key "id"').farms == ("11", "25", "40")


@pytest.mark.parametrize(("other", "asks"), [(shapely.Point(500_000, 5_800_000), False), (SHAPES[0], True)])
def test_a_layer_of_mixed_geometry_counts_as_one_of_outlines(tmp_path, other, asks):
    path = str(tmp_path / "f.gpkg")
    mixed = [SHAPES[0], shapely.MultiPolygon(SHAPES[2:])]
    for layer, shapes, kind in (("wells", [other], other.geom_type), ("land", mixed, "Unknown")):
        names = np.array(["a", "b"][: len(shapes)], object)
        pyogrio.raw.write(path, shapely.to_wkb(shapes), [names], ["name"], layer=layer, geometry_type=kind, crs=CRS)
    files = {"f": (tmp_path / "f.gpkg").read_bytes()}
    if asks:
        assert '"wells", "land"' in said(files)
    else:
        assert areas(loaded(files)) == [1, 3]
