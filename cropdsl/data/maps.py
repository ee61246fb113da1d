"""Maps in the formats that administrations and farm software hand out, to a `Sheet` with features."""

from __future__ import annotations

import io
import json
import posixpath
import re
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from cropdsl.base.diagnostics import CropError, Diagnostic, InputError, Span, did_you_mean, listing, quoted, warning
from cropdsl.base.extras import need
from cropdsl.base.limits import Limits
from cropdsl.data.features import from_columns
from cropdsl.data.formats import MAP_SUFFIXES, MapFormat, map_format
from cropdsl.data.gdal import GdalError, read_layers
from cropdsl.data.options import ReadOptions
from cropdsl.data.reshaping import named_crs
from cropdsl.data.sheet import Features, Sheet
from cropdsl.data.text import decode

Beside = Callable[[str], bytes | None]
"""Gives the file with another suffix that belongs to the same map, if there is one."""

_DRIVERS = {
    MapFormat.SHAPEFILE: ("ESRI Shapefile", ".shp"),
    MapFormat.GEOPACKAGE: ("GPKG", ".gpkg"),
    MapFormat.KML: ("LIBKML", ".kml"),
    MapFormat.GML: ("GML", ".gml"),
    MapFormat.FLATGEOBUF: ("FlatGeobuf", ".fgb"),
}
# GDAL gives these to every placemark, to say how it is drawn.
_KML_DRAWING = {"timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"}
_UNPACKED_FOR_A_BYTE = 4


def read_map(kind: MapFormat, raw: bytes, file: str, limits: Limits, options: ReadOptions, beside: Beside) -> Sheet:
    """Raises InputError, or DependencyError without the extra."""
    try:
        if kind is MapFormat.ZIP:
            return _from_archive(raw, file, limits, options)
        if kind is MapFormat.PARQUET:
            return _from_parquet(raw, file, limits, options)
        return _by_gdal(kind, raw, file, limits, options, beside)
    except (CropError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in many ways.
        cause = str(error).partition("\n")[0][:200]
        raise InputError(
            f"this {kind.value} cannot be read: {cause}", Span(file), "is it whole? Export it again"
        ) from error


def _from_archive(raw: bytes, file: str, limits: Limits, options: ReadOptions) -> Sheet:
    """Nothing is unpacked under its own name."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = {info.filename.lower(): info for info in archive.infolist() if not info.filename.startswith("__MACOSX")}
        maps = {
            posixpath.splitext(posixpath.basename(info.filename))[0]: name
            for name, info in parts.items()
            if name.endswith(MAP_SUFFIXES)
        }
        is_one = sum(name.endswith(MAP_SUFFIXES) for name in parts) == 1
        if "doc.kml" in parts or (is_one and not next(iter(maps.values())).endswith(".shp")):
            name = "doc.kml" if "doc.kml" in parts else next(iter(maps.values()))
        else:
            name = maps[_layer_among(list(maps), is_one, options.layer, file)]
            options = replace(options, layer=None)

        def unpacked(suffix: str) -> bytes | None:
            if (info := parts.get(posixpath.splitext(name)[0] + suffix)) is None:
                return None
            what = "unpacked, this map is as large as a file of {} bytes"
            limits.check("file_bytes", info.file_size / _UNPACKED_FOR_A_BYTE, what, Span(file))
            with archive.open(info) as part:
                return part.read(info.file_size)

        inner = unpacked(posixpath.splitext(name)[1]) or b""
        kind = map_format(inner, file)
        if kind not in _DRIVERS:
            raise GdalError(f"{quoted(parts[name].filename)} in it is no map")
        sheet = _by_gdal(kind, inner, file, limits, options, unpacked)
    return replace(sheet, part=sheet.part or f"file {quoted(parts[name].filename)}")


def _layer_among(names: list[str], is_one: bool, wanted: str | None, file: str) -> str:
    if wanted is None and not is_one:
        raise InputError("this map has several layers", Span(file), f"add: layer {listing(map(quoted, names))}")
    if found := [name for name in names if wanted is None or name.casefold() == wanted.casefold()]:
        return found[0]
    raise InputError(f"there is no layer {quoted(wanted)}", Span(file), did_you_mean(wanted or "", names))


def _by_gdal(kind: MapFormat, raw: bytes, file: str, limits: Limits, options: ReadOptions, beside: Beside) -> Sheet:
    drivers = list(need("pyogrio", "geo").list_drivers())
    driver, suffix = _DRIVERS[kind]
    if driver == "LIBKML" and driver not in drivers:
        driver = "KML"
    doubts: list[Diagnostic] = []
    files = {suffix: _plain_xml(raw, file) if kind in (MapFormat.KML, MapFormat.GML) else raw}
    encoding = None
    if kind is MapFormat.SHAPEFILE:
        files |= {
            other: content for other in (".shx", ".dbf", ".prj", ".cpg") if (content := beside(other)) is not None
        }
        encoding = _encoding_of_shapefile(files, file, options, doubts)
        if options.layer is not None:
            _layer_among([Path(file).stem], True, options.layer, file)
            options = replace(options, layer=None)
    with tempfile.TemporaryDirectory() as folder:
        for each, content in files.items():
            Path(folder, f"map{each}").write_bytes(content)
        layers = read_layers(
            Path(folder, f"map{suffix}"),
            driver,
            drivers,
            layer=options.layer,
            encoding=encoding,
            every_layer=kind is MapFormat.KML,  # Its layers are just folders.
            most_cells=limits.cells,
            most_bytes=_UNPACKED_FOR_A_BYTE * limits.file_bytes,
        )
    read = [layer for layer in layers if "count" in layer]
    if layers and not read:
        _layer_among([layer["name"] for layer in layers], False, options.layer, file)
    count = sum(layer["count"] for layer in read)
    if not count:
        raise InputError("this map has no features", Span(file), "a link to another file is not followed")
    columns = _joined_columns(read, kind)
    limits.check("cells", count * (len(columns) + 1), "this map has at least {} cells", Span(file))
    geometries = [shape and bytes.fromhex(shape) for layer in read for shape in layer["geometries"]]
    crs = read[0]["crs"]
    if not crs and not options.crs and any(geometries):
        message = "this map names no coordinate system, so its coordinates are taken for longitude and latitude"
        doubts.append(warning(message, Span(file), 'name it in the model, as in: crs "EPSG:25832"'))
    return replace(
        from_columns(file, columns, count, "feature"),
        features=Features(geometries, named_crs(crs) if crs and crs != "EPSG:4326" else None),
        part=f"layer {quoted(read[0]['name'])}" if len(layers) > 1 and len(read) == 1 else "",
        doubts=tuple(doubts),
    )


def _joined_columns(layers: list[dict[str, Any]], kind: MapFormat) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for layer in layers for name in layer["columns"])
    columns = {
        name: [cell for each in layers for cell in each["columns"].get(name, [None] * each["count"])] for name in names
    }
    if kind is MapFormat.GML and "gml_id" in columns:
        columns["gml_id"] = columns.pop("gml_id")  # Any other property makes a better name.
    if kind is not MapFormat.KML:
        return columns
    if len(layers) > 1:
        columns.setdefault("folder", [layer["name"] for layer in layers for _ in range(layer["count"])])
    return {
        name: cells
        for name, cells in columns.items()
        if name not in _KML_DRAWING and any(cell is not None for cell in cells)
    }


def _plain_xml(raw: bytes, file: str) -> bytes:
    """In UTF-8, and with nothing that refers to another file."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", raw)
    text = decode(raw, file, [], set(), declared[1].decode() if declared else None)
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise InputError("this map declares XML entities, which maps do not", Span(file))
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text).lstrip()
    return re.sub(r"""schemaLocation\s*=\s*("[^"]*"|'[^']*')""", 'ignored=""', text).encode()


def _encoding_of_shapefile(
    files: dict[str, bytes], file: str, options: ReadOptions, doubts: list[Diagnostic]
) -> str | None:
    """That of its table, or None if that is for GDAL to read from the files."""
    table = files.get(".dbf")
    if table is None:
        doubts.append(
            warning("the .dbf file of this shapefile is missing, so its fields have no attributes", Span(file))
        )
        return None
    records = table[int.from_bytes(table[8:10], "little") :].rstrip(b"\x1a").replace(b"\0", b" ")
    if options.encoding:
        decode(b"a", file, [], set(), options.encoding)  # Refuses a name that is no encoding.
        return options.encoding
    if ".cpg" in files or records.isascii():
        return None
    try:
        records.decode()
    except UnicodeDecodeError:
        # The table's own mark for its code page is often just the default of the program that wrote it.
        if table[29] in (0, 0x57):
            hint = 'if accents look wrong, add the right one, as in: encoding "cp1250"'
            doubts.append(warning("this shapefile names no encoding, and is read as cp1252", Span(file), hint))
            return "cp1252"
        return None
    return "UTF-8"


def _from_parquet(raw: bytes, file: str, limits: Limits, options: ReadOptions) -> Sheet:
    """GeoParquet, or with no geometry a plain table."""
    if options.layer is not None:
        raise InputError("a Parquet file has no layers", options.span, "remove the option")
    stored = need("pyarrow.parquet", "geo").ParquetFile(io.BytesIO(raw))
    about = stored.metadata
    limits.check("cells", about.num_rows * about.num_columns, "this table has {} cells", Span(file))
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.check(
        "file_bytes", size / _UNPACKED_FOR_A_BYTE, "unpacked, this is as large as a file of {} bytes", Span(file)
    )
    table = stored.read(use_threads=False)
    columns = {name: _python_values(column) for name, column in zip(table.column_names, table.columns)}
    if b"geo" not in (about.metadata or {}):
        if options.crs:
            raise InputError("this Parquet file has no geometry, so crs has no meaning for it", options.span)
        return from_columns(file, columns, table.num_rows, "entry")

    geo = json.loads(about.metadata[b"geo"])
    primary = geo["columns"][geo["primary_column"]]
    if primary["encoding"].upper() != "WKB":
        raise InputError("this GeoParquet file has GeoArrow geometry", Span(file), "save it with WKB, the default")
    geometries = columns[geo["primary_column"]]
    attributes = {name: cells for name, cells in columns.items() if name not in (*geo["columns"], "bbox")}
    crs = primary.get("crs")
    if isinstance(crs, dict):
        crs = "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
    sheet = from_columns(file, attributes, table.num_rows, "feature")
    return replace(sheet, features=Features(geometries, named_crs(crs) if crs else None))


def _python_values(column: Any) -> list[Any]:
    values: list[Any] = column.to_pylist()
    if str(column.type) == "float":
        # By way of its digits, or 2.3 in single precision would become 2.2999999523.
        values = [text and float(text) for text in column.cast("string").to_pylist()]
    return [None if isinstance(value, float) and value != value else value for value in values]
