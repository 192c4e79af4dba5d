"""Read, match and align by partition."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

from trajflow_core import pipeline
from trajflow_core.align import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress
from trajflow_core.project import Project
from trajflow_core.read import read_trips
from trajflow_core.read.options import DEFAULT_OPTIONS, ReadOptions
from trajflow_core.read.roads.load import roads_near
from trajflow_core.report import Report
from trajflow_core.scale.chunks import Dataset, find_dataset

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
    """Do as `build_flow_map` does, on `workers` local processes or the cluster at `scheduler`.

    The project has the whole map, with every trip's walk, and a sample of the routes.
    """
    to_match = roads is not None or valhalla is not None
    _check_arguments(workers, scheduler, matching, to_match)
    report, settings = Report() if report is None else report, aligning or AlignSettings()
    with report.timing("read"):
        found: Dataset | Trips | None = find_dataset(source)
        if not isinstance(found, Dataset) or (scheduler is None and found.fixes <= SMALL_JOB):
            found = read_trips(source, reading, report=report, progress=progress)
    saved = {"align": asdict(settings)} | ({"match": asdict(matching)} if to_match else {})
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
    as_read = report.trips_read, report.fixes_read  # `prepare` would count only what was kept.
    project = pipeline.prepare(trips, **how, report=report, progress=progress)
    report.trips_read, report.fixes_read = as_read
    flow_map = pipeline.align_project(project, settings, report=report, progress=progress)
    return replace(project, flow_map=flow_map)


def _check_arguments(
    workers: int | None, scheduler: str | None, matching: MatchSettings, to_match: bool
) -> None:
    if (workers is None) == (scheduler is None):
        raise InputError("Give either a number of workers or a scheduler's address.")
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers can do nothing. Ask for 1 or more.")
    if matching != pipeline.DEFAULT_MATCHING and not to_match:
        raise InputError("Matching options need something to match to. Give roads or a server.")
