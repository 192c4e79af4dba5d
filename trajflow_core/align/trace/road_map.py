"""The traced roads, laid out for searching: what lies near a point, and the ways on from there."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from trajflow_core.align.chains import Chains, find_chains
from trajflow_core.align.graph import Graph
from trajflow_core.align.references import ONE_WAY_SHARE
from trajflow_core.model.arrays import Floats, Ints, group_by, inner_kernel, kernel, row_of_each
from trajflow_core.model.grid import SegmentGrid, bucket_at
from trajflow_core.model.walks import edge_of

# Enough for every arm of two junctions close together.
MOST_CANDIDATES = 8
# The cost of heading straight across a road, where 1 is the cost of lying ε beside it.
CROSSWISE = 2.0
# Edges along a road within which a ray may hit it.
NEAR = 10

Metres = TypeVar("Metres", float, Floats)


class RoadMap(NamedTuple):
    """A place is an index into the arrays of `chains`. It stands for the edge that starts there."""

    chains: Chains
    chain_of: Ints
    segment: Floats
    """For each place: x, y, the unit heading, the length, and ±1 if one-way, else 0."""
    toll: Floats
    """The metres from the start of the chain to each place; infinite if it is closed."""
    grid: SegmentGrid
    """Lists places."""
    ends: Ints
    """The vertex at each end of a chain: 2 × chain is its first, and the next its last."""
    leaving: Ints
    """The chain ends at each vertex, cut by `leaving_offsets`."""
    leaving_offsets: Ints


class Scratch(NamedTuple):
    """The labels of one search at each vertex, valid where `stamp` is the current one."""

    stamp: Ints
    cost: Floats
    source: Ints
    came_by: Ints
    queue: Ints


def lay_out(graph: Graph, reach: float, one_way: bool) -> RoadMap:
    """With `one_way`, a carriageway refuses the trips that go against its traffic."""
    chains = find_chains(graph)
    chain_of, edge = row_of_each(chains.offsets), edge_of(chains.step)
    start = graph.xy[chains.vertex]
    heading = np.diff(graph.xy[graph.edges[edge]], axis=1)[:, 0] / graph.length[edge, None]
    heading[chains.step < 0] *= -1
    forward = chains.forward_share[chain_of]
    way = one_way * ((forward >= ONE_WAY_SHARE) * 1.0 - (forward <= 1 - ONE_WAY_SHARE))
    grid = graph.index(reach)
    ends = np.column_stack([chains.first, chains.last]).ravel()
    return RoadMap(
        chains,
        chain_of,
        np.column_stack([start, heading, graph.length[edge], way]),
        chains.along,
        grid._replace(segments=chains.edge_places()[grid.segments].astype(np.int32)),
        ends,
        *group_by(ends, len(graph.xy)),
    )


def scratch_for(roads: RoadMap) -> Scratch:
    size = len(roads.leaving_offsets)
    stamp, source, came_by = np.zeros((3, size), np.int64)
    return Scratch(stamp, np.zeros(size), source, came_by, np.zeros(16 * size + 64, np.int64))


@kernel
def misfit(distance: Metres, epsilon: float) -> Metres:
    """The cost of lying beside a road: 1 at ε, then slow to grow, so a wild fix decides little."""
    return np.log2(1 + (distance / epsilon) ** 2)


@inner_kernel
def find_candidates(
    roads: RoadMap,
    sample: tuple[float, float, float, float],
    reach: float,
    epsilon: float,
    stations: Floats,
    costs: Floats,
) -> tuple[int, float]:
    """List the stations at which a road comes nearest a sample (x, y, heading), and their costs.

    Returns how many there are, and the least cost of a road that is within ε and may be driven.
    """
    close = np.inf
    x, y, hx, hy = sample
    segment, chain_of, found = roads.segment, roads.chain_of, 0
    bucket = bucket_at(roads.grid, x, y)
    for entry in range(roads.grid.offsets[bucket], roads.grid.offsets[bucket + 1]):
        place = roads.grid.segments[entry]
        px, py, ux, uy = (
            x - segment[place, 0],
            y - segment[place, 1],
            segment[place, 2],
            segment[place, 3],
        )
        along, length = px * ux + py * uy, segment[place, 4]
        if along < 0 and place > 0 and chain_of[place - 1] == chain_of[place]:
            continue
        if along >= length and place + 2 < len(chain_of) and chain_of[place + 2] == chain_of[place]:
            qx, qy = x - segment[place + 1, 0], y - segment[place + 1, 1]
            if qx * segment[place + 1, 2] + qy * segment[place + 1, 3] >= 0:
                continue
        along = min(max(along, 0.0), length)
        distance = np.sqrt((px - along * ux) ** 2 + (py - along * uy) ** 2)
        if distance > reach:
            continue
        across, ahead = hx * uy - hy * ux, hx * ux + hy * uy
        against = min(0.0, ahead * segment[place, 5])
        cost = misfit(distance, epsilon) + CROSSWISE * (across**2 + against**2)
        if distance <= epsilon and against == 0:
            close = min(close, cost)
        slot = found % MOST_CANDIDATES
        for other in range(found if found == MOST_CANDIDATES else 0):
            slot = other if costs[other] > costs[slot] else slot
        if slot == found or cost < costs[slot]:
            stations[slot], costs[slot] = place + min(along / length, 1 - 1e-7), cost
            found = min(found + 1, MOST_CANDIDATES)
    return found, close


@kernel
def shoot(
    roads: RoadMap, place: int, x: float, y: float, dx: float, dy: float, farthest: float
) -> tuple[float, float]:
    """Return where a ray first hits the road of a place, near that place; NaN if it does not."""
    segment, offsets, chain = roads.segment, roads.chains.offsets, roads.chain_of[place]
    least, hit = farthest / np.hypot(dx, dy), (np.nan, np.nan)
    for other in range(
        max(offsets[chain], place - NEAR), min(offsets[chain + 1] - 1, place + NEAR)
    ):
        ux, uy = segment[other, 2], segment[other, 3]
        wx, wy, cross = segment[other, 0] - x, segment[other, 1] - y, dx * uy - dy * ux
        if cross != 0:
            ahead, along = (wx * uy - wy * ux) / cross, (wx * dy - wy * dx) / cross
            if 0 < ahead < least and 0 <= along <= segment[other, 4]:
                least, hit = ahead, (segment[other, 0] + along * ux, segment[other, 1] + along * uy)
    return hit


@inner_kernel
def toll_at(toll: Floats, station: float) -> float:
    place = int(station)
    return toll[place] + (station - place) * (toll[place + 1] - toll[place])


@inner_kernel
def spread(
    roads: RoadMap, scratch: Scratch, stamp: int, stations: Floats, costs: Floats, limit: float
) -> None:
    """Label the junctions that can be reached from any of the stations for less than `limit`."""
    offsets, toll, ends = roads.chains.offsets, roads.toll, roads.ends
    stamps, label, source, came_by, queue = scratch
    tail = 0
    for i in range(len(stations)):
        chain, paid = roads.chain_of[int(stations[i])], toll_at(toll, stations[i])
        for side in range(2):
            cost = costs[i] + (toll[offsets[chain + 1] - 1] - paid if side else paid)
            node = ends[2 * chain + side]
            if cost < limit and (stamps[node] != stamp or cost < label[node]):
                stamps[node], label[node], source[node] = stamp, cost, i
                came_by[node], queue[tail] = ~(2 * chain + side), node
                tail += 1
    flood(roads, scratch, stamp, tail, limit)


@inner_kernel
def flood(roads: RoadMap, scratch: Scratch, stamp: int, tail: int, limit: float) -> None:
    """Carry the labels of the first `tail` vertices in the queue on along whole chains."""
    offsets, toll, ends = roads.chains.offsets, roads.toll, roads.ends
    stamps, label, source, came_by, queue = scratch
    head = 0
    while head < tail:
        here = queue[head % len(queue)]
        head += 1
        for i in range(roads.leaving_offsets[here], roads.leaving_offsets[here + 1]):
            end = roads.leaving[i]
            node, cost = ends[end ^ 1], label[here] + toll[offsets[(end >> 1) + 1] - 1]
            if cost < limit and (stamps[node] != stamp or cost < label[node]):
                stamps[node], label[node], source[node] = stamp, cost, source[here]
                came_by[node], queue[tail % len(queue)] = end, node
                tail += 1
