"""From files or a GeoDataFrame to a flow map: read, match, align."""

from __future__ import annotations

from dataclasses import asdict, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from trajflow_core import read
from trajflow_core.align import AlignSettings, align
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips, travel_of
from trajflow_core.progress import SILENT, Progress
from trajflow_core.project import Project, is_project_file, load_project
from trajflow_core.read.options import DEFAULT_OPTIONS, ReadOptions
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
    """Return the aligned flow map of some trips.

    `source` is a path, a list of paths, a (Geo)DataFrame, a MovingPandas collection, `Trips` or a
    saved project. Trips are first matched to `roads`, or by the Valhalla server at the URL
    `valhalla`; with neither, they are aligned as they are. `report` is filled in along the way.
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
    """Read and match: all the work that does not depend on ε. See `build_flow_map`.

    Given both `roads` and `valhalla`, the server matches and the roads are only a backdrop.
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
    if matching != DEFAULT_MATCHING and not to_match:
        raise InputError("Matching options need something to match to. Give roads or a server.")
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
            read.check_on_roads(trips, roads, report=report)
        routes = match_trips(
            trips,
            roads=roads if valhalla is None else None,
            valhalla=valhalla,
            settings=matching,
            cache=cache,
            report=report,
            progress=progress,
        )
    return Project(trips, routes, roads, settings={"match": asdict(matching)}, report=report)


def align_project(
    project: Project,
    settings: AlignSettings | None = None,
    *,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> FlowMap:
    """Align a project's routes. With its own settings, a map that it holds is returned at once."""
    report = Report() if report is None else report
    saved = saved_settings(project)
    if project.flow_map is not None and settings in (None, saved):
        report.trips_used, report.epsilon = project.report.trips_used, project.report.epsilon
        report.travel = project.flow_map.travel
        return project.flow_map
    if not has_all_routes(project):
        raise InputError(
            "This project holds a finished map and only a sample of its routes, so it cannot be "
            "aligned anew. Build it again from the trips' own files."
        )
    with report.timing("align"):
        routes, roads = project.routes, project.matched_roads
        return align(
            routes, settings or saved, roads=roads, report=report, progress=progress
        ).flow_map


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
    counts = report.trips_read, report.fixes_read  # `prepare` would count only what was kept.
    again = prepare(project.trips, roads=roads, matching=matching, report=report, progress=progress)
    report.trips_read, report.fixes_read = counts
    return replace(again, truth=project.truth, settings=project.settings | again.settings)


def saved_settings(project: Project) -> AlignSettings:
    """Return the alignment settings that a project was saved with, or the defaults."""
    return AlignSettings(**_saved(project, "align", AlignSettings))


def saved_matching(project: Project) -> MatchSettings:
    """Return the settings that a project was matched with, or the defaults."""
    return MatchSettings(**_saved(project, "match", MatchSettings))


def _saved(project: Project, key: str, kind: type) -> dict[str, Any]:
    saved = project.settings.get(key)
    saved = saved if isinstance(saved, dict) else {}
    return {field.name: saved[field.name] for field in fields(kind) if field.name in saved}


def has_all_routes(project: Project) -> bool:
    """False for a result on a cluster, which keeps the whole map but only a sample of routes."""
    return project.flow_map is None or len(project.routes) >= len(project.flow_map.table)


def project_file(source: Any) -> str | PathLike[str] | None:
    """Return the path of the saved project that `source` is, or None if it is trips."""
    paths = list(source) if isinstance(source, list | tuple) else [source]
    projects = [
        path for path in paths if isinstance(path, str | PathLike) and is_project_file(path)
    ]
    if projects and len(paths) > 1:
        raise InputError(
            f"{projects[0]}: a project cannot be joined to other inputs. Give it alone."
        )
    return projects[0] if projects else None


def _read(source: Any, options: ReadOptions, report: Report, progress: Progress) -> Trips:
    if not isinstance(source, Trips):
        return read.read_trips(source, options, report=report, progress=progress)
    if options != DEFAULT_OPTIONS:
        raise InputError("These trips are already read. Leave out the options for reading.")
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
