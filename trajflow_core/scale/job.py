"""One run on a cluster, step by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from typing import TYPE_CHECKING

from distributed import Future

from trajflow_core.align.settings import AlignSettings
from trajflow_core.match.settings import MatchSettings
from trajflow_core.match.workflow import STAGE, Matching, explain_losses
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.partitions import ReadingPlan
from trajflow_core.read.roads import check_on_roads
from trajflow_core.read.roads.load import roads_near
from trajflow_core.read.table import naming
from trajflow_core.read.trips import check_outcome
from trajflow_core.report import Report
from trajflow_core.scale.aligning import align_parts
from trajflow_core.scale.chunks import ParquetFiles
from trajflow_core.scale.cluster import Cluster, open_cluster
from trajflow_core.scale.parts import (
    Totals,
    add_up_parts,
    area_of,
    join_trips,
    match_part,
    sample_of,
)
from trajflow_core.scale.reading import preview, read_parts, send_parts

if TYPE_CHECKING:
    from trajflow_core.pipeline import RoadSource

# The routes that come back to be drawn: about as many as the app shades at once.
SAMPLE_FIXES = 500_000


@dataclass(frozen=True)
class Job:
    workers: int | None
    scheduler: str | None
    options: ReadOptions
    settings: AlignSettings
    report: Report
    progress: Progress
    roads: RoadSource | None
    valhalla: str | None
    matching: MatchSettings
    cache: bool

    def run(self, source: ParquetFiles | Trips) -> Project:
        """Return the map, and a sample of the routes."""
        read: Callable[[Cluster], tuple[list[Future], Totals]]
        if isinstance(source, Trips):
            some, read = source, partial(self._send, source)
        else:
            with self.report.timing("read"):
                plan, some = preview(source, self.options, self.report)
            read = partial(self._read, source, plan)
        with open_cluster(self.workers, self.scheduler, self.progress) as cluster:
            with self.report.timing("read"):
                parts, totals = read(cluster)
                roads = self._read_roads(cluster, parts, some)
            if roads is not None or self.valhalla is not None:
                with self.report.timing("match"):
                    parts, totals = self._match(cluster, parts, totals, roads)
            with self.report.timing("align"):
                every = -(-totals.fixes // SAMPLE_FIXES)
                sample = join_trips(cluster.map("Sampling routes", sample_of, parts, every=every))
                flow_map = align_parts(
                    cluster, parts, totals.trips, roads, self.settings, self.report
                )
        return Project.of_result(flow_map, sample=sample, roads=roads, report=self.report)

    def _read_roads(self, cluster: Cluster, parts: list[Future], some: Trips) -> Roads | None:
        if self.roads is None:
            return None
        area = reduce(or_, cluster.map("Finding the trips' area", area_of, parts))
        roads = roads_near(self.roads, area, self.options.crs, self.report, self.progress)
        check_on_roads(some, roads, report=self.report)
        return roads

    def _send(self, trips: Trips, cluster: Cluster) -> tuple[list[Future], Totals]:
        return add_up_parts(
            cluster, send_parts(cluster, trips), "Sharing out the trips", self.report
        )

    def _read(
        self, source: ParquetFiles, plan: ReadingPlan, cluster: Cluster
    ) -> tuple[list[Future], Totals]:
        parts = read_parts(cluster, source, plan, self.report)
        parts, totals = add_up_parts(cluster, parts, "Reading", self.report)
        with naming(source.name):
            check_outcome(len(totals.trips), self.report)
        return parts, totals

    def _match(
        self, cluster: Cluster, parts: list[Future], read: Totals, roads: Roads | None
    ) -> tuple[list[Future], Totals]:
        how = roads, self.valhalla, read.trips.crs, self.matching, self.cache
        matching = Matching.of(*how, self.report, self.progress)
        shared = cluster.share(matching.for_workers(self.progress))
        matched = [cluster.submit(match_part, part, shared) for part in parts]
        parts.clear()  # Dask frees the fixes of a partition once nothing refers to them.
        matched, totals = add_up_parts(cluster, matched, STAGE, self.report)
        explain_losses(len(totals.trips), self.report)
        return matched, totals
