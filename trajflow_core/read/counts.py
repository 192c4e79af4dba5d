"""Reading observed counts: a point on a road, or a line across it, for each."""

import re
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.atomic import PathLike
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats
from trajflow_core.geometry.compass import parse_heading
from trajflow_core.messages import Option
from trajflow_core.progress import SILENT
from trajflow_core.read import names
from trajflow_core.read.columns import find_geometry
from trajflow_core.read.count_rows import (
    HOUR,
    TOTAL,
    TOTALS,
    first_named,
    one_row_a_site,
    row_periods,
)
from trajflow_core.read.crs import on_globe, parse_crs, source_crs
from trajflow_core.read.hemispheres import hemisphere_columns, signed
from trajflow_core.read.load import load_tables
from trajflow_core.read.options import CountOptions
from trajflow_core.read.shapes import as_shapes, declared_srid
from trajflow_core.read.table import Table, naming, quoted
from trajflow_core.read.values import (
    as_amounts,
    as_labels,
    as_numbers,
    as_text,
    decimal_mark,
    refuse_dotted_coordinates,
)
from trajflow_core.report import Report

DFT_COUNT = ("allmotorvehicles", "fdallmv", "amv")
"""All motor vehicles, in the layouts of the UK's Department for Transport (DfT), new and old."""
DFT_SITE = ("countpointid", "cp")
DAILY = ("aadt", "aadf", "adt", "aawt", "aawdt", "awdt", "dtv", "dtvw", "tmja", "imd", "tgm")
"""Average daily traffic in English, German, French, Spanish and Italian."""
COUNT = (
    *("count", "observed", "counts", "volume", "flow", *DAILY, *DFT_COUNT),
    *("vehicles", "total", "anzahl", "kfz", "comptage"),
)
NOT_COUNT = (
    *("id", "no", "nr", "code", "key", "ref", "name", "point", "site", "station", "location"),
    *("date", "time", "year", "hours", "duration", "type", "method", "status", "direction"),
    *("percent", "pct", "share", "speed", "length", "lanes"),
)
"""Words that make a name such as count_point_id or count_year something other than a count."""
SITE_ID = ("siteid", "stationid", *DFT_SITE, "counterid", "locationid", "siteno", "sitenumber")
SITE = ("site", *SITE_ID, "name", "station", "sitename", "location", "zahlstelle", "zaehlstelle")
HEADING = ("heading", "direction", "bearing", "directionoftravel", "idir", "dir")
PER_HOUR = r"(?i)(per|pro|par|/)[ _]?(h|hr|hour|stunde|heure)(?![a-z])|(?<![a-z])vph(?![a-z])"
LARGEST_CODE = 9
"""Directions that are all whole numbers up to this are codes, such as 1 and 2, not degrees."""
BRITISH_GRID = "EPSG:27700"
LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def read_counts(
    source: PathLike | pd.DataFrame,
    *,
    column: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    report: Report | None = None,
) -> gpd.GeoDataFrame:
    """Read observed counts: points on roads, or lines across them.

    The rows of one site and heading, such as its hours, are added up.

    Args:
        source: The path of a table or a GIS file, or a DataFrame or GeoDataFrame.
        column: That of the counts. None finds it by name.
        crs: Used only if the source names none.
        layer: A GeoPackage's layer, or a workbook's sheet.
        encoding: Of a text file, such as "cp1252".
        report: Is told what was chosen and dropped.

    Returns:
        Each `site` with its `observed` count, and its `heading` in degrees and `hours`, or NaN.

    Raises:
        InputError: No column of counts or of positions is found.
    """
    report = Report() if report is None else report
    table, *others = load_tables(
        source, CountOptions(layer=layer, encoding=encoding), report, SILENT
    )
    with naming(table.name):
        if others:
            raise InputError(
                "it holds several tables. Choose a sheet with ", Option("layer"), ", or a file."
            )
        return _sites(table, column, crs, report)


def _sites(table: Table, given: str | None, crs: str | None, report: Report) -> gpd.GeoDataFrame:
    frame = table.frame.reset_index(drop=True)
    is_dft = bool(first_named(frame, DFT_SITE) and first_named(frame, DFT_COUNT))
    column, mark = _count_column(frame, given), decimal_mark(frame)
    report.note(f"The observed counts are those in the column {quoted(column)}.")
    site = first_named(frame, (*SITE, "id"))
    label = _labels(frame[site]) if site else pd.Series("", frame.index)
    is_total = label.str.fullmatch(TOTAL).to_numpy(bool)
    report.drop(TOTALS, int(is_total.sum()))
    frame, label = frame[~is_total], label[~is_total]

    shapes = _shapes(frame, table, BRITISH_GRID if is_dft else crs, mark, report)
    observed = as_amounts(frame[column], mark, large=_is_daily(column))
    heading, is_known = _headings(frame, strict=not is_dft)
    usable = _usable(shapes, observed, report)
    report.drop("count rows with no known direction", int((usable & ~is_known).sum()))
    if not (usable := usable & is_known).any():
        raise InputError("no row has both a place and a count. Check the column of counts.")

    has_id = names.plain(site) in SITE_ID
    rows = pd.DataFrame({"site": label, "observed": observed, "heading": heading})[usable]
    rows["place"] = pd.factorize(shapely.to_wkb(shapes.to_numpy()[usable]))[0]
    daily = _is_daily(column) or (is_dft and not first_named(frame, HOUR))
    rows = rows.join(row_periods(frame[usable].drop(columns=column), mark, daily=daily))
    if daily and rows["hours"].isna().any():
        rows["hours"] = rows["hours"].fillna(24.0)
        report.note(f"{quoted(column)} is a daily flow, so each count covers 24 hours.")
    if per_hour := bool(re.search(PER_HOUR, column)):
        report.note(f"{quoted(column)} is a rate, so it is multiplied by the hours of each row.")
    sites = one_row_a_site(rows, frame, report, has_id=has_id, per_hour=per_hour)
    number = pd.Series(sites.index + 1, sites.index)
    sites["site"] = sites["site"].mask(sites["site"] == "", number.map(str)) if site else number
    return gpd.GeoDataFrame(sites, geometry=shapes.loc[sites.index]).reset_index(drop=True)


def _labels(column: pd.Series) -> pd.Series:
    return as_labels(column).astype("string").fillna("").astype(str).set_axis(column.index)


def _count_column(frame: pd.DataFrame, given: str | None) -> str:
    if given:
        found = [name for name in frame.columns if name.casefold() == given.strip().casefold()]
        found = [given] if given in found else found
    else:
        loose = set(names.containing(frame.columns, NOT_COUNT))
        found = _best_named(frame.columns) or [
            name for name in names.containing(frame.columns, COUNT) if name not in loose
        ]
    if len(found) != 1:
        problem = f"there is no column {quoted(given)}" if given else "no one column holds counts"
        listed = ", ".join(quoted(name, 30) for name in (found or frame.columns)[:40])
        raise InputError(f"{problem}. Give ", Option("column"), f" one of {listed}.")
    return found[0]


def _best_named(columns: Iterable[str]) -> list[str]:
    """Several are left if they differ only in brackets, as "Count (AM)" and "Count (PM)" do."""
    found = names.named(columns, COUNT)
    return [name for name in found if names.plain(name) == names.plain(found[0])]


def _is_daily(column: str) -> bool:
    words = "|".join((*DAILY, "daily", "day", "tag", "jour", "vpd", "24 ?h(ou)?r?s?"))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower()
    is_hourly = re.search(r"peak|(?<!24)(?<!24 )hour|(?<![\d])(\d|1\d) ?h", spaced)
    return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", spaced)) and not is_hourly


def _shapes(
    frame: pd.DataFrame, table: Table, crs: str | None, mark: str | None, report: Report
) -> gpd.GeoSeries:
    declared, degrees = table.crs, False
    pairs = names.coordinate_pairs(list(frame.columns))
    pairs += zip(*(names.named(frame.columns, [n]) for n in ("srefe", "srefn")), strict=False)
    if geometry := find_geometry(frame):
        shapes = as_shapes(frame[geometry])
        if not declared and (srid := declared_srid(frame[geometry])):
            declared = parse_crs(srid)
    elif pairs:
        degrees = names.means_degrees(pairs[0][0])
        xy = np.column_stack([as_numbers(frame[name], mark) for name in pairs[0]])
        xy = signed(xy, frame, hemisphere_columns(frame, *pairs[0]))
        placed = np.isfinite(xy).all(axis=1) & xy.any(axis=1)
        shapes = np.where(placed, shapely.points(xy), np.array(None))
    else:
        raise InputError(
            "it has no places. Give points or lines, or columns named longitude and latitude."
        )
    xy, row = shapely.get_coordinates(shapes, return_index=True)
    given = None if declared or (degrees and crs == BRITISH_GRID) else crs
    system = source_crs(xy, declared, given, named_degrees=degrees, report=report)
    if not geometry and not system.is_geographic:
        refuse_dotted_coordinates(xy, pairs[0][0])
    single = shapely.get_num_geometries(shapes) == 1
    shapes = np.where(single, shapely.get_geometry(shapes, 0), shapes)
    shapes[row[~(on_globe(xy) if system.is_geographic else np.isfinite(xy).all(axis=1))]] = None
    return gpd.GeoSeries(shapely.force_2d(shapes), frame.index, crs=system)


def _headings(frame: pd.DataFrame, strict: bool) -> tuple[Floats, Bools]:
    """Return each row's heading, or NaN for both ways, and whether it is one that is known."""
    if (column := first_named(frame, HEADING)) is None:
        return np.full(len(frame), np.nan), np.ones(len(frame), bool)
    codes, words = pd.factorize(as_text(frame[column]).fill_null("").to_pandas())
    headings, is_known = np.full(len(words), np.nan), np.ones(len(words), bool)
    for i, word in enumerate(words):
        try:
            headings[i] = None if re.fullmatch(TOTAL, word) else parse_heading(word)
        except InputError as error:
            if strict:
                raise InputError(f"in the column {quoted(column)}, {error}") from None
            is_known[i] = False
    numbers = [float(word) for word in words if re.fullmatch(r"\d+(\.0)?", word)]
    if len(numbers) == np.isfinite(headings).sum() and 0 < max(numbers, default=0) <= LARGEST_CODE:
        raise InputError(
            f"the column {quoted(column)} holds codes such as {max(numbers):g}, not bearings. "
            "Write N, E, S, W or degrees, or name it 'lane' to add up a site's directions."
        )
    return headings[codes], is_known[codes]


def _usable(shapes: gpd.GeoSeries, observed: Floats, report: Report) -> Bools:
    kinds = shapely.get_type_id(shapes.to_numpy())
    placed = np.isin(kinds, (shapely.GeometryType.POINT, *LINE_TYPES)) & ~shapes.is_empty.to_numpy()
    counted = np.isfinite(observed) & (observed >= 0)
    report.drop("count rows with no point or line", int((~placed).sum()))
    report.drop("count rows with no count of 0 or more", int((placed & ~counted).sum()))
    return placed & counted
