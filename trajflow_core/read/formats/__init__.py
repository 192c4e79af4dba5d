"""A reader for each file format, chosen by what a file holds rather than by its name."""

import re
from collections.abc import Callable

from trajflow_core.errors import InputError
from trajflow_core.read.files import File
from trajflow_core.read.formats.delimited import read_delimited, read_plt
from trajflow_core.read.formats.encoding import head_text
from trajflow_core.read.formats.geojson import read_json
from trajflow_core.read.formats.gis import read_flatgeobuf, read_geopackage, read_shapefile
from trajflow_core.read.formats.gtfs import feed_folders, is_beside_shapes, read_gtfs_shapes
from trajflow_core.read.formats.parquet import read_parquet
from trajflow_core.read.formats.tracks import read_xml
from trajflow_core.read.formats.workbook import read_workbook
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table
from trajflow_core.report import Report

KNOWN_FORMS = (
    "Use CSV, Excel, Parquet, GPX, KML, GeoJSON, GeoPackage, FlatGeobuf, a shapefile, GTFS or PLT."
)
Reader = Callable[[File, ReadOptions, Report], list[Table]]

_BY_FIRST_BYTES: dict[bytes, Reader] = {
    b"PAR1": read_parquet,
    b"SQLite format 3\0": read_geopackage,
    b"fgb\x03fgb": read_flatgeobuf,
    b"\0\0\x27\x0a": read_shapefile,
    b"PK\x03\x04": read_workbook,  # other zips are unpacked by now
    b"\xd0\xcf\x11\xe0": read_workbook,
}
_BINARY = {".parquet", ".geoparquet", ".pq", ".gpkg", ".fgb", ".shp", ".xlsx", ".xlsm", ".xlsb"}
_BINARY |= {".ods", ".zip", ".kmz", ".gz"}
_MARKUP = {".gpx", ".kml", ".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson"}
_DATA = _BINARY | _MARKUP | {".csv", ".tsv", ".tab", ".txt", ".dat", ".plt", ".xls", ""}
_SHAPEFILE_PARTS = {".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd"}


def data_files(files: list[File]) -> tuple[list[File], list[File]]:
    """Return the files to read, and those to skip. Companions of another file are in neither."""
    feeds = feed_folders(files)
    shapefiles = {file.path.with_suffix("") for file in files if file.suffix == ".shp"}
    wanted: list[File] = []
    skipped: list[File] = []
    for file in files:
        if file.suffix in _SHAPEFILE_PARTS and file.path.with_suffix("") in shapefiles:
            continue
        if file.path.parent in feeds and is_beside_shapes(file):
            continue
        (wanted if file.chosen or file.suffix in _DATA else skipped).append(file)
    return wanted, skipped


def is_osm(file: File) -> bool:
    head = file.head()
    return b"OSMHeader" in head[:32] or bool(re.search(rb"<osm[\s>]", head))


def read_file(file: File, options: ReadOptions, report: Report) -> list[Table]:
    tables = [t for t in _reader_for(file, options)(file, options, report) if len(t.frame)]
    if not tables:
        raise NoDataError("it has no rows of data. Check that the export finished.")
    return tables


def _is_gtfs_shapes(file: File) -> bool:
    return file.path.name.lower() == "shapes.txt"


def _reader_for(file: File, options: ReadOptions) -> Reader:
    head = file.head()
    if not head:
        raise NoDataError("the file is empty. Check that the export or the copy finished.")
    for start, reader in _BY_FIRST_BYTES.items():
        if head.startswith(start):
            return reader
    if is_osm(file):
        raise NoDataError("this is an OpenStreetMap file, not trips. Give it with --roads.")
    if file.suffix in _SHAPEFILE_PARTS:
        raise InputError("this is only a part of a shapefile. Open the .shp, or a zip of them all.")
    text = head_text(file, options.encoding).lstrip()
    if file.suffix in _BINARY:
        raise InputError(f"it is not a {file.suffix} file, or it is damaged. Export it again.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > 2 or 2 * text.count("\0") > len(text):
        error = InputError if file.suffix else NoDataError
        raise error(f"it is not text, nor any other form that trajflow reads. {KNOWN_FORMS}")
    if not text:
        raise NoDataError("the file is empty. Check that the export or the copy finished.")
    if text.startswith("<"):
        return read_xml
    if re.match(r'\x1e?(\{\s*["}]|\[\s*[{\[\]])', text) or text[0] + file.suffix == "{.geojson":
        return read_json
    if file.suffix in _MARKUP:
        if file.suffix not in (".gpx", ".kml"):
            return read_json
        raise InputError(f"it is not XML, as a {file.suffix} file must be. Export it again.")
    if file.suffix == ".plt" or text.startswith("Geolife trajectory"):
        return read_plt
    return read_gtfs_shapes if _is_gtfs_shapes(file) else read_delimited
