"""The slow work on uploaded files. A fault in them is an outcome to show, not a failure."""

import re
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.pipeline import match_again, prepare
from trajflow_core.progress import Progress
from trajflow_core.project import Project, load_project
from trajflow_core.project.file import project_file
from trajflow_core.read import MissingCrsError, ReadOptions, read_roads
from trajflow_core.read.columns import Columns, find_columns
from trajflow_core.read.load import load_tables
from trajflow_core.read.roads.load import LARGE_EXTRACT, RoadFile
from trajflow_core.read.trips import trips_of_tables
from trajflow_core.report import Report

PREVIEW_ROWS = 6


@dataclass(eq=False)
class TripsRead:
    report: Report = field(default_factory=Report)
    head: pd.DataFrame | None = None
    """The first rows of the first table, if the file was sound."""
    columns: Columns | None = None
    trips: Trips | None = None
    saved: Project | None = None
    """Set if the upload was a project file."""
    problem: InputError | None = None


@dataclass(eq=False)
class RoadsRead:
    report: Report = field(default_factory=Report)
    roads: Roads | None = None
    waiting: RoadFile | None = None
    """Set instead for a large file, which is read around the trips when they are matched."""
    problem: InputError | None = None


def read_uploaded_trips(paths: list[Path], options: ReadOptions, progress: Progress) -> TripsRead:
    outcome = TripsRead()
    try:
        if project_file([path.name for path in paths]):
            outcome.saved = load_project(paths[0])
            outcome.trips, outcome.report = outcome.saved.trips, outcome.saved.report
            return outcome
        _check_code(options.crs)
        tables = load_tables(paths, options, outcome.report, progress)
        outcome.head = tables[0].frame.iloc[:PREVIEW_ROWS].map(_as_cell)
        with suppress(InputError):  # raised again below, with the file's name
            outcome.columns = find_columns(tables[0].frame, options)
        outcome.trips = trips_of_tables(tables, options, outcome.report, progress)
    except InputError as error:
        outcome.problem = _without_frames(error)
    return outcome


def read_uploaded_roads(
    paths: list[Path], size: int, crs: str | None, progress: Progress
) -> RoadsRead:
    outcome = RoadsRead()
    try:
        _check_code(crs)
        if size > LARGE_EXTRACT:
            outcome.waiting = RoadFile(list(paths), crs=crs)
        else:
            outcome.roads = read_roads(
                list(paths), crs=crs, report=outcome.report, progress=progress
            )
    except InputError as error:
        outcome.problem = _without_frames(error)
    return outcome


def make_project(
    read: TripsRead, roads: RoadsRead | None, matching: MatchSettings, progress: Progress
) -> Project:
    if read.saved is not None:
        return read.saved if roads is None else rematch(read.saved, roads, matching, progress)
    report = deepcopy(read.report)
    project = prepare(read.trips, report=report, progress=progress)
    return project if roads is None else rematch(project, roads, matching, progress)


def rematch(
    project: Project, roads: RoadsRead | None, matching: MatchSettings, progress: Progress
) -> Project:
    """Match to the uploaded roads, or with none to the project's own."""
    source = roads and (roads.roads or roads.waiting)
    project = match_again(project, matching, roads=source, progress=progress)
    if roads is not None:
        project.report.dropped |= roads.report.dropped
        for note in roads.report.notes:
            project.report.note(note)
    return project


def _check_code(crs: str | None) -> None:
    """PROJ's other notations can name files on the server."""
    if crs and not re.fullmatch(r"(?i)((EPSG|ESRI):)?\d{4,6}", crs):
        raise MissingCrsError("That is not a code such as EPSG:32616. Which CRS are they in?")


def _as_cell(value: object) -> str:
    return "" if pd.isna(value) is True else str(value)[:200]


def _without_frames(error: InputError) -> InputError:
    """A traceback would keep the whole table in memory while the user thinks."""
    return type(error)(error.message)
