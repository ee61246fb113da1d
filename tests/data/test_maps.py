"""Maps in each format give the same farms, and cannot make the reader look anywhere else."""

import http.server
import threading

import pytest
from helpers import posix_only, refusal, run, run_json
from map_files import COLUMNS, CRS, MAPS, by_gdal, shapefile, zipped

import cropdsl

TEXT = """periods 2030..2030  crops {{ name \n Rye \n Peas }}  farms from {}  neighbors touching
benefit land per planting where crop == "Rye" = farm.area"""


def loaded(files, source=None, more="", **options):
    source = source or f'"{next(name for name in MAPS if name in files)}"'
    return cropdsl.loads(TEXT.format(source) + more, data=files, files=False, **options)


def said(files, source=None, **options):
    with pytest.raises(cropdsl.InputError) as caught:
        loaded(files, source, **options)
    return str(caught.value)


def written(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)


@pytest.mark.parametrize("name", MAPS)
def test_each_format_gives_the_same_farms_and_its_plans_read_back(name, tmp_path):
    model = loaded(MAPS[name](), more='\npenalty rent per planting where farm.soil == "clay" = farm.rent')
    assert model.farms == ("Höhe", "Mitte", "007")
    assert model.land.edges.tolist() == [[0, 1], [1, 2]]
    assert model.warnings == ()
    plan = [(farm, 2030, "Rye") for farm in model.farms]
    assert cropdsl.evaluate(model, plan).terms == {"land": pytest.approx(6, rel=2e-3), "rent": -40.5}
    for suffix in ("gpkg", "geojson") if name in ("fields.shp", "fields.kml") else ("geojson",):
        cropdsl.write_plan(model, plan, tmp_path / f"plan.{suffix}")
        assert list(cropdsl.read_plan(model, tmp_path / f"plan.{suffix}")) == plan
        again = loaded({"p": (tmp_path / f"plan.{suffix}").read_bytes()}, '"p"')
        assert again.land.area == pytest.approx([1, 2, 3], rel=2e-3)


def test_a_plan_without_a_map_is_a_geopackage_too(folder):
    run("solve", "models/mixed/model.crop", "-o", "plan.gpkg")
    assert run_json("evaluate", "models/mixed/model.crop", "plan.gpkg")["feasible"]


def test_one_of_several_layers_must_be_named():
    package = by_gdal("GPKG", ".gpkg", layers=("old", "new"))
    archive = zipped({f"{layer}{name[-4:]}": raw for layer in ("old", "new") for name, raw in shapefile().items()})
    for files in (package, archive):
        assert said(files).endswith('"old", "new"; for the first, add: layer "old"')
        assert len(loaded(files, f'"{next(iter(files))}" layer "NEW"').farms) == 3
    assert 'did you mean "new"' in said(package, '"fields.gpkg" layer "news"')


def test_a_shapefile_that_lacks_a_part_says_what_to_do():
    files = shapefile(encoding="cp1250", columns=COLUMNS | {"name": ["Łąka", "b", "c"]})
    for suffix in ("prj", "cpg", "shx"):
        del files[f"fields.{suffix}"]
    assert 'crs "EPSG:' in said(files)
    assert "names no encoding" in str(loaded(files, f'"fields.shp" crs "{CRS}"').warnings[0])
    assert loaded(files, f'"fields.shp" crs "{CRS}" encoding "cp1250"').farms[0] == "Łąka"


@pytest.mark.parametrize(("factor", "words"), [(1e4, "square metres"), (2.471, "acres"), (1.05, None)])
def test_a_stated_area_is_compared_with_the_outline(factor, words):
    files = by_gdal("GPKG", ".gpkg", COLUMNS | {"AREA": [factor * k for k in (1.0, 2.0, 3.0)]})
    notes = [str(note) for note in loaded(files).warnings]
    assert [words in note and "column " in note for note in notes] == [True] * bool(words)
    assert loaded(files, '"fields.gpkg" column stated "AREA"').land.area == pytest.approx([1, 2, 3])


def test_a_measurement_is_not_taken_for_the_names():
    model = loaded(by_gdal("GPKG", ".gpkg", {"Shape_Leng": [400.13, 600.27, 800.41], "use": ["a", "a", "b"]}))
    assert model.farms == ("1", "2", "3")
    assert "features are numbered" in str(model.warnings[0])


def test_where_leaves_out_land_with_its_outline():
    model = loaded(MAPS["fields.parquet"](), '"fields.parquet" where farm.soil == "clay"')
    assert model.farms == ("Höhe", "007")
    assert len(model.land.edges) == 0
    assert len(model.land.outlines) == 2


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("f.pdf", b"%PDF-1.7\n", "a PDF document"),
        ("f.tif", b"II*\0abc", "a TIFF raster"),
        ("f.dbf", b"\x03abc", "name the .shp file"),
        ("f.xml", b'<?xml version="1.0"?><ISO11783_TaskData/>', "ISOXML"),
        ("f.zip", zipped({"a.gdb/a0001.gdbtable": b""})["fields.zip"], "file geodatabase"),
        ("f.xlsx", zipped({"word/document.xml": b""})["fields.zip"], "a Word document"),
        ("f.json", b'{"type": "Topology", "objects": {}}', "TopoJSON"),
        ("f.gpkg", b"SQLite format 3\0" + bytes(100), "no GeoPackage"),
        ("f.shp", b"\0\0\x27\x0a" + bytes(20), "cannot be read"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, words):
    assert words in said({name: content}, f'"{name}"')


def test_no_map_makes_the_reader_open_another_file_or_address(folder):
    asked = []

    class Noting(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    (folder / "other.csv").write_text("name\nsecret\n")
    virtual = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{folder}/other.csv</SrcDataSource>'
    virtual = f"{virtual}</OGRVRTLayer></OGRVRTDataSource>".encode()
    assert "points to other files" in said({"fields.gml": virtual})
    assert "points to other files" in said(zipped({"fields.shp": virtual}))
    with http.server.HTTPServer(("127.0.0.1", 0), Noting) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/".encode()
        link = b'<kml xmlns="http://www.opengis.net/kml/2.2"><NetworkLink><Link><href>%ba.kml</href></Link></NetworkLink></kml>'
        assert "fields.kml" in said({"fields.kml": link % address})
        gml = MAPS["fields.gml"]()["fields.gml"]
        schema = address + b"?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=fields"
        assert len(loaded({"fields.gml": gml.replace(b"fields.xsd", schema)}).farms) == 3
        entity = gml.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY e SYSTEM "%be">]>' % address, 1)
        assert "entities" in said({"fields.gml": entity})
        server.shutdown()
    assert asked == []
    assert "not known" in said(MAPS["fields.parquet"](), f'"fields.parquet" crs "+init={folder}/other.csv:1"')


@posix_only
def test_the_callers_limits_hold_for_maps(folder):
    for name in ("fields.gpkg", "fields.parquet"):
        assert "--limit cells" in said(MAPS[name](), limits=cropdsl.Limits(cells=8))
    large = zipped(shapefile() | {"fields.dbf": bytes(100_000)})
    assert "unpacked" in said(large, limits=cropdsl.Limits(file_bytes=5000))

    (folder / "own").mkdir()
    written(folder / "own", shapefile())
    (folder / "own" / "fields.dbf").rename(folder / "outside.dbf")
    (folder / "own" / "fields.dbf").symlink_to(folder / "outside.dbf")
    assert "outside the folder" in str(refusal(TEXT.format('"fields.shp"'), files=folder / "own"))


def test_kml_attributes_are_never_dropped_in_silence(monkeypatch):
    import pyogrio

    drivers = {name: mode for name, mode in pyogrio.list_drivers().items() if name != "LIBKML"}
    monkeypatch.setattr(pyogrio, "list_drivers", lambda: drivers)
    placemark = '<name>Mill</name><ExtendedData><Data name="soil"><value>clay</value></Data></ExtendedData>'
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{placemark}</Placemark></kml>'
    with pytest.raises(cropdsl.DependencyError, match="would drop the attributes"):
        cropdsl.loads('periods 1..1 farms from "f.kml" crops { name \n Rye }', data={"f.kml": kml})
