"""Alignment by partition. The client sees the distinct segments and the walks, never the routes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from distributed import Future

from trajflow_core.align.graph import Graph
from trajflow_core.align.layout import lay_walks
from trajflow_core.align.paths import Paths
from trajflow_core.align.segments import count_segments, merge_graphs
from trajflow_core.align.settings import AlignSettings
from trajflow_core.aligner import TOO_SHORT, align_graph, make_flow_map, metres_with_no_walk
from trajflow_core.geometry.arrays import offsets_of
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.roads import Roads
from trajflow_core.model.timing import Timing
from trajflow_core.model.trips import Trips, travel_of
from trajflow_core.model.walks import Walks, weight_scale
from trajflow_core.report import Report
from trajflow_core.scale.cluster import Cluster
from trajflow_core.scale.parts import Part, join_trips
from trajflow_core.trace.plan import Sample, Tracer
from trajflow_core.trace.sampling import draw_sample

# Samples that one task draws from.
FAN_IN = 4


class _Laid(NamedTuple):
    walks: Walks
    trips: int
    vanished: float
    """The metres of the pieces that have no walk."""


def align_parts(
    cluster: Cluster,
    parts: list[Future],
    trips: Trips,
    roads: Roads | None,
    settings: AlignSettings,
    report: Report,
) -> FlowMap:
    """Do as `align` does. `trips` has the table of all partitions, and needs no points.

    `parts` is used up.
    """
    epsilon = report.epsilon = 0.0
    tracer = tracing = strays = None
    if settings.epsilon != 0:
        sample = Sample.of(_draw(cluster, parts, "Drawing a sample"))
        epsilon, tracing = sample.choose(settings, report)
    if tracing is not None:
        draft = sample.draft(tracing, [], cluster.progress)
        if not draft.complete:
            shared = cluster.share(draft.tracer)
            found = [cluster.submit(_strays, part, shared) for part in parts]
            strays = _draw(cluster, found, "Finding more roads")
        tracer = draft.finished(strays, [], cluster.progress)
        shared = cluster.share(tracer)
        parts[:] = [cluster.submit(_follow, part, shared) for part in parts]
    scale = weight_scale(trips.weight)
    graph, where = merge_graphs(cluster.map("Counting segments", _count, parts, scale=scale))
    aligned = align_graph(
        graph, epsilon, tracer, settings, scale, trips.crs, roads, report, cluster.progress
    )
    network = cluster.share(aligned.network)
    stages = cluster.share(aligned.paths)
    laying = [
        cluster.submit(_lay, part, network, stages, where=paths, scale=scale)
        for part, paths in zip(parts, where, strict=True)
    ]
    parts.clear()  # Dask frees a result once nothing refers to it.
    laid = list(cluster.results(laying, "Laying the trips on the map"))
    laying.clear()
    travel = travel_of(trips).losing(TOO_SHORT, sum(part.vanished for part in laid))
    return make_flow_map(replace(aligned.network, travel=travel), _join_walks(laid), trips, report)


def _draw(cluster: Cluster, parts: list[Future], stage: str) -> Trips:
    """Draw from each partition, and again from those draws, until one sample is left."""
    draws = [cluster.submit(_draw_from, part) for part in parts]
    while len(draws) > 1:
        groups = range(0, len(draws), FAN_IN)
        draws = [cluster.submit(_draw_from, *draws[i : i + FAN_IN]) for i in groups]
    drawn: Part = next(cluster.results(draws, stage))
    return drawn.trips


def _draw_from(*parts: Part) -> Part:
    drawn = draw_sample(join_trips([part.trips for part in parts]))
    return Part(drawn.with_pieces_only(), Report())


def _strays(part: Part, tracer: Tracer) -> Part:
    return Part(tracer.strays(part.trips), Report())


def _follow(part: Part, tracer: Tracer) -> Part:
    return Part(tracer.routes(part.trips), Report())


def _count(part: Part, scale: float) -> Graph:
    return count_segments(part.trips, scale).graph


def _lay(
    part: Part, network: Network, stages: tuple[Paths, ...], where: Paths, scale: float
) -> _Laid:
    # Counting again takes less time than keeping every segment would take room.
    segments = count_segments(part.trips, scale)
    walks = lay_walks(part.trips, segments, (where, *stages), network)
    return _Laid(walks, len(part.trips), metres_with_no_walk(part.trips, walks))


def _join_walks(laid: list[_Laid]) -> Walks:
    """Empty `laid` into one set of walks, so that they are never all held twice."""
    offsets = offsets_of(np.concatenate([np.diff(part.walks.offsets) for part in laid]))
    first_trip = offsets_of(np.array([part.trips for part in laid]))
    trip = np.concatenate([part.walks.trip + first_trip[i] for i, part in enumerate(laid)])
    first, count = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.int32)
    timed = any(part.walks.start_time is not None for part in laid)
    enter, leave = (np.zeros(offsets[-1] * timed, np.float32) for _ in range(2))
    start_time = np.full(len(trip), np.nan)
    timing = Timing.join([part.walks.timing for part in laid], [len(part.walks) for part in laid])
    done = 0
    while laid:
        walks = laid.pop(0).walks
        runs = slice(offsets[done], offsets[done + len(walks)])
        first[runs], count[runs] = walks.first, walks.count
        if walks.start_time is not None:
            start_time[done : done + len(walks)] = walks.start_time
            enter[runs], leave[runs] = walks.enter, walks.leave
        done += len(walks)
    times = (start_time, enter, leave, timing) if timed else ()
    return Walks(first, count, offsets, trip, *times)
