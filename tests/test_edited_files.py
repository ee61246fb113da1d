"""Files as editing and exporting leave them. Each is read as it is meant, or gets a message that names the cause."""

import io
import json
import re
import sqlite3
import struct
import zipfile

import geopandas
import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely
from helpers import BASE, refusal, run, run_json
from map_files import COLUMNS, CRS, MAPS, SHAPES, by_gdal, shapefile, zipped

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


def test_two_shapefiles_with_one_name_are_told_apart_by_their_folders():
    old = {f"2029/{name}": raw for name, raw in shapefile(columns={"name": list("abc")}).items()}
    files = zipped(old | {f"2030/{name}": raw for name, raw in shapefile().items()})
    pasted = said(files).rpartition("add: ")[2]
    assert loaded(files, f'"fields.zip" {pasted}').farms == ("a", "b", "c")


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


def test_a_missing_outline_is_named_and_the_hint_leaves_it_out():
    files = by_gdal("GPKG", ".gpkg", shapes=[SHAPES[0], None, SHAPES[2]])
    (note,) = loaded(files).warnings
    model = loaded(files, f'"fields.gpkg" {note.hint.rpartition("add: ")[2]}')
    assert model.farms == ("Höhe", "007")
    assert [note.message.endswith('leaves out: "Mitte"') for note in model.warnings] == [True]


@pytest.mark.parametrize(
    ("condition", "kept", "named"),
    [
        ("farm.size > 1", "AC", '"B"'),
        ("not farm.wet", "B", '"C"'),
        ('farm.use == "arable"', "B", '"A"'),
        ('farm.use != "wood"', "AB", None),
        ('farm == "B" or farm.size > 1', "ABC", None),
    ],
)
def test_where_leaves_out_a_member_whose_empty_cell_it_needs(condition, kept, named):
    model = loaded({"f": "name,size,wet,use\nA,2,yes,\nB,,no,arable\nC,3,,wood"}, f'"f" where {condition}')
    assert "".join(model.farms) == kept
    assert [note.message.rpartition(": ")[2] for note in model.warnings] == ([named] if named else [])


def test_where_still_refuses_a_cell_that_is_wrong():
    assert "is not a number" in said({"f": "name,size\nA,2\nB,\nC,big\nD,4"}, '"f" where farm.size > 1')


def test_many_warnings_of_one_kind_become_one():
    crossed = [
        shapely.Polygon([(x, 5.8e6), (x + 9, 5.8e6 + 9), (x + 9, 5.8e6), (x, 5.8e6 + 9)]) for x in (5e5, 6e5, 4e5)
    ]
    (note,) = loaded(by_gdal("GPKG", ".gpkg", shapes=crossed)).warnings
    assert note.message.endswith("was mended; there are 2 more like this")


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


@pytest.mark.parametrize("cell", ["1,3", "1; 3", "1 3", "1/3"])
def test_a_cell_may_list_several_neighbors(cell):
    data = {"n": f'bed,touches\n2,"{cell}"\n3,4\n4,'}
    model = cropdsl.loads(
        'periods 1..1 farms { name \n 1 \n 2 \n 3 \n 4 } crops { name \n A } neighbors from "n"', data=data
    )
    assert model.land.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert model.warnings == ()


BOTH_YEARS = "history { farm, -1, 0 \n North, Oats, Wheat \n South, Oats, - }\n"


@pytest.mark.parametrize(
    ("history", "rule", "silence"),
    [
        (BOTH_YEARS, "forbid r: succession within 2 where previous == crop", None),
        (BOTH_YEARS, "forbid r: succession within 3 where previous == crop", "-2"),
        (BOTH_YEARS, "forbid r: succession within 5 where previous == crop and lag < 3", None),
        (BOTH_YEARS, "forbid r: succession within 3 where previous == crop and period > 1", None),
        (BOTH_YEARS, "require r for each period: sum(1 per planting within 3) <= 9", "-2"),
        ("history { farm, -1 \n North, Oats \n South, Oats }", "synergy r per succession = 1", "0"),
        ("history { farm, 0 \n North, Oats }", "forbid r: succession where previous == crop", '"South" in 0'),
        ("history { farm, 0 \n North, Oats }", "forbid r: succession where previous == crop and farm.wet", None),
        (
            "history { farm, 0 \n North, Oats }",
            "neighbors within 9 penalty r per neighbor within 1 = 1",
            '"South" in 0',
        ),
        ("history { farm, 0 \n North, Oats }", "benefit r per planting = 1", None),
        ("", "forbid r: succession where previous == crop", None),
    ],
)
def test_a_rule_that_looks_back_at_what_the_history_does_not_say_gets_a_warning(history, rule, silence):
    notes = [note.message for note in cropdsl.loads(f"{BASE}{history}\n{rule}").warnings]
    expected = f'the history says nothing of {silence}, so for "r" nothing counts as planted there'
    assert notes == ([expected] if silence else [])


def test_a_history_with_parts_says_that_each_crop_counts_on_the_whole_farm():
    history = "history { farm, part, share, period, crop \n North, 1, 0.3, 0, Oats \n North, 2, 0.7, 0, Wheat }"
    (note,) = cropdsl.loads(BASE + history).warnings
    assert '"North"' in note.message
    assert "make each part a farm" in note.hint


@pytest.fixture
def workbook(folder):
    """A plan with Wheat everywhere, and a function that edits it and says what it is then worth."""
    (folder / "m.crop").write_text(BASE + "plant any crops benefit v per planting where crop.worth > 1 = crop.worth")
    model = cropdsl.load("m.crop")
    cropdsl.write_plan(model, [(farm, period, "Wheat") for farm in model.farms for period in model.periods], "p.xlsx")

    def edit(cells, without=None):
        book = openpyxl.load_workbook("p.xlsx")
        for (sheet, cell), value in cells.items():
            book[sheet][cell] = value
        if without:
            del book[without]
        book.save("p.xlsx")

    return edit


@pytest.mark.parametrize(
    ("cells", "objective"),
    [
        ({}, 30),
        ({("By period", "B2"): "Beans"}, 27),
        ({("By period", "B2"): "Beans & Oats", ("By period", "C3"): None}, 26),
        ({("Plan", "C2"): "Oats"}, 29),
        ({("Plan", "C2"): "Oats", ("By period", "B2"): "Oats"}, 29),
    ],
)
def test_either_sheet_of_a_plan_may_be_edited(workbook, cells, objective):
    workbook(cells)
    answer = run_json("evaluate", "m.crop", "p.xlsx")
    assert answer["objective"] == objective
    assert answer["diagnostics"] == []


def test_sheets_that_were_both_changed_are_refused(workbook):
    workbook({("Plan", "C2"): "Oats", ("By period", "C3"): "Beans"})
    assert 'were changed, and they differ on "North" in 1' in run("evaluate", "m.crop", "p.xlsx", status=2).stderr


def test_a_workbook_without_checksums_says_which_sheet_is_read(workbook):
    workbook({("By period", "C3"): "Beans"}, without="Checksums")
    answer = run_json("evaluate", "m.crop", "p.xlsx")
    assert answer["objective"] == 30
    assert answer["diagnostics"][0]["message"] == 'the two sheets differ on "South" in 2; the sheet "Plan" is read'


def test_shares_may_be_edited_by_period(folder):
    run("solve", "models/mixed/model.crop", "-o", "p.xlsx")
    book = openpyxl.load_workbook("p.xlsx")
    book["By period"]["C2"] = 0.01
    book.save("p.xlsx")
    assert cropdsl.read_plan(cropdsl.load("models/mixed/model.crop"), "p.xlsx").parts[0].share == 0.01
