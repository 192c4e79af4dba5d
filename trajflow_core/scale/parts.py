"""A partition on a worker: how it is read and matched, and what the client learns of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from distributed import Future

from trajflow_core.match.workflow import Matching
from trajflow_core.model.travel import Travel
from trajflow_core.model.trips import Trips, concatenate, travel_of
from trajflow_core.read.partitions import ReadingPlan
from trajflow_core.read.roads.area import Area
from trajflow_core.report import Report
from trajflow_core.scale.cluster import Cluster

# Trips kept for each reason, whole or in stretches, to show on a map. All of them are counted.
MOST_REJECTED = 1000


@dataclass(frozen=True, eq=False)
class Part:
    trips: Trips
    report: Report

    def __sizeof__(self) -> int:
        """Dask goes by this to decide what to put on disk."""
        fixes = self.trips.fixes
        return (self.trips.xy.nbytes + (fixes.xy.nbytes if fixes else 0)) * 3 // 2


@dataclass(frozen=True, eq=False)
class Totals:
    trips: Trips
    """The table of all partitions' trips, with no points."""
    fixes: int


def read_part(*frames: pd.DataFrame | None, plan: ReadingPlan) -> Part:
    """A chunk that turned out to have no rows for this partition gives None."""
    report = Report()
    return Part(plan.trips(pd.concat([f for f in frames if f is not None]), report), report)


def match_part(part: Part, matching: Matching) -> Part:
    report = Report()
    return Part(matching.routes(part.trips, report), report)


def add_up_parts(
    cluster: Cluster, parts: list[Future], stage: str, report: Report
) -> tuple[list[Future], Totals]:
    """Wait for a stage and add up its reports. Return the partitions that still have trips."""
    accounts = cluster.map(stage, _account_of, parts)
    for _, _, own in accounts:
        _add_report(report, own)
    report.travel = sum(filter(None, (own.travel for _, _, own in accounts)), Travel())
    trips = replace(join_trips([trips for trips, _, _ in accounts]), travel=report.travel)
    filled = [part for part, (_, fixes, _) in zip(parts, accounts, strict=True) if fixes]
    return filled, Totals(trips, sum(fixes for _, fixes, _ in accounts))


def _account_of(part: Part) -> tuple[Trips, int, Report]:
    report = Report(travel=travel_of(part.trips))
    _add_report(report, part.report)
    return part.trips.take_pieces(np.empty(0, np.int64)), len(part.trips.xy), report


def area_of(part: Part) -> Area:
    return Area.of(part.trips)


def sample_of(part: Part, every: int) -> Trips:
    return part.trips.select(np.arange(len(part.trips)) % every == 0)


def _add_report(total: Report, part: Report) -> None:
    total.trips_read += part.trips_read
    total.fixes_read += part.fixes_read
    total.dropped.update(part.dropped)
    for note in part.notes:
        total.note(note)
    total.against_map.update(part.against_map)
    total.rejected = _first_of(total.rejected, part.rejected)
    total.stretches = _first_of(total.stretches, part.stretches)


def _first_of(
    known: list[tuple[str, Trips]], more: list[tuple[str, Trips]]
) -> list[tuple[str, Trips]]:
    kept = dict(known)
    for reason, trips in more:
        earlier = [kept[reason]] if reason in kept else []
        room = MOST_REJECTED - sum(map(len, earlier))
        if room > 0:
            kept[reason] = concatenate([*earlier, trips.select(np.arange(len(trips)) < room)])
    return list(kept.items())


def join_trips(parts: Sequence[Trips]) -> Trips:
    """A column that is numbers in one partition and text in another becomes text."""
    trips = concatenate([part for part in parts if len(part)] or parts)
    for name in trips.table.columns[trips.table.dtypes == "object"]:
        trips.table[name] = trips.table[name].map(str, na_action="ignore")
    return trips
