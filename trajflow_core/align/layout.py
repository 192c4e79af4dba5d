"""From the last graph to a flow map: number its edges along the roads, and lay the walks."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
from pyproj import CRS

from trajflow_core.align.chains import find_chains
from trajflow_core.align.graph import MATCHED, Graph
from trajflow_core.align.paths import Paths
from trajflow_core.align.segments import Segments
from trajflow_core.align.timing import with_timing
from trajflow_core.cores import joined_parts
from trajflow_core.geometry.arrays import Floats, Ints, kernel, offsets_of, row_of_each
from trajflow_core.model.network import Network
from trajflow_core.model.trips import Trips, timed_fixes
from trajflow_core.model.walks import Walks, edge_of

# Seconds. Two runs become one if that changes the time between them by less than a clock tick.
SAME_PACE = 1e-3
# Just under a half, so that rounding does not turn round a road with equal flows.
EVEN_SHARE = 0.499


def lay_network(graph: Graph, scale: float, crs: CRS) -> tuple[Network, Paths]:
    """Return the network, its roads drawn the way most traffic goes, and each edge's step in it."""
    chains = find_chains(graph)
    road_offsets = chains.offsets - np.arange(len(chains.offsets))
    road = row_of_each(road_offsets)
    steps = np.delete(chains.step, chains.offsets[1:] - 1)
    mirrored = road_offsets[road] + road_offsets[road + 1] - 1 - np.arange(len(steps))
    steps = np.where(chains.forward_share[road] < EVEN_SHARE, ~steps[mirrored], steps)

    edge, flipped = edge_of(steps), (steps < 0).astype(np.int64)
    off_network = (graph.units[edge, MATCHED] == 0) & graph.units[edge].any(axis=1)
    network = Network(
        vertices=graph.xy,
        edges=np.column_stack([graph.edges[edge, flipped], graph.edges[edge, 1 - flipped]]),
        road_offsets=road_offsets,
        forward=graph.units[edge, flipped] / scale,
        backward=graph.units[edge, 1 - flipped] / scale,
        crs=crs,
        off_network=off_network if off_network.any() else None,
    )
    renumbered = np.empty(len(steps), np.int64)
    renumbered[edge] = np.where(flipped, ~np.arange(len(steps)), np.arange(len(steps)))
    return network, Paths.single(renumbered)


def lay_walks(
    routes: Trips, segments: Segments, stages: Sequence[Paths], network: Network
) -> Walks:
    """Turn routes into walks, given the paths that take their distinct segments to the network."""
    paths = reduce(Paths.then, stages)
    runs = _pack(paths.steps, paths.offsets, network.edge_length)
    cuts = np.searchsorted(segments.start, routes.offsets)
    walk = partial(_walk, segments.steps, segments.start, segments.elapsed, cuts, *runs)
    first, count, enter, leave, sizes = joined_parts(walk, np.arange(len(routes.trip)))
    offsets = offsets_of(sizes)
    if routes.time is None:
        return Walks(first, count, offsets, routes.trip)
    start_time = routes.time[routes.offsets[:-1]]
    walks = Walks(first, count, offsets, routes.trip, start_time, enter, leave)
    return with_timing(walks, timed_fixes(routes), network)


@kernel
def _pack(steps: Ints, offsets: Ints, edge_length: Floats) -> tuple[Ints, Ints, Floats, Ints]:
    """Pack each path into runs: the first step, the number of steps, and the metres."""
    first, count = np.empty(len(steps), np.int64), np.zeros(len(steps), np.int64)
    metres, run_offsets = np.zeros(len(steps)), np.zeros(len(offsets), np.int64)
    size = 0
    for path in range(len(offsets) - 1):
        for i in range(offsets[path], offsets[path + 1]):
            if i == offsets[path] or steps[i] != steps[i - 1] + 1 or steps[i] == 0:
                first[size] = steps[i]
                size += 1
            count[size - 1] += 1
            metres[size - 1] += edge_length[max(steps[i], ~steps[i])]
        run_offsets[path + 1] = size
    return first, count, metres, run_offsets


@kernel
def _walk(
    steps: Ints,
    start: Ints,
    elapsed: Floats,
    cuts: Ints,
    run_first: Ints,
    run_count: Ints,
    run_metres: Floats,
    run_offsets: Ints,
    pieces: Ints,
) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    """String each piece's runs together, sharing a segment's time out by distance."""
    room = 0
    for piece in pieces:
        for step in steps[cuts[piece] : cuts[piece + 1]]:
            room += run_offsets[max(step, ~step) + 1] - run_offsets[max(step, ~step)]
    first, count = np.empty(room, np.int32), np.empty(room, np.int32)
    enter, leave = np.empty(room, np.float32), np.empty(room, np.float32)
    sizes = np.zeros(len(pieces), np.int64)
    size, metres = 0, 0.0
    for row, piece in enumerate(pieces):
        before = size
        for i in range(cuts[piece], cuts[piece + 1]):
            edge = max(steps[i], ~steps[i])
            leaving, arriving = elapsed[start[i]], elapsed[start[i] + 1]
            low, high = run_offsets[edge], run_offsets[edge + 1]
            total, done, until = 0.0, 0.0, float(leaving)
            for run in range(low, high):
                total += run_metres[run]
            for j in range(high - low):
                run = low + j if steps[i] >= 0 else high - 1 - j
                head = run_first[run] if steps[i] >= 0 else ~(run_first[run] + run_count[run] - 1)
                done += run_metres[run]
                since, until = until, leaving + (arriving - leaving) * done / total
                last, joins = size - 1, False
                if size > before and head != 0 and first[last] + count[last] == head:
                    share = metres / (metres + run_metres[run])
                    joint = enter[last] + (until - enter[last]) * share
                    joins = max(abs(joint - since), abs(joint - leave[last])) < SAME_PACE
                if not joins:
                    first[size], count[size], enter[size], metres = head, 0, since, 0.0
                    size += 1
                count[size - 1] += run_count[run]
                leave[size - 1] = until
                metres += run_metres[run]
        sizes[row] = size - before
    return first[:size], count[:size], enter[:size], leave[:size], sizes
