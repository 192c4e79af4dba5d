"""Write matched samples out as routes that share the traced roads' vertices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel, offsets_of, row_of_each
from trajflow_core.geometry.road_graph import EAST, LENGTH
from trajflow_core.model.trips import Trips
from trajflow_core.model.walks import edge_of
from trajflow_core.trace.road_index import RoadIndex
from trajflow_core.trace.samples import Samples
from trajflow_core.trace.viterbi import Match


def lay_routes(
    trips: Trips, graph: Graph, roads: RoadIndex, samples: Samples, match: Match, epsilon: float
) -> Trips:
    """Return each piece along the roads; where it is on none, it keeps its own samples."""
    on = match.station >= 0
    place = match.station[on].astype(np.int64)
    along = (match.station[on] - place) * roads.places.segment[place, LENGTH]
    at = samples.xy.copy()
    at[on] = (
        roads.places.segment[place, :EAST]
        + along[:, None] * roads.places.segment[place, EAST:LENGTH]
    )

    # Every sample, followed by the vertices on its way to the next.
    own = match.step_offsets[:-1] + np.arange(len(at))
    passed = graph.xy[graph.edges[edge_of(match.steps), (match.steps >= 0).astype(np.int64)]]
    xy = np.insert(passed, match.step_offsets[:-1], at, axis=0)
    sample = row_of_each(np.append(own, len(xy)))
    keep = np.ones(len(xy), bool)
    keep[own[match.routed & np.roll(match.routed, 1)]] = False
    time = None
    if trips.time is not None:
        time = share_out_time(xy, own, trips.time[samples.fix])[keep]
    xy, sample = xy[keep], sample[keep]

    piece = row_of_each(samples.offsets)[sample]
    longest = np.maximum(2 * epsilon, samples.tolerance[sample])
    keep = _without_spurs(xy, np.searchsorted(piece, np.arange(len(samples.offsets))), longest)
    offsets = offsets_of(np.bincount(piece[keep], minlength=len(trips.trip)))
    return replace(trips, xy=xy[keep], offsets=offsets, time=None if time is None else time[keep])


@kernel
def share_out_time(xy: Floats, known: Ints, known_time: Floats) -> Floats:
    """Share the time between known points out by distance."""
    time = np.zeros(len(xy))
    for i in range(len(known) - 1):
        total = 0.0
        for j in range(known[i] + 1, known[i + 1] + 1):
            total += np.hypot(xy[j, 0] - xy[j - 1, 0], xy[j, 1] - xy[j - 1, 1])
            time[j] = total
        for j in range(known[i] + 1, known[i + 1]):
            time[j] = known_time[i] + (known_time[i + 1] - known_time[i]) * time[j] / (total + 1e-9)
    for i in range(len(known)):
        time[known[i]] = known_time[i]
    return time


@kernel
def _without_spurs(xy: Floats, offsets: Ints, longest: Floats) -> Bools:
    """Drop repeated points, and each way out and back that is short enough to be noise."""
    keep = np.zeros(len(xy), np.bool_)
    kept = np.empty(len(xy), np.int64)
    for piece in range(len(offsets) - 1):
        size, i, last = 0, offsets[piece], offsets[piece + 1] - 1
        while i <= last:
            if size and i < last and _same(xy, kept[size - 1], i):
                i += 1
                continue
            depth, metres = 0, 0.0
            while (
                depth + 2 <= size
                and i + depth < last
                and _same(xy, kept[size - 2 - depth], i + depth)
            ):
                a, b = kept[size - 1 - depth], kept[size - 2 - depth]
                metres += np.hypot(xy[a, 0] - xy[b, 0], xy[a, 1] - xy[b, 1])
                depth += 1
            if depth and metres <= longest[i]:
                size, i = size - depth, i + depth
            else:
                kept[size], size, i = i, size + 1, i + 1
        for j in range(size):
            keep[kept[j]] = True
    return keep


@kernel
def _same(xy: Floats, i: int, j: int) -> bool:
    return xy[i, 0] == xy[j, 0] and xy[i, 1] == xy[j, 1]
