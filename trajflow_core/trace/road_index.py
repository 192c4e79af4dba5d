"""The traced roads, laid out for searching: what lies near a point, and the ways on from there."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from trajflow_core.align.chains import Chains, find_chains
from trajflow_core.align.graph import Graph
from trajflow_core.align.references import ONE_WAY_SHARE
from trajflow_core.geometry.arrays import Floats, Ints, group_by, inner_kernel, kernel
from trajflow_core.geometry.road_graph import (
    ALONG,
    DISTANCE,
    EAST,
    LENGTH,
    NORTH,
    PLACE,
    Arcs,
    Places,
    X,
    Y,
    make_arcs,
    make_places,
    nearest_places,
)

# Enough for every arm of two junctions close together.
MOST_CANDIDATES = 8
# The cost of heading straight across a road, where 1 is the cost of lying ε beside it.
CROSSWISE = 2.0
# Edges along a road within which a ray may hit it.
NEAR = 10

Metres = TypeVar("Metres", float, Floats)


class RoadIndex(NamedTuple):
    """A place is an index into the arrays of `chains`. It stands for the edge that starts there."""

    chains: Chains
    places: Places
    arcs: Arcs
    one_way: Floats
    """For each chain: 1 if trips must follow it, -1 if they must oppose it, and else 0."""
    ends: Ints
    """The vertex at each end of a chain: 2 × chain is its first, and the next its last."""
    leaving: Ints
    """The chain ends at each vertex, cut by `leaving_offsets`."""
    leaving_offsets: Ints


def index_roads(graph: Graph, reach: float, one_way: bool) -> RoadIndex:
    """With `one_way`, a carriageway refuses the trips that go against its traffic."""
    chains = find_chains(graph)
    places = make_places(graph.xy, chains.vertex, chains.along, chains.offsets, reach)
    ends = np.column_stack([chains.first, chains.last]).ravel()
    arcs = make_arcs(graph.xy, ends, chains.length, np.repeat(chains.length, 2))
    forward = chains.forward_share
    way = one_way * ((forward >= ONE_WAY_SHARE) * 1.0 - (forward <= 1 - ONE_WAY_SHARE))
    return RoadIndex(chains, places, arcs, way, ends, *group_by(ends, len(graph.xy)))


@kernel
def misfit(distance: Metres, epsilon: float) -> Metres:
    """The cost of lying beside a road: 1 at ε, then slow to grow, so a wild fix decides little."""
    return np.log2(1 + (distance / epsilon) ** 2)


@inner_kernel
def find_candidates(
    roads: RoadIndex,
    sample: tuple[float, float, float, float],
    reach: float,
    epsilon: float,
    near: Floats,
    stations: Floats,
    costs: Floats,
) -> tuple[int, float]:
    """List the stations at which a road comes nearest a sample (x, y, heading), and their costs.

    Returns how many there are, and the least cost of a road that is within ε and may be driven.
    `near` is working memory, from `room_for_nearest`.
    """
    close = np.inf
    x, y, hx, hy = sample
    segment, found = roads.places.segment, 0
    for row in range(nearest_places(roads.places, x, y, reach, near)):
        place, along, distance = int(near[row, PLACE]), near[row, ALONG], near[row, DISTANCE]
        ux, uy, length = segment[place, EAST], segment[place, NORTH], segment[place, LENGTH]
        across, ahead = hx * uy - hy * ux, hx * ux + hy * uy
        against = min(0.0, ahead * roads.one_way[roads.places.chain[place]])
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
def cast_ray(
    roads: RoadIndex, place: int, x: float, y: float, dx: float, dy: float, farthest: float
) -> tuple[float, float]:
    """Return where a ray first hits the road of a place, near that place; NaN if it does not."""
    segment, offsets, chain = roads.places.segment, roads.chains.offsets, roads.places.chain[place]
    least, hit = farthest / np.hypot(dx, dy), (np.nan, np.nan)
    for other in range(
        max(offsets[chain], place - NEAR), min(offsets[chain + 1] - 1, place + NEAR)
    ):
        ux, uy = segment[other, EAST], segment[other, NORTH]
        wx, wy, cross = segment[other, X] - x, segment[other, Y] - y, dx * uy - dy * ux
        if cross != 0:
            ahead, along = (wx * uy - wy * ux) / cross, (wx * dy - wy * dx) / cross
            if 0 < ahead < least and 0 <= along <= segment[other, LENGTH]:
                least, hit = ahead, (segment[other, X] + along * ux, segment[other, Y] + along * uy)
    return hit


@inner_kernel
def metres_along(places: Places, station: float) -> float:
    place = int(station)
    return places.along[place] + (station - place) * (places.along[place + 1] - places.along[place])
