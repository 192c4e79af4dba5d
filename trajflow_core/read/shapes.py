"""Geometry in a column: Shapely objects, WKT, WKB, GeoJSON, or lists of coordinates."""

import ast
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely import GeometryType

from trajflow_core.geometry.arrays import Ints
from trajflow_core.read.times import with_times

_WKT = re.compile(r"\s*(SRID=(\d+);)?\s*(?=(MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYC)", re.I)
_HEX_WKB = re.compile(r"0[01][0-9A-Fa-f]{40,}$")
_LIST = re.compile(r"\s*[\[(]\s*[\[(]")
_GEOJSON = re.compile(r'\s*\{.*"coordinates"', re.S)
_PYTHON_DICT = re.compile(r"\s*\{.*'coordinates'", re.S)
_NUMPY_CALL = re.compile(r"\b(np\.float\d+|array)(?=\()")
_ROUND_TO_SQUARE = str.maketrans("()\xa0", "[] ")
MOST_COLLECTIONS = 50
"""Collections in one WKT value. GEOS reads them by recursion, so thousands overflow its stack."""


def holds_shapes(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return False
    return any(as_shape(value) is not None for value in column.dropna().iloc[:20])


def holds_lists(column: pd.Series) -> bool:
    """Lists of coordinates are fixes at even intervals, where a line's vertices are not."""
    return any(
        isinstance(value, list | tuple | np.ndarray)
        or (isinstance(value, str) and _LIST.match(value))
        for value in column.iloc[:20]
    )


def as_shapes(column: pd.Series) -> np.ndarray:
    """Return a geometry for each value, or None where it holds none."""
    values = column.to_numpy(object)
    if column.dtype.name == "geometry":
        return values
    shapes = np.empty(len(values), object)
    shapes[:] = [as_shape(value) for value in values]
    return shapes


def as_shape(value: object) -> shapely.Geometry | None:
    try:
        with np.errstate(all="ignore"):
            return _parse(value)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError):
        return None
    except (shapely.errors.ShapelyError, NotImplementedError):
        return None
    except (SyntaxError, MemoryError):  # how Python's parser refuses a literal
        return None


def declared_srid(column: pd.Series) -> str | None:
    """Return the CRS that PostGIS's extended WKT or WKB carries."""
    for value in column.dropna().iloc[:1]:
        shape = None if isinstance(value, shapely.Geometry) else as_shape(value)
        if shape is not None and shapely.get_srid(shape) > 0:
            return f"EPSG:{shapely.get_srid(shape)}"
    return None


def _parse(value: Any) -> shapely.Geometry | None:
    if isinstance(value, shapely.Geometry):
        return value
    if isinstance(value, bytes):
        return shapely.from_wkb(value)
    if isinstance(value, dict):
        return _from_geojson(value)
    if isinstance(value, list | tuple | np.ndarray):
        return _line(value) if len(value) else None
    if not isinstance(value, str):
        return None
    if (wkt := _WKT.match(value)) and value.upper().count("COLLECTION") <= MOST_COLLECTIONS:
        return shapely.set_srid(
            shapely.from_wkt(value[wkt.end() :].replace("\xa0", " ")), int(wkt[2] or 0)
        )
    if _HEX_WKB.match(value):
        return shapely.from_wkb(value)
    if _LIST.match(value):
        return _line(json.loads(value.translate(_ROUND_TO_SQUARE)))
    if _GEOJSON.match(value):
        return _from_geojson(json.loads(value))
    if _PYTHON_DICT.match(value):  # as pandas saves a column of dicts
        return _from_geojson(ast.literal_eval(_NUMPY_CALL.sub("", value).replace("\xa0", " ")))
    return None


def _from_geojson(geometry: dict[str, Any]) -> shapely.Geometry | None:
    """Unlike Shapely's own reader, this takes lines of one point and any mix of Z and M."""
    match str(geometry["type"]).lower():
        case "feature":
            return _from_geojson(geometry["geometry"])
        case "point":
            return shapely.points(_positions([geometry["coordinates"]])[0])
        case "multipoint":
            return shapely.multipoints(_positions(geometry["coordinates"]))
        case "linestring":
            return _line(geometry["coordinates"])
        case "multilinestring":
            lines = [_line(line) for line in geometry["coordinates"] if len(line)]
            return shapely.GeometryCollection(lines)
        case "geometrycollection":
            return shapely.GeometryCollection([_from_geojson(g) for g in geometry["geometries"]])
        case "polygon" | "multipolygon":
            return shapely.Polygon()
    return None


def _positions(positions: Any) -> np.ndarray:
    try:
        xy = np.array(positions, float)
    except ValueError:
        xy = np.array([position[:2] for position in positions], float)
    if xy.ndim != 2 or xy.shape[1] < 2:
        raise ValueError("not a list of positions")
    return with_times(xy, positions)


def _line(positions: Any) -> shapely.Geometry:
    """A trip of one fix has no LineString, so it is a MultiPoint."""
    xy = _positions(positions)
    return shapely.linestrings(xy) if len(xy) > 1 else shapely.multipoints(xy)


def line_parts(shapes: np.ndarray) -> tuple[np.ndarray, Ints]:
    """Return every line inside these geometries, and the row that it belongs to.

    A MultiPoint counts as the fixes of one trip.
    """
    rows = np.arange(len(shapes))
    nested = (GeometryType.MULTILINESTRING, GeometryType.GEOMETRYCOLLECTION)
    while (is_nested := np.isin(shapely.get_type_id(shapes), nested)).any():
        inner, parent = shapely.get_parts(shapes[is_nested], return_index=True)
        source = np.concatenate([np.flatnonzero(~is_nested), np.flatnonzero(is_nested)[parent]])
        order = np.argsort(source, kind="stable")
        shapes, rows = np.concatenate([shapes[~is_nested], inner])[order], rows[source[order]]
    lines = (GeometryType.LINESTRING, GeometryType.LINEARRING, GeometryType.MULTIPOINT)
    is_line = np.isin(shapely.get_type_id(shapes), lines) & ~shapely.is_empty(shapes)
    return shapes[is_line], rows[is_line]


def is_point(shapes: np.ndarray) -> np.ndarray:
    return (shapely.get_type_id(shapes) == GeometryType.POINT) & ~shapely.is_empty(shapes)
