"""Reading observed counts: a point on a road, or a line across it, for each."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.ask.compass import parse_heading
from trajflow_core.errors import InputError
from trajflow_core.model.arrays import Floats
from trajflow_core.progress import SILENT
from trajflow_core.read import names
from trajflow_core.read.columns import find_geometry
from trajflow_core.read.crs import source_crs
from trajflow_core.read.load import PathLike, load_tables
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.shapes import as_shapes
from trajflow_core.read.table import Table, naming, quoted
from trajflow_core.read.values import as_numbers
from trajflow_core.report import Report

COUNT = ("count", "observed", "counts", "volume", "flow", "aadt", "adt", "vehicles", "total")
SITE = ("site", "name", "siteid", "station", "stationid", "countpointid", "id")
HEADING = ("heading", "direction", "bearing", "directionoftravel")
HOURS = ("hours",)
LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def read_counts(
    source: PathLike | pd.DataFrame,
    *,
    column: str | None = None,
    crs: str | None = None,
    report: Report | None = None,
) -> gpd.GeoDataFrame:
    """Return each `site` with its `observed` count, and its `heading` and `hours` or NaN.

    `column` holds the counts. `crs` serves only for a file that names none.
    """
    report = Report() if report is None else report
    table, *others = load_tables(source, ReadOptions(), report, SILENT)
    with naming(table.name):
        if others:
            raise InputError("it holds several tables. Save the counts as a file of their own.")
        frame, shapes = table.frame, _shapes(table, crs, report)
        column = _count_column(frame, column)
        site = _first(frame, SITE)
        columns = {
            "site": frame[site].astype(str).to_numpy() if site else np.arange(len(frame)) + 1,
            "observed": as_numbers(frame[column]),
            "heading": _headings(frame),
            "hours": as_numbers(frame[hours]) if (hours := _first(frame, HOURS)) else np.nan,
        }
        report.note(f"The observed counts are those in the column {quoted(column)}.")
        return _usable(gpd.GeoDataFrame(columns, geometry=shapes), report)


def _first(frame: pd.DataFrame, candidates: tuple[str, ...]) -> str | None:
    return next(iter(names.named(frame.columns, candidates)), None)


def _count_column(frame: pd.DataFrame, given: str | None) -> str:
    if given:
        found = [name for name in frame.columns if name.casefold() == given.casefold()]
    else:
        found = names.named(frame.columns, COUNT)[:1] or names.containing(frame.columns, COUNT)
    if len(found) != 1:
        problem = f"there is no column {quoted(given)}" if given else "no one column holds counts"
        listed = ", ".join(quoted(name, 30) for name in frame.columns[:20])
        raise InputError(f"{problem}. Give --count-column one of {listed}.")
    return found[0]


def _shapes(table: Table, crs: str | None, report: Report) -> gpd.GeoSeries:
    frame, degrees = table.frame, False
    if geometry := find_geometry(frame):
        shapes = as_shapes(frame[geometry])
    elif pairs := names.coordinate_pairs(list(frame.columns)):
        degrees = names.means_degrees(pairs[0][0])
        xy = np.column_stack([as_numbers(frame[name]) for name in pairs[0]])
        shapes = np.where(np.isfinite(xy).all(axis=1), shapely.points(xy), np.array(None))
    else:
        raise InputError(
            "it has no places. Give points or lines, or columns named longitude and latitude."
        )
    xy = shapely.get_coordinates(shapes)
    given = crs if table.crs is None else None
    system = source_crs(xy, table.crs, given, named_degrees=degrees, report=report)
    single = shapely.get_num_geometries(shapes) == 1
    shapes = np.where(single, shapely.get_geometry(shapes, 0), shapes)
    return gpd.GeoSeries(shapely.force_2d(shapes), crs=system)


def _headings(frame: pd.DataFrame) -> Floats:
    if (column := _first(frame, HEADING)) is None:
        return np.full(len(frame), np.nan)
    try:
        return np.array(
            [None if pd.isna(v) else parse_heading(str(v)) for v in frame[column]], float
        )
    except InputError as error:
        raise InputError(f"in the column {quoted(column)}, {error}") from None


def _usable(sites: gpd.GeoDataFrame, report: Report) -> gpd.GeoDataFrame:
    kinds = shapely.get_type_id(sites.geometry.to_numpy())
    placed = np.isin(kinds, (shapely.GeometryType.POINT, *LINE_TYPES)) & ~sites.is_empty
    counted = np.isfinite(sites["observed"]) & (sites["observed"] >= 0)
    report.drop("count sites with no point or line", int((~placed).sum()))
    report.drop("count sites with no count of 0 or more", int((placed & ~counted).sum()))
    if (sites["hours"] <= 0).any():
        raise InputError("a count covers no time. Give each a number of hours above 0, or none.")
    if not (placed & counted).any():
        raise InputError("no row has both a place and a count. Check the column of counts.")
    return sites[placed & counted].reset_index(drop=True)
