"""From files or a GeoDataFrame to a flow map: read, match, align."""

from __future__ import annotations

from dataclasses import fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from trajflow_core.align.settings import AlignSettings
from trajflow_core.aligner import align
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips, travel_of
from trajflow_core.progress import SILENT, Progress
from trajflow_core.project.file import load_project, project_file
from trajflow_core.project.model import (
    Project,
    has_all_routes,
    saved_settings,
    settings_to_save,
    stored_map,
)
from trajflow_core.read.options import DEFAULT_OPTIONS, ReadOptions
from trajflow_core.read.roads import check_on_roads
from trajflow_core.read.trips import read_trips
from trajflow_core.report import Report

if TYPE_CHECKING:
    import geopandas as gpd
    import networkx as nx

    from trajflow_core.read.roads.load import RoadFile

    RoadSource: TypeAlias = str | PathLike[str] | gpd.GeoDataFrame | nx.Graph | Roads | RoadFile
DEFAULT_MATCHING = MatchSettings()


def build_flow_map(
    source: Any,
    *,
    roads: RoadSource | None = None,
    valhalla: str | None = None,
    reading: ReadOptions = DEFAULT_OPTIONS,
    matching: MatchSettings = DEFAULT_MATCHING,
    aligning: AlignSettings | None = None,
    cache: bool = True,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> FlowMap:
    """Read trips, match them if there are roads, and align them into a flow map.

    Args:
        source: A path or a list of paths to files, folders or archives; a DataFrame or
            GeoDataFrame; a MovingPandas collection; `Trips`; or the path of a saved project.
        roads: Match the trips to these first: a path, a GeoDataFrame of lines, an OSMnx graph, or
            `Roads`. With neither roads nor a server, roads are traced from raw trips.
        valhalla: The URL of a Valhalla server to match by. `roads` are then only a backdrop.
        reading: Overrides for what the reader finds by itself.
        matching: The settings of map matching.
        aligning: The settings of the alignment. None takes a project's own, or the defaults.
        cache: False neither reads nor writes Valhalla's cache.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        The aligned map, on which every trip is a walk.

    Raises:
        InputError: The input or a setting is wrong. The message names the cause and the remedy.
        MatchError: Valhalla is missing or unreachable.
        Cancelled: `progress` was told to stop.

    Examples:
        Two routes a metre apart become one line:

        >>> import geopandas as gpd
        >>> from shapely import LineString
        >>> import trajflow_core as tf
        >>> lines = [LineString([(500_000, y), (500_200, y)]) for y in (6e6, 6e6 + 1)]
        >>> routes = gpd.GeoDataFrame(geometry=lines, crs="EPSG:32632")
        >>> tf.build_flow_map(routes).to_geodataframe().flow.tolist()
        [2.0]
    """
    project = prepare(
        source,
        roads=roads,
        valhalla=valhalla,
        reading=reading,
        matching=matching,
        cache=cache,
        report=report,
        progress=progress,
    )
    return align_project(project, aligning, report=project.report, progress=progress)


def prepare(
    source: Any,
    *,
    roads: RoadSource | None = None,
    valhalla: str | None = None,
    reading: ReadOptions = DEFAULT_OPTIONS,
    matching: MatchSettings = DEFAULT_MATCHING,
    cache: bool = True,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Project:
    """Read and match trips: all the work that does not depend on ε.

    Args:
        source: A path or a list of paths to files, folders or archives; a DataFrame or
            GeoDataFrame; a MovingPandas collection; `Trips`; or the path of a saved project.
        roads: Match the trips to these first: a path, a GeoDataFrame of lines, an OSMnx graph, or
            `Roads`. With neither roads nor a server, roads are traced from raw trips.
        valhalla: The URL of a Valhalla server to match by. `roads` are then only a backdrop.
        reading: Overrides for what the reader finds by itself.
        matching: The settings of map matching.
        cache: False neither reads nor writes Valhalla's cache.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        A project to align, compare or save.

    Raises:
        InputError: The input or a setting is wrong. The message names the cause and the remedy.
        MatchError: Valhalla is missing or unreachable.
        Cancelled: `progress` was told to stop.

    Examples:
        >>> import trajflow_core as tf
        >>> from trajflow_core.synthetic import helsinki_roads, simulate_trips
        >>> simulation = simulate_trips(helsinki_roads(), count=30, seed=1)
        >>> project = tf.prepare(simulation.trips, roads=simulation.roads)
        >>> project.report.travel.share > 0.99
        True
    """
    report = Report() if report is None else report
    to_match = roads is not None or valhalla is not None
    if (saved := project_file(source)) is not None:
        if to_match or reading != DEFAULT_OPTIONS or matching != DEFAULT_MATCHING:
            raise InputError(
                f"{saved}: a project is already read and matched. Leave out the options for "
                "reading and matching, or start again from the trips' own files."
            )
        return _reopen(saved, report, progress)
    check_matching(matching, to_match)
    with report.timing("read"):
        trips = _read(source, reading, report, progress)
        if roads is not None:
            from trajflow_core.read.roads.load import roads_near

            roads = roads_near(roads, trips, reading.crs, report, progress)
    if not to_match:
        trips = replace(trips, travel=travel_of(trips))
        report.travel = trips.travel
        return Project(trips, trips, report=report)

    from trajflow_core.match import match_trips

    with report.timing("match"):
        if roads is not None and valhalla is not None:
            check_on_roads(trips, roads, report=report)
        routes = match_trips(
            trips,
            roads=roads if valhalla is None else None,
            valhalla=valhalla,
            settings=matching,
            cache=cache,
            report=report,
            progress=progress,
        )
    return Project(
        trips, routes, roads, settings=settings_to_save(matching=matching), report=report
    )


def align_project(
    project: Project,
    settings: AlignSettings | None = None,
    *,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> FlowMap:
    """Align a project's routes. A map that it holds for these settings is returned at once.

    Args:
        project: From `prepare` or `load_project`.
        settings: None takes those that the project was saved with, or the defaults.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        The aligned map.

    Raises:
        InputError: No line is left at this ε, or the project has kept only a sample of its routes
            and the settings are not its own.

    Examples:
        >>> import geopandas as gpd
        >>> from shapely import LineString
        >>> import trajflow_core as tf
        >>> lines = [LineString([(500_000, y), (500_200, y)]) for y in (6e6, 6e6 + 1)]
        >>> routes = gpd.GeoDataFrame(geometry=lines, crs="EPSG:32632")
        >>> project = tf.prepare(routes)
        >>> [len(tf.align_project(project, tf.AlignSettings(epsilon=e)).lines()) for e in (0, 4)]
        [2, 1]
    """
    report = Report() if report is None else report
    settings = settings or saved_settings(project)
    if (flow_map := stored_map(project, settings)) is not None:
        report.trips_used, report.epsilon = project.report.trips_used, project.report.epsilon
        report.travel = flow_map.travel
        return flow_map
    with report.timing("align"):
        routes, roads = project.routes, project.matched_roads
        return align(routes, settings, roads=roads, report=report, progress=progress).flow_map


def check_matching(matching: MatchSettings, has_roads: bool) -> None:
    """Refuse settings that would be ignored, as there are neither roads nor a server."""
    if matching != DEFAULT_MATCHING and not has_roads:
        raise InputError("Matching options need something to match to. Give roads or a server.")


def match_again(
    project: Project,
    matching: MatchSettings,
    *,
    roads: RoadSource | None = None,
    progress: Progress = SILENT,
) -> Project:
    """Match a project's trips with other settings, to its own roads or to others."""
    from trajflow_core.match.workflow import advice_on

    roads = project.roads if roads is None else roads
    if roads is None or not has_all_routes(project):
        raise InputError("Matching again needs roads and all the trips. Start from their files.")
    report, outdated = project.report.before_matching(), advice_on(travel_of(project.routes))
    report.notes = [note for note in report.notes if note not in outdated]
    again = prepare(project.trips, roads=roads, matching=matching, report=report, progress=progress)
    return replace(again, truth=project.truth, settings=project.settings | again.settings)


def _read(source: Any, options: ReadOptions, report: Report, progress: Progress) -> Trips:
    if not isinstance(source, Trips):
        return read_trips(source, options, report=report, progress=progress)
    if options != DEFAULT_OPTIONS:
        raise InputError("These trips are already read. Leave out the options for reading.")
    if not report.fixes_read:  # Else it has the counts from before cleaning.
        report.trips_read, report.fixes_read = len(source), len(source.xy)
    return source


def _reopen(path: str | PathLike[str], report: Report, progress: Progress) -> Project:
    """Load a project, and carry its account on in this run's report."""
    progress.update("Opening the project", 0.0)
    with report.timing("read"):
        project = load_project(path)
    for field in fields(Report):
        if field.name != "seconds":
            setattr(report, field.name, getattr(project.report, field.name))
    return replace(project, report=report)
