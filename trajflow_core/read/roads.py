"""Reading a road network, and checking that trips lie on it."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.model.arrays import Bools, Floats
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT
from trajflow_core.read import names
from trajflow_core.read.columns import find_geometry
from trajflow_core.read.crs import WGS84, crs_label, parse_crs, project, source_crs, usable_crs
from trajflow_core.read.files import File
from trajflow_core.read.formats import is_osm
from trajflow_core.read.load import PathLike, opened, tables_of
from trajflow_core.read.options import MissingCrsError, RoadOptions
from trajflow_core.read.shapes import as_shapes, declared_srid, line_parts
from trajflow_core.read.table import Table, naming, quoted, table_of_frame
from trajflow_core.read.values import as_text, matches
from trajflow_core.report import Report

KEPT_COLUMNS = ("highway", "bridge", "tunnel", "layer", "name", "maxspeed", "junction")
NEAR_ROAD = 200.0
"""Metres. Twice the farthest that Valhalla looks for a road."""
SAMPLE_FIXES = 2000
FEWEST_NEAR = 0.02
"""With a smaller share of the fixes near a road, the two files are not of the same place."""


def read_roads(
    source: PathLike | list[PathLike] | gpd.GeoDataFrame,
    *,
    crs: str | None = None,
    layer: str | None = None,
    report: Report | None = None,
) -> Roads:
    """Return the roads of an OpenStreetMap file or of any layer of lines.

    `crs` is used only if the file names none. A `oneway` column is read as in OpenStreetMap.
    """
    report = Report() if report is None else report
    if isinstance(source, pd.DataFrame):
        return _roads([table_of_frame(source, "the roads")], crs, report)
    with opened(source) as (name, files):
        if osm := [file for file in files if is_osm(file)]:
            return _osm_roads(name, osm)
        tables = tables_of(name, files, RoadOptions(layer=layer), report, SILENT)
    return _roads(tables, crs, report)


def _osm_roads(name: str, files: list[File]) -> Roads:
    from trajflow_core.read.osm import read_osm

    if len(files) > 1:
        raise InputError(f"{name}: there are several OpenStreetMap files. Give only one.")
    roads = read_osm(files[0].path)
    # An unpacked file is about to vanish, so Valhalla is given the lines.
    return replace(roads, osm_file=None) if files[0].unpacked else roads


def _roads(tables: list[Table], crs: str | None, report: Report) -> Roads:
    layers = []
    for table in tables:
        with naming(table.name):
            layers.append(_lines(table, crs, report))
    found = [lines for lines in layers if lines is not None]
    if not found:
        raise InputError(
            f"{tables[0].name}: there are no lines in it. Roads must be a layer of lines, or an "
            "OpenStreetMap file."
        )
    return Roads(pd.concat([lines.to_crs(found[0].crs) for lines in found], ignore_index=True))


def _lines(table: Table, given: str | None, report: Report) -> gpd.GeoDataFrame | None:
    frame, column = table.frame, find_geometry(table.frame)
    lines, row = line_parts(as_shapes(frame[column]) if column else np.empty(0, object))
    with np.errstate(invalid="ignore"):
        length = shapely.length(lines)
    sound = np.isfinite(length) & (length > 0)
    lines, row = shapely.force_2d(lines[sound]), row[sound]
    report.drop("road features that are not lines", len(frame) - len(np.unique(row)))
    if not len(lines):
        return None
    srid = declared_srid(frame[column])
    declared = usable_crs(table.crs) or (parse_crs(srid) if srid else None)
    xy = shapely.get_coordinates(lines)
    try:
        crs = source_crs(xy, declared, None, named_degrees=False, report=report)
    except MissingCrsError:
        crs = source_crs(xy, declared, given, named_degrees=False, report=report)
    tags = {
        name: frame[found[0]].iloc[row].reset_index(drop=True)
        for name in (*KEPT_COLUMNS, "oneway", "fclass")
        if (found := names.named(frame.columns, [name]))
    }
    if "fclass" in tags:  # Geofabrik's name for the class
        tags.setdefault("highway", tags.pop("fclass"))
    along, against = _one_way(tags.pop("oneway", pd.Series([None] * len(lines))), report)
    lines[against] = shapely.reverse(lines[against])
    return gpd.GeoDataFrame({"oneway": along | against, **tags}, geometry=lines, crs=crs)


def _one_way(column: pd.Series, report: Report) -> tuple[Bools, Bools]:
    """Read OpenStreetMap's yes and -1, Geofabrik's F, T and B, and Esri's FT and TF."""
    text = as_text(column)
    along = matches(text, r"(?i)^(yes|y|true|1|1\.0|ft)$")
    against = matches(text, r"(?i)^(-1|-1\.0|reverse|tf)$")
    known = along | against | matches(text, r"(?i)^(no|n|false|0|0\.0|b|both)$")
    if matches(text, "^B$").any():  # without it, T and F might be true and false
        along, against = along | matches(text, "^F$"), against | matches(text, "^T$")
    unknown = text.is_valid().to_numpy() & ~(known | along | against)
    if unknown.any():
        report.note(
            f"{unknown.sum():,} roads have a oneway value such as "
            f"{quoted(text[int(unknown.argmax())])}, and are taken as two-way."
        )
    return along, against


def check_on_roads(trips: Trips, roads: Roads, *, report: Report | None = None) -> None:
    """Raise InputError, with the likely cause, if the trips are somewhere else than the roads."""
    xy = trips.xy[:: len(trips.xy) // SAMPLE_FIXES + 1]
    lines = roads.lines.geometry.to_crs(trips.crs).to_numpy()
    lines = lines[np.isfinite(shapely.bounds(lines)).all(axis=1)]
    tree = shapely.STRtree(lines)
    share = _share_near(xy, tree)
    if share >= FEWEST_NEAR:
        if share < 0.5 and report is not None:
            report.note(f"Only about {share:.0%} of the fixes lie near the given roads.")
        return
    degrees = project(xy, trips.crs, WGS84)
    guesses = (trips.crs, WGS84, roads.lines.crs)  # the CRS that the trips' file was in
    swapped = (project(project(xy, trips.crs, crs)[:, ::-1], crs, trips.crs) for crs in guesses)
    if any(_share_near(positions, tree) > 0.5 for positions in swapped):
        advice = "With their axes swapped they lie on the roads: use --swap-axes."
    elif _share_near(project(xy, roads.lines.crs, trips.crs), tree) > 0.5:
        advice = f"In the roads' CRS they fit: give {crs_label(roads.lines.crs)} with --crs."
    else:
        advice = (
            "Check for a wrong CRS (--crs) or swapped axes (--swap-axes), and that the roads "
            "cover the same place."
        )
    road_xy = project(shapely.get_coordinates(roads.lines.geometry), roads.lines.crs, WGS84)
    raise InputError(
        f"The trips lie off the given roads: the trips are near {_place(degrees)}, and the roads "
        f"near {_place(road_xy)}. {advice}"
    )


def _share_near(xy: Floats, tree: shapely.STRtree) -> float:
    points = shapely.points(xy[np.isfinite(xy).all(axis=1)])
    near = tree.query_nearest(points, max_distance=NEAR_ROAD, all_matches=False)
    return near.shape[1] / max(len(xy), 1)


def _place(degrees: Floats) -> str:
    lon, lat = np.median(degrees, axis=0)
    return f"{abs(lat):.2f}°{'NS'[int(lat < 0)]} {abs(lon):.2f}°{'EW'[int(lon < 0)]}"
