"""From whatever the caller has to Roads."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress
from trajflow_core.read.columns import find_geometry
from trajflow_core.read.crs import WGS84, parse_crs, source_crs, usable_crs
from trajflow_core.read.files import File
from trajflow_core.read.formats import is_osm
from trajflow_core.read.load import opened, tables_of
from trajflow_core.read.options import MissingCrsError, RoadOptions
from trajflow_core.read.roads.area import Area
from trajflow_core.read.roads.columns import has_true_junctions, tags_of
from trajflow_core.read.roads.graphs import is_graph, is_graphml, read_graphml, table_of_graph
from trajflow_core.read.roads.tags import road_lines
from trajflow_core.read.shapes import as_shapes, declared_srid, line_parts
from trajflow_core.read.table import Table, naming, table_of_frame
from trajflow_core.report import Report

LARGE_EXTRACT = 50 * 10**6
"""Bytes. A file of roads that is larger than this is read only around some trips."""


@dataclass(frozen=True)
class RoadFile:
    """Roads that are yet to be read, once it is known where the trips are."""

    source: Any
    layer: str | None = None
    road_id: str | None = None
    crs: str | None = None


def read_roads(
    source: Any,
    *,
    crs: str | None = None,
    layer: str | None = None,
    road_id: str | None = None,
    near: Trips | Area | None = None,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Roads:
    """Read the roads of an OpenStreetMap file, an OSMnx graph, or any layer of lines.

    Args:
        source: A path, a list of paths, a GeoDataFrame or a graph.
        crs: Used only if the source names none.
        layer: Of a file that has several.
        road_id: The column of a layer's ids. None finds it, and "" says that there is none.
        near: Keep only the roads within a few kilometres of these trips.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        The roads, with their ids, names, classes and rules.

    Raises:
        InputError: The source is damaged, has no CRS, or has no road near the trips.
    """
    report = Report() if report is None else report
    area = Area.of(near) if isinstance(near, Trips) else near
    progress.update("Reading roads", 0.0)
    if isinstance(source, pd.DataFrame):
        tables = [table_of_frame(source, "the roads")]
    elif is_graph(source):
        with naming("the roads"):
            tables = [table_of_graph(source)]
    else:
        with opened(source) as (name, files):
            if osm := [file for file in files if is_osm(file)]:
                if len(osm) > 1:
                    raise InputError(f"{name}: there are several OpenStreetMap files. Give one.")
                with naming(osm[0].name):
                    return _osm_roads(osm[0], area, layer or road_id, report, progress)
            tables = _tables(
                name, files, RoadOptions(layer=layer, area=area.shape if area else None), report
            )
    return _layer_roads(tables, crs, road_id, area, report)


def roads_near(
    source: Any, near: Trips | Area, crs: str | None, report: Report, progress: Progress
) -> Roads:
    """Return `source` if it is Roads already, and else read it around the trips."""
    if isinstance(source, Roads):
        return source
    file = source if isinstance(source, RoadFile) else RoadFile(source)
    options: dict[str, Any] = {"layer": file.layer, "road_id": file.road_id, "crs": file.crs or crs}
    return read_roads(file.source, **options, near=near, report=report, progress=progress)


def _osm_roads(
    file: File, area: Area | None, column: str | None, report: Report, progress: Progress
) -> Roads:
    from trajflow_core.read.roads.osm import read_osm

    if column:
        report.note(f"{file.name} has no layers or columns to choose. Its roads have way ids.")
    roads = read_osm(file.path, area=area and area.shape(WGS84), report=report, progress=progress)
    if roads.lines.empty and area is not None:
        if file.path.stat().st_size > LARGE_EXTRACT:
            raise InputError(
                "it has no road near the trips. Check for a wrong CRS (",
                Option("crs"),
                ") or swapped axes (",
                Option("swap_axes"),
                "), and that the roads cover the same place.",
            )
        roads = read_osm(file.path)  # All of them, so that `check_on_roads` can find the cause.
    if roads.lines.empty:
        raise InputError("it has only planned or abandoned roads. Use an extract with the streets.")
    # An unpacked file is about to vanish, so Valhalla is given the lines.
    return replace(roads, osm_file=None) if file.unpacked else roads


def _tables(name: str, files: list[File], options: RoadOptions, report: Report) -> list[Table]:
    tables = []
    for file in filter(is_graphml, files):
        with naming(file.name):
            tables.append(read_graphml(file))
    return tables or tables_of(name, files, options, report, SILENT)


def _layer_roads(
    tables: list[Table], crs: str | None, road_id: str | None, area: Area | None, report: Report
) -> Roads:
    found: list[tuple[gpd.GeoDataFrame, bool]] = []
    for table in tables:
        with naming(table.name):
            if (lines := _lines(table, crs, road_id, area, report)) is not None and len(lines):
                found.append((lines, has_true_junctions(table.frame)))
    if not found:
        raise InputError(
            f"{tables[0].name}: there are no lines in it that are roads. Roads must be a layer of "
            "lines, or an OpenStreetMap file."
        )
    layers = [lines.to_crs(found[0][0].crs) for lines, _ in found]
    noded = all(is_noded for _, is_noded in found)
    return Roads(pd.concat(layers, ignore_index=True), true_junctions=noded)


def _lines(
    table: Table, given: str | None, road_id: str | None, area: Area | None, report: Report
) -> gpd.GeoDataFrame | None:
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
    shape = area and area.shape(crs)
    # If none is near, all are kept, so that `check_on_roads` can find the cause.
    if shape is not None and (near := shapely.intersects(shape, lines)).any():
        lines, row = lines[near], row[near]
    tags = tags_of(frame.drop(columns=column).iloc[row], road_id, report)
    has_fids = "fid" in frame and frame["fid"].dtype.kind == "i"
    feature = frame["fid"].to_numpy()[row] if has_fids else row + 1
    return road_lines(tags.assign(feature=feature), lines, crs, report)
