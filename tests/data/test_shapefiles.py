"""The parts of a shapefile, made safe for GDAL: its index, the encoding of its table, and its long numbers."""

import struct

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import refusal
from map_files import CRS, SHAPES, by_gdal, shapefile, zipped

import cropdsl

TEXT = "periods 2030..2030  crops {{ name \n Rye }}  farms from {}\n"


def loaded(files, source=None, more=""):
    return cropdsl.loads(TEXT.format(source or f'"{next(iter(files))}"') + more, data=files, files=False)


def said(files, source=None):
    return str(refusal(TEXT.format(source or f'"{next(iter(files))}"'), data=files, files=False))


def areas(model):
    return pytest.approx(model.land.area.tolist(), rel=2e-3)


def edited_in_place():
    """The first outline is now 5 ha. As GIS programs do, the new record goes to the end, and the index points there."""
    files = shapefile()
    larger = by_gdal("ESRI Shapefile", ".shp", shapes=[shapely.box(499_500, 5_800_000, 500_000, 5_800_100)] * 3)
    words = struct.unpack_from(">i", larger["fields.shp"], 104)[0]
    shapes = bytearray(files["fields.shp"] + larger["fields.shp"][100 : 108 + 2 * words])
    struct.pack_into(">i", shapes, 24, len(shapes) // 2)
    index = bytearray(files["fields.shx"])
    struct.pack_into(">ii", index, 100, len(files["fields.shp"]) // 2, words)
    return files | {"fields.shp": bytes(shapes), "fields.shx": bytes(index)}


def test_a_shapefile_that_was_edited_in_place_gives_its_present_outlines():
    files = edited_in_place()
    assert areas(loaded(files, '"fields.shp"')) == [5, 2, 3]
    del files["fields.shx"]
    assert "put the .shx file beside it" in said(files, '"fields.shp"')


@pytest.mark.parametrize(
    ("code_page", "encoding", "name"),
    [
        ("65001", "utf-8", "Łąka"),
        ("ANSI 1252", "cp1252", "Höhe€"),
        ("1250", "cp1250", "Łąka"),
        ("88592", "iso8859-2", "Łąka"),
        ("OEM 850", "cp850", "Höhe"),
        ("System", "utf-8", "Łąka"),
    ],
)
def test_the_code_page_of_a_shapefile_is_understood_as_programs_write_it(code_page, encoding, name):
    files = shapefile(encoding=encoding.replace("iso8859", "iso-8859"), columns={"name": [name, "b", "c"]})
    model = loaded(files | {"fields.cpg": code_page.encode()}, '"fields.shp"')
    assert model.farms[0] == name
    assert model.warnings == ()


@pytest.mark.parametrize("code_page", ["System", "UTF-8"])
def test_a_code_page_that_does_not_fit_gets_a_warning_and_the_option_settles_it(code_page):
    files = shapefile(encoding="cp1252") | {"fields.cpg": code_page.encode()}
    (note,) = loaded(files, '"fields.shp"').warnings
    assert "is read as cp1252" in note.message
    settled = loaded(files, '"fields.shp" encoding "latin-1"')
    assert settled.farms[0] == "Höhe"
    assert settled.warnings == ()


def test_long_ids_keep_their_digits(tmp_path):
    ids = ["12345678901234567891", "12345678901234567892", "12345678901234567893"]
    files = shapefile(columns={"id": ids})
    table = bytearray(files["fields.dbf"])
    table[32 + 11] = ord("N")
    assert list(loaded(files | {"fields.dbf": bytes(table)}, '"fields.shp"').farms) == ids

    codes = np.array([2**60 + 1, 2**60 + 2, 0])
    options = {"field_mask": [np.array([False, False, True])], "geometry_type": "Polygon", "crs": CRS}
    pyogrio.raw.write(str(tmp_path / "f.gpkg"), shapely.to_wkb(SHAPES), [codes], ["code"], **options)
    model = loaded({"f": (tmp_path / "f.gpkg").read_bytes()}, '"f" key "code" where farm.code != ""')
    assert model.farms == (str(2**60 + 1), str(2**60 + 2))

    rounded = loaded({"f": [["name"], [1.2345678901234568e18]]})
    assert rounded.farms == ("1234567890123456800",)
    assert "cannot hold so many digits" in rounded.warnings[0].message


def test_two_shapefiles_with_one_name_are_told_apart_by_their_folders():
    old = {f"2029/{name}": raw for name, raw in shapefile(columns={"name": list("abc")}).items()}
    files = zipped(old | {f"2030/{name}": raw for name, raw in shapefile().items()})
    pasted = said(files).rpartition("add: ")[2]
    assert loaded(files, f'"fields.zip" {pasted}').farms == ("a", "b", "c")
