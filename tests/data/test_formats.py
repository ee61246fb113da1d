"""Files as editing and exporting leave them. Each is read as it is meant, or gets a message that names the cause."""

import io
import json
import re
import zipfile

import geopandas
import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely
from helpers import BASE, refusal
from map_files import COLUMNS, CRS, MAPS, SHAPES, by_gdal, zipped

import cropdsl

TEXT = "periods 2030..2030  crops {{ name \n Rye }}  farms from {}\n"


def loaded(files, source=None, more=""):
    return cropdsl.loads(TEXT.format(source or f'"{next(iter(files))}"') + more, data=files, files=False)


def said(files, source=None):
    return str(refusal(TEXT.format(source or f'"{next(iter(files))}"'), data=files, files=False))


def areas(model):
    return pytest.approx(model.land.area.tolist(), rel=2e-3)


@pytest.mark.parametrize(
    "files",
    [
        by_gdal("GPKG", ".gpkg", {"kennung": ["12.01", "12.02", "14.10"]}),
        {"f": "Schlag-Nr,use\n12.01,a\n12.02,a\n14.10,a"},
        {"f": "parcelle,use\n12.01,a\n12.02,a\n14.10,a"},
    ],
)
def test_parcel_numbers_are_names(files):
    model = loaded(files)
    assert model.farms == ("12.01", "12.02", "14.10")
    assert model.warnings == ()


def with_macros():
    """It also lists a module and a sheet of macros, before its one table."""
    book = openpyxl.Workbook()
    book.active.append(["name"])
    for name in COLUMNS["name"]:
        book.active.append([name])
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    relation = b' xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"'
    listed = b'<sheets><sheet name="Module1" sheetId="8" r:id=""%b/><sheet name="Macro1" sheetId="9" r:id="m"%b/>'
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b"<sheets>", listed % (relation, relation))
    link = b'<Relationship Id="m" Type="xlMacrosheet" Target="macrosheets/sheet1.xml"/></Relationships>'
    parts["xl/_rels/workbook.xml.rels"] = parts["xl/_rels/workbook.xml.rels"].replace(b"</Relationships>", link)
    return zipped(parts | {"xl/macrosheets/sheet1.xml": b"<a/>", "xl/vbaProject.bin": bytes(9)}, "fields.xlsm")


def geodatabase(tmp_path):
    names = np.array(COLUMNS["name"], object)
    options = {"driver": "OpenFileGDB", "geometry_type": "Polygon", "crs": CRS}
    pyogrio.raw.write(str(tmp_path / "f.gdb"), shapely.to_wkb(SHAPES), [names], ["name"], **options)
    return zipped({f"export/f.gdb/{part.name}": part.read_bytes() for part in (tmp_path / "f.gdb").iterdir()})


def gml_2(_):
    gml = by_gdal("GML", ".gml", dataset_options={"FORMAT": "GML2"})["fields.gml"]
    return {"fields.gml": gml.replace(b'srsName="EPSG:', b'srsName="http://www.opengis.net/gml/srs/epsg.xml#')}


def kml_with(description):
    kml = MAPS["fields.kml"]()["fields.kml"]
    return {"fields.kml": kml.replace(b"</name>", b"</name><description>%b</description>" % description)}


def as_text(_):
    return {"f": "WKT;name\n" + "".join(f'"SRID=25833;{s.wkt}";{n}\n' for s, n in zip(SHAPES, COLUMNS["name"]))}


@pytest.mark.parametrize(
    "make",
    [
        gml_2,
        geodatabase,
        as_text,
        lambda _: kml_with(b"<![CDATA[<!DOCTYPE html><html><p>clay</html>]]>"),
        lambda _: kml_with(b"clay<br>wet &nbsp; <b>steep</b>"),
        lambda _: {"f": geopandas.GeoDataFrame(COLUMNS, geometry=SHAPES, crs=CRS)},
    ],
)
def test_ordinary_maps_are_read(make, tmp_path):
    model = loaded(make(tmp_path))
    assert list(model.farms) == COLUMNS["name"]
    assert areas(model) == [1, 2, 3]
    assert model.warnings == ()


@pytest.mark.parametrize(
    "files",
    [
        zipped({"readme.txt": "Our fields", "out/fields.csv": "name\nHöhe\nMitte\n007"}),
        zipped(with_macros()),
        with_macros(),
    ],
)
def test_ordinary_tables_are_read(files):
    assert list(loaded(files).farms) == COLUMNS["name"]


def test_a_table_stays_usable_if_its_outlines_have_no_coordinate_system():
    files = {"f": f'name,area,shape\nA,7,"{SHAPES[0].wkt}"'}
    model = loaded(files)
    assert areas(model) == [7]
    assert 'the outlines in "shape" are not used' in model.warnings[0].message
    assert areas(loaded(files, f'"f" crs "{CRS}" column stated "area"')) == [1]


def test_xml_that_is_not_read_is_named_with_the_export_to_ask_for():
    declaration = b'<?xml version="1.0"?><producteurs xmlns:gml="http://www.opengis.net/gml"></producteurs>'
    for files in ({"f.xml": declaration}, zipped({"dossier.xml": declaration})):
        assert re.search("(?s)Telepac.*as a shapefile", said(files))
    assert re.search("(?s)ISOXML.*as a shapefile", said(zipped({"TASKDATA/TASKDATA.XML": b""})))


@pytest.mark.parametrize(
    ("statement", "table"),
    [
        ('set blocks from "f"', 'block,"the ""part"""\n1,a\n1,b\n2,a'),
        ('set blocks from "f"', json.dumps({"a": [{"x": 1}], "b": [{"x": 2}]})),
        ('table t[farms] from "f"', "farm,rent,tax\nNorth,1,2"),
        ('history from "f"', "field,0\nNorth,Grains"),
        ('history from "f"', "field,0\nNorth,Maize"),
    ],
)
def test_a_hint_works_when_it_is_pasted(statement, table):
    text = BASE.replace("Oats, Grains", "Oats, Others") + statement
    (problem,) = refusal(text, data={"f": table}).diagnostics
    assert cropdsl.loads(f"{text} {problem.hint.rpartition('add: ')[2]}", data={"f": table})


def test_no_option_is_offered_where_none_can_be_written():
    assert "add:" not in str(refusal(BASE + "set blocks { block, part \n 1, a \n 1, b }"))
    assert "add:" not in str(refusal(BASE + "history { field, 0 \n North, Maize }"))
