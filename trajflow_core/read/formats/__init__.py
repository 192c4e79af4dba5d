"""A reader for each file format, chosen by what a file holds rather than by its name."""

import re
from collections.abc import Callable

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read.columns import has_position
from trajflow_core.read.files import File
from trajflow_core.read.formats.delimited import read_delimited, read_plt
from trajflow_core.read.formats.encoding import head_text, read_utf8
from trajflow_core.read.formats.fit import is_fit, read_fit
from trajflow_core.read.formats.geojson import read_json
from trajflow_core.read.formats.gis import read_flatgeobuf, read_geopackage, read_shapefile
from trajflow_core.read.formats.gpx import gpx_tables
from trajflow_core.read.formats.gtfs import feed_folders, is_beside_shapes, read_gtfs_shapes
from trajflow_core.read.formats.kml import kml_tables
from trajflow_core.read.formats.nmea import is_nmea, read_nmea
from trajflow_core.read.formats.parquet import read_parquet
from trajflow_core.read.formats.tcx import tcx_tables
from trajflow_core.read.formats.timeline import read_timeline, timeline_form
from trajflow_core.read.formats.workbook import read_workbook
from trajflow_core.read.formats.xml_index import root_name
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.polylines import find_polylines
from trajflow_core.read.table import NoDataError, Table, UnknownKindError, no_coordinates, quoted
from trajflow_core.report import Report

KNOWN_FORMS = (
    "Use CSV, Excel, Parquet, GPX, TCX, FIT, NMEA, KML, GeoJSON, GeoPackage, FlatGeobuf, a "
    "shapefile, GTFS, PLT or Google's Timeline."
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
_BINARY |= {".ods", ".zip", ".kmz", ".gz", ".bz2", ".fit"}
_XML = {".gpx", ".tcx", ".kml"}
_JSON = {".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson"}
_NMEA = {".nmea", ".nma"}
_DATA = (
    _BINARY | _XML | _JSON | _NMEA | {".csv", ".tsv", ".tab", ".txt", ".dat", ".plt", ".xls", ""}
)
_NEVER_DATA = {".jpg", ".jpeg", ".png", ".gif", ".heic", ".webp", ".svg", ".mp4", ".mov", ".pdf"}
_NEVER_DATA |= {".md", ".rst", ".html", ".htm", ".css", ".js", ".doc", ".docx", ".odt", ".ini"}
_BY_ROOT = {"gpx": gpx_tables, "trainingcenterdatabase": tcx_tables}
_BY_ROOT |= dict.fromkeys(("kml", "document", "folder", "placemark"), kml_tables)
_OTHER_ARCHIVES = {
    "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "tar": rb"(?s).{257}ustar[\0 ]",
}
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
        is_data = file.suffix in _DATA or (may_hold_trips(file) and (file.damage or _is_log(file)))
        (wanted if file.chosen or is_data else skipped).append(file)
    return wanted, skipped


def may_hold_trips(file: File) -> bool:
    """Tell a file of an unknown kind from the pictures and documents that come with data."""
    return file.suffix not in _NEVER_DATA


def _is_log(file: File) -> bool:
    """Loggers and apps also save their tracks as .log, .xml, .gps and much else."""
    text = head_text(file, None)
    is_track = re.search(r"<(gpx|kml|TrainingCenterDatabase)[\s>]", text)
    return bool(is_track and text.lstrip()[0] == "<") or is_nmea(text) or is_fit(file.head())


def is_osm(file: File) -> bool:
    head = file.head()
    return b"OSMHeader" in head[:32] or bool(re.search(rb"<osm[\s>]", head))


def read_file(file: File, options: ReadOptions, report: Report) -> list[Table]:
    if file.damage:
        raise InputError(file.damage)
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
    if is_fit(head):
        return read_fit
    for kind, mark in _OTHER_ARCHIVES.items():
        if re.match(mark, head):
            raise UnknownKindError(
                f"{kind} archives cannot be read. Unpack it, and open its files."
            )
    if is_osm(file):
        raise NoDataError(
            "this is an OpenStreetMap file, not trips. Give it with ", Option("roads"), "."
        )
    if file.suffix in _SHAPEFILE_PARTS:
        raise InputError("this is only a part of a shapefile. Open the .shp, or a zip of them all.")
    text = head_text(file, options.encoding).lstrip()
    if file.suffix in _BINARY:
        raise InputError(f"it is not a {file.suffix} file, or it is damaged. Export it again.")
    if not text:
        raise NoDataError("the file is empty. Check that the export or the copy finished.")
    return _text_reader_for(file, text, options)


def _text_reader_for(file: File, text: str, options: ReadOptions) -> Reader:
    if text[0] not in "<{" and is_nmea(text):  # some receivers send binary messages in between
        return read_nmea
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > 2 or 2 * text.count("\0") > len(text):
        if file.suffix and file.suffix in _DATA:
            raise InputError(f"it is not text, as a {file.suffix} file must be. Export it again.")
        kind = f"{file.suffix} files" if file.suffix else "files of its kind"
        raise UnknownKindError(f"it is not text, and {kind} cannot be read. {KNOWN_FORMS}")
    if text.startswith("<"):
        return _read_xml
    if form := timeline_form(text):
        named = options.x or options.y or options.time or options.trip or options.vehicle
        return _read_json if named and form == "records" else read_timeline  # a table as it is
    if re.match(r'\x1e?(\{\s*["}]|\[\s*[{\[\]])', text) or file.suffix in _JSON:
        return _read_json
    if file.suffix in _XML:
        raise InputError(f"it is not XML, as a {file.suffix} file must be. Export it again.")
    if file.suffix in _NMEA:
        return read_nmea
    if file.suffix == ".plt" or text.startswith("Geolife trajectory"):
        return read_plt
    return read_gtfs_shapes if _is_gtfs_shapes(file) else read_delimited


def _read_xml(file: File, options: ReadOptions, report: Report) -> list[Table]:
    utf8 = read_utf8(file, options.encoding, report)
    if (root := root_name(utf8)) in _BY_ROOT:
        return _BY_ROOT[root](file.name, utf8, options, report)
    error = InputError if file.suffix in _XML else UnknownKindError
    raise error(f"it is XML of the kind {quoted(root)}, which cannot be read. Use GPX, TCX or KML.")


def _read_json(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """Exports keep their settings and summaries as JSON too, beside the trips."""
    tables = read_json(file, options, report)
    if file.chosen or any(
        has_position(t.frame, options) or find_polylines(t.frame) for t in tables
    ):
        return tables
    if re.search(rb'(?i)"lat(itude|lng|lon)?"', file.path.read_bytes()):
        raise UnknownKindError(
            f"its positions are nested in a way that cannot be read. {KNOWN_FORMS}"
        )
    raise no_coordinates()
