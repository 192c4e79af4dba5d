"""Which CRS the coordinates are in, and which metric CRS to compute in."""

import re
from collections import Counter

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats
from trajflow_core.messages import Option
from trajflow_core.read.options import MissingCrsError
from trajflow_core.read.table import quoted
from trajflow_core.report import Report

WGS84 = CRS.from_epsg(4326)
SCALE_TOLERANCE = 0.01
"""A map metre within 1% of a ground metre is true. National grids stay within 0.3%."""
CELL_DEGREES, CELL_UNITS = 0.1, 10_000.0
"""The size of the cells in which positions are counted: about 10 km."""
LONGEST_TYPICAL_STEP = 2.0
"""Degrees. Small x and y that move more than this from row to row are local metres."""
SMALLEST_METRIC_SPAN = 5.0
"""Small coordinates that span less than this are degrees: no trips fit in so few metres."""
LARGEST_COORDINATE = 1e9
"""No CRS has larger coordinates, in metres or in feet."""

_NAMES_A_PATH = re.compile(r'PARAMETERFILE\["[^"]*","[^"]*[/\\]|\b(init|file|\w*grids)=\S*[/\\]')

Cells = Counter[tuple[float, float]]


def parse_crs(text: object) -> CRS:
    try:
        crs = CRS.from_user_input(text.strip() if isinstance(text, str) else text)
    except ProjError:
        raise InputError(
            f"{quoted(text)} is not a known CRS. Give an EPSG code, such as EPSG:32616."
        ) from None
    if (usable := usable_crs(crs)) is None:
        raise InputError(f"{quoted(text)} is no CRS for a map. Give one such as EPSG:32616.")
    return usable


def usable_crs(crs: CRS | None) -> CRS | None:
    """Return the horizontal part, or None for the placeholders of files that know no CRS."""
    if (
        crs is None
        or not (crs.is_geographic or crs.is_projected)
        or "undefined" in crs.name.lower()
    ):
        return None
    if _NAMES_A_PATH.search(crs.to_wkt()):
        raise InputError("its CRS points at another file, which is not read. Use an EPSG code.")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def crs_label(crs: CRS) -> str:
    code = crs.to_authority(min_confidence=100)
    return f"{':'.join(code)} ({crs.name})" if code else quoted(crs.name)


def source_crs(
    xy: Floats, declared: CRS | None, given: str | None, *, named_degrees: bool, report: Report
) -> CRS:
    """Return the CRS of these coordinates. Only degrees are recognised without being declared."""
    xy = xy[:: len(xy) // 100_000 + 1]
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    declared, chosen = usable_crs(declared), parse_crs(given) if given else None
    if not len(xy):
        return chosen or declared or WGS84
    in_range = on_globe(xy).mean() > 0.5
    too_small = np.ptp(np.percentile(xy, [10, 90], axis=0), axis=0).max() < SMALLEST_METRIC_SPAN
    says_degrees = declared.is_geographic if declared else named_degrees or too_small
    if chosen and not chosen.is_geographic and says_degrees and in_range:
        report.note(f"Longitudes and latitudes are read as such, not as {crs_label(chosen)}.")
        chosen = None
    if chosen and declared and not chosen.equals(declared, ignore_axis_order=True):
        report.note(f"{crs_label(chosen)} is used in place of the file's {crs_label(declared)}.")
    crs = chosen or declared
    if crs and (in_range or not crs.is_geographic):
        return crs
    example = f"({xy[0, 0]:.10g}, {xy[0, 1]:.10g})"
    if not in_range and (crs or named_degrees) and on_globe(xy[:, ::-1]).mean() > 0.5:
        raise InputError(
            f"positions such as {example} have a latitude beyond 90°, so the axes seem to be "
            "swapped. Exchange the names of the two columns, or for trips use ",
            Option("swap_axes"),
            ".",
        )
    if in_range and (named_degrees or _typical_step(xy) < LONGEST_TYPICAL_STEP):
        return WGS84
    raise MissingCrsError(
        f"coordinates such as {example} are not longitude and latitude, and "
        + (f"so cannot be in {crs_label(crs)}. " if crs else "the file names no CRS. ")
        + "Which CRS are they in? Give it with ",
        Option("crs"),
        ", such as EPSG:32616.",
    )


def on_globe(xy: Floats) -> Bools:
    return (np.abs(xy[:, 0]) <= 180) & (np.abs(xy[:, 1]) <= 90)


def _typical_step(xy: Floats) -> float:
    return float(np.median(np.hypot(*np.diff(xy, axis=0).T))) if len(xy) > 1 else 0.0


def count_cells(xy: Floats, crs: CRS) -> Cells:
    """Count positions by the centre of their cell. The counts of a data set's parts add up."""
    size = CELL_DEGREES if crs.is_geographic else CELL_UNITS
    half = 2**20  # cells a side, either way from the origin
    column, row = (np.floor(xy[:, axis] / size).astype(np.int64) + half for axis in (0, 1))
    counts = pd.Series(column * (2 * half) + row).value_counts(sort=False)
    centres = (np.column_stack(np.divmod(counts.index.to_numpy(), 2 * half)) - half + 0.5) * size
    return Counter(dict(zip(map(tuple, centres.tolist()), counts.tolist(), strict=True)))


def metric_crs(crs: CRS, cells: Cells) -> CRS:
    """Return `crs` if its unit is a true metre in the busiest cell, or else the UTM zone there."""
    x, y = max(cells, key=lambda cell: (cells[cell], cell), default=(0.0, 0.0))
    lon, lat = reproject(np.array([[x, y]]), crs, WGS84)[0]
    if not (abs(lon) <= 181 and abs(lat) <= 91):
        raise InputError(
            f"positions near ({x:.0f}, {y:.0f}) are nowhere on Earth in {crs_label(crs)}. "
            "Check the CRS, and whether the axes are swapped."
        )
    if _has_true_metres(crs, lon, lat):
        return crs
    zone = int((lon + 180) // 6) % 60 + 1
    return CRS.from_epsg((32600 if lat >= 0 else 32700) + zone)


def metric_crs_of(shapes: gpd.GeoDataFrame | gpd.GeoSeries) -> CRS:
    xy = shapely.get_coordinates(shapes.geometry.to_numpy())
    return metric_crs(shapes.crs, count_cells(xy, shapes.crs))


def _has_true_metres(crs: CRS, lon: float, lat: float) -> bool:
    if not crs.is_projected or any(axis.unit_conversion_factor != 1 for axis in crs.axis_info):
        return False
    operation = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    if operation is None or "Pseudo" in operation.method_name:
        return False
    try:
        scale = Proj(crs).get_factors(lon, lat)
    except ProjError:
        return False
    extremes = np.array([scale.tissot_semimajor, scale.tissot_semiminor])
    return bool((np.abs(extremes - 1) <= SCALE_TOLERANCE).all())


def reproject(xy: Floats, source: CRS, target: CRS) -> Floats:
    """Return the positions in another CRS; infinite where they have none there."""
    if source == target:
        return xy
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"{crs_label(source)} cannot be converted to {crs_label(target)}. Check the CRS."
        ) from None
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))
