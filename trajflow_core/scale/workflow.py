"""Read, match and align by partition."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from trajflow_core import pipeline
from trajflow_core.align.settings import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress
from trajflow_core.project import Project
from trajflow_core.project.model import settings_to_save
from trajflow_core.read import read_trips
from trajflow_core.read.options import DEFAULT_OPTIONS, ReadOptions
from trajflow_core.read.roads.load import roads_near
from trajflow_core.report import Report
from trajflow_core.scale.chunks import ParquetFiles, find_dataset

# Fixes. One process is done with fewer before a local cluster has made up for its start.
SMALL_JOB = 1_000_000


def build_on_dask(
    source: Any,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    roads: pipeline.RoadSource | None = None,
    valhalla: str | None = None,
    reading: ReadOptions = DEFAULT_OPTIONS,
    matching: MatchSettings = pipeline.DEFAULT_MATCHING,
    aligning: AlignSettings | None = None,
    cache: bool = True,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Project:
    """Do as `build_flow_map` does, by partition on Dask. Workers read Parquet files themselves.

    Args:
        source: A path or a list of paths to files, folders or archives; a DataFrame or
            GeoDataFrame; a MovingPandas collection; `Trips`; or the path of a saved project.
        roads: Match the trips to these first: a path, a GeoDataFrame of lines, an OSMnx graph, or
            `Roads`. With neither roads nor a server, roads are traced from raw trips.
        valhalla: The URL of a Valhalla server to match by. `roads` are then only a backdrop.
        reading: Overrides for what the reader finds by itself.
        matching: The settings of map matching.
        workers: The number of processes to start on this machine.
        scheduler: Or the address of a running cluster's scheduler.
        aligning: The settings of the alignment.
        cache: False neither reads nor writes Valhalla's cache.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        A project with the whole map, every trip's walk, and a sample of the routes.

    Raises:
        InputError: The input or a setting is wrong. The message names the cause and the remedy.
        MatchError: Valhalla is missing or unreachable.
        Cancelled: `progress` was told to stop.
    """
    to_match = roads is not None or valhalla is not None
    _check_cluster(workers, scheduler)
    pipeline.check_matching(matching, to_match)
    report, settings = Report() if report is None else report, aligning or AlignSettings()
    with report.timing("read"):
        found: ParquetFiles | Trips | None = find_dataset(source)
        if not isinstance(found, ParquetFiles) or (scheduler is None and found.fixes <= SMALL_JOB):
            found = read_trips(source, reading, report=report, progress=progress)
    saved = settings_to_save(settings, matching if to_match else None)
    how: dict[str, Any] = {
        "roads": roads,
        "valhalla": valhalla,
        "matching": matching,
        "cache": cache,
    }
    if isinstance(found, Trips):
        if scheduler is None and len(found.xy) <= SMALL_JOB:
            if roads is not None:
                with report.timing("read"):
                    how["roads"] = roads_near(roads, found, reading.crs, report, progress)
            return replace(_in_one_process(found, how, settings, report, progress), settings=saved)
        report.note("One process read the trips: workers read only Parquet files of one layout.")

    from trajflow_core.scale.job import Job

    job = Job(workers, scheduler, reading, settings, report, progress, **how)
    return replace(job.run(found), settings=saved)


def _in_one_process(
    trips: Trips, how: dict[str, Any], settings: AlignSettings, report: Report, progress: Progress
) -> Project:
    report.note("These trips are too few to gain from workers, so none were started.")
    project = pipeline.prepare(trips, **how, report=report, progress=progress)
    flow_map = pipeline.align_project(project, settings, report=report, progress=progress)
    return replace(project, flow_map=flow_map)


def _check_cluster(workers: int | None, scheduler: str | None) -> None:
    if (workers is None) == (scheduler is None):
        raise InputError("Give either a number of workers or a scheduler's address.")
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers can do nothing. Ask for 1 or more.")
