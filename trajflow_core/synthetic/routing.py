"""Choose routes as a town's drivers do: between busy places, by the quickest legal way."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints, row_of_each
from trajflow_core.match.junctions import RoadGraph

ZONES = 40
# Metres. Trips start and end within about a block of a zone's centre.
ZONE_RADIUS = 120.0
# Metres. Shorter trips are walked. A small network lowers this to a third of its width.
SHORTEST_TRIP = 400.0
# Metres from any junction, so that a noisy first fix still tells which street a trip set out on.
MID_BLOCK = 12.0
# One search serves several trips.
TRIPS_PER_ORIGIN = 4
# What a metre of each class costs a driver, where other streets cost 1.
CLASS_COST = {"motorway": 0.4, "trunk": 0.5, "primary": 0.6, "secondary": 0.7, "tertiary": 0.85}
CLOSED_TO_CARS = frozenset(
    {"bridleway", "corridor", "cycleway", "footway", "path", "pedestrian", "steps", "trail"}
)


@dataclass(frozen=True, eq=False)
class StreetGraph:
    """The largest part of a network in which every place can be reached from every other."""

    xy: Floats
    cost: csr_array


def drivable_streets(graph: RoadGraph) -> StreetGraph:
    way = row_of_each(graph.offsets)
    is_open = np.array([name not in CLOSED_TO_CARS for name in graph.highway])
    start = np.flatnonzero((way[:-1] == way[1:]) & is_open[way[:-1]])
    back = start[~graph.oneway[way[start]]]
    u, v = graph.nodes[np.r_[start, back + 1]], graph.nodes[np.r_[start + 1, back]]
    rate = np.array([CLASS_COST.get(name, 1.0) for name in graph.highway])[way[np.r_[start, back]]]
    _, once = np.unique(u * len(graph.xy) + v, return_index=True)
    price = rate * np.hypot(*(graph.xy[u] - graph.xy[v]).T)
    cost = csr_array((price[once], (u[once], v[once])), shape=(len(graph.xy),) * 2)
    _, part = connected_components(cost, connection="strong")
    keep = np.flatnonzero(part == np.bincount(part).argmax())
    if len(keep) < 2:
        raise InputError(
            "No car can drive there and back anywhere on these roads. "
            "Check their oneway and highway columns."
        )
    return StreetGraph(graph.xy[keep], cost[keep][:, keep])


def choose_routes(streets: StreetGraph, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield the nodes of one route after another. The nth zone is 1/n as busy as the first."""
    xy, places = streets.xy, _mid_block_nodes(streets)
    appeal = np.zeros(len(places))
    for rank, centre in enumerate(xy[rng.choice(places, ZONES)], 1):
        inside = np.hypot(*(xy[places] - centre).T) < ZONE_RADIUS
        appeal += inside / (inside.sum() * rank)
    places, appeal = places[appeal > 0], appeal[appeal > 0]
    shortest = min(SHORTEST_TRIP, np.ptp(xy[places], axis=0).max() / 3)
    while True:
        origin = rng.choice(places, p=appeal / appeal.sum())
        _, before = dijkstra(streets.cost, indices=origin, return_predecessors=True)
        far = appeal * (np.hypot(*(xy[places] - xy[origin]).T) >= shortest)
        for destination in rng.choice(places, TRIPS_PER_ORIGIN, p=far / far.sum()):
            path = [destination]
            while path[-1] != origin:
                path.append(before[path[-1]])
            yield np.array(path[::-1])


def _mid_block_nodes(streets: StreetGraph) -> Ints:
    """Return the nodes well away from junctions and dead ends, or all if hardly any are."""
    both_ways = streets.cost + streets.cost.T
    u, v = both_ways.nonzero()
    metres = csr_array((np.hypot(*(streets.xy[u] - streets.xy[v]).T), (u, v)), both_ways.shape)
    junctions = np.flatnonzero(np.bincount(u) != 2)
    if not len(junctions):
        return np.arange(len(streets.xy))
    places = np.flatnonzero(dijkstra(metres, indices=junctions, min_only=True) >= MID_BLOCK)
    return places if len(places) >= ZONES else np.arange(len(streets.xy))
