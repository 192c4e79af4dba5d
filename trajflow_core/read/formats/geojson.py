"""GeoJSON, one feature a line, and JSON lists of records.

GDAL is not used here: it reads only UTF-8, and follows a CRS that is a link.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.read.crs import parse_crs
from trajflow_core.read.files import File
from trajflow_core.read.formats.encoding import read_text
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.shapes import as_shape
from trajflow_core.read.table import NoDataError, Table, distinct_names
from trajflow_core.report import Report

_KEYWORDS = {"type", "features", "geometry", "geometries", "coordinates", "properties", "crs"}
_BETWEEN = re.compile(r"[\s\x1e\x1a]*")
_CRS_NAME = re.compile(r"(?i)(EPSG|ESRI|OGC)[:/]+(?:[\d.]+[:/])?(\w+)$")


def read_json(file: File, options: ReadOptions, report: Report) -> list[Table]:
    documents = list(_documents(read_text(file, options.encoding, report)))
    rows = [row for document in documents for row in _rows(document)]
    if not rows:
        raise NoDataError("it has no features. Check that it is GeoJSON with points or lines.")
    frame = pd.DataFrame(rows, dtype=object)
    frame = frame.set_axis(distinct_names(frame.columns), axis=1)
    if "geometry" in frame:
        frame["geometry"] = gpd.GeoSeries([as_shape(value) for value in frame["geometry"]])
    return [Table(file.name, frame, _crs(documents[0]))]


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(object_hook=_shape_early, strict=False)
    position = 0
    while (position := _BETWEEN.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(
                f"it is not valid JSON at line {error.lineno:,}, column {error.colno:,} "
                f"({error.msg}), so it may be cut off. Export it again."
            ) from None
        except (RecursionError, ValueError):
            raise InputError(
                "its JSON is nested too deeply, or has an endless number. Export it again."
            ) from None
        yield document


def _shape_early(item: dict[str, Any]) -> dict[str, Any]:
    """Turn each geometry into Shapely's as it is parsed: lists take ten times the memory."""
    for key in [key for key in item if key.lower() in _KEYWORDS and not key.islower()]:
        item[key.lower()] = item.pop(key)
    if isinstance(item.get("geometry"), dict):
        item["geometry"] = as_shape(item["geometry"])
    return item


def _rows(document: Any) -> list[dict[str, Any]]:
    items = document if isinstance(document, list) else [document]
    if isinstance(document, dict) and "geometry" not in document:
        lists = [value for value in document.values() if isinstance(value, list)]
        records = [value for value in lists if value and isinstance(value[0], dict)]
        if "features" in document:
            items = document["features"] if isinstance(document["features"], list) else []
        elif (shape := as_shape(document)) is not None:
            items = [{"geometry": shape}]
        elif records:
            items = max(records, key=len)
    return [_row(item) if isinstance(item, dict) else {} for item in items]


def _row(item: dict[str, Any]) -> dict[str, Any]:
    if "geometry" in item and ("properties" in item or "type" in item):
        properties = item.get("properties")
        row = dict(properties) if isinstance(properties, dict) else {}
        if isinstance(per_vertex := row.pop("coordinateProperties", None), dict):
            row |= per_vertex
        if "id" in item:
            row.setdefault("id", item["id"])
        item = row | {"geometry": item["geometry"]}
    return {_valid_text(key): _cell(value) for key, value in item.items()}


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, default=str)
    return _valid_text(value) if isinstance(value, str) else value


def _valid_text(text: str) -> str:
    """JSON can spell half a surrogate pair, which no other library takes."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _crs(document: Any) -> CRS | None:
    """Only a code is taken from a file. With none, degrees are recognised by their range."""
    match document:
        case {"crs": {"properties": {"name": str(name)}}} if found := _CRS_NAME.search(name[-99:]):
            return parse_crs(f"{found[1]}:{found[2]}")
        case {"crs": {"properties": {"code": int(code)}}}:
            return parse_crs(f"EPSG:{code}")
    return None
