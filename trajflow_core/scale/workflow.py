"""Read, match and align by partition."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from trajflow_core import pipeline
from trajflow_core.align import AlignSettings, align
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings, match_trips
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress
from trajflow_core.project import Project
from trajflow_core.read import read_roads, read_trips
from trajflow_core.read.options import DEFAULT_OPTIONS, ReadOptions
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
    options: ReadOptions = DEFAULT_OPTIONS,
    matching: MatchSettings = pipeline.DEFAULT_MATCHING,
    settings: AlignSettings | None = None,
    cache: bool = True,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Project:
    """Do as `build_flow_map` does, on `workers` local processes or the cluster at `scheduler`.

    The project has the whole map, with every trip's walk, and a sample of the routes.
    """
    to_match = roads is not None or valhalla is not None
    _check_arguments(workers, scheduler, matching, to_match)
    report, settings = Report() if report is None else report, settings or AlignSettings()
    with report.timing("read"):
        if roads is not None and not isinstance(roads, Roads):
            roads = read_roads(roads, crs=options.crs, report=report)
        dataset = find_dataset(source)
        found: Dataset | Trips
        if dataset and (scheduler or dataset.fixes > SMALL_JOB):
            found = dataset
        else:
            found = read_trips(source, options, report=report, progress=progress)
    saved = {"align": asdict(settings)} | ({"match": asdict(matching)} if to_match else {})
    if isinstance(found, Trips) and scheduler is None and len(found.xy) <= SMALL_JOB:
        report.note("These trips are too few to gain from workers, so none were started.")
        routes = found
        if to_match:
            with report.timing("match"):
                routes = match_trips(
                    found,
                    roads=None if valhalla else roads,
                    valhalla=valhalla,
                    settings=matching,
                    cache=cache,
                    report=report,
                    progress=progress,
                )
        with report.timing("align"):
            flow_map = align(routes, settings, report=report, progress=progress).flow_map
        return Project(found, routes, roads, None, saved, report, flow_map)
    if isinstance(found, Trips):
        report.note("One process read the trips: workers read only Parquet files of one layout.")

    from trajflow_core.scale.job import Job

    job = Job(
        workers, scheduler, roads, valhalla, options, matching, settings, cache, report, progress
    )
    flow_map, sample = job.run(found)
    return Project.of_result(flow_map, sample=sample, roads=roads, settings=saved, report=report)


def _check_arguments(
    workers: int | None, scheduler: str | None, matching: MatchSettings, to_match: bool
) -> None:
    if (workers is None) == (scheduler is None):
        raise InputError("Give either a number of workers or a scheduler's address.")
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers can do nothing. Ask for 1 or more.")
    if matching != pipeline.DEFAULT_MATCHING and not to_match:
        raise InputError("Matching options need something to match to. Give roads or a server.")
