"""The arms of traced junctions: which two are one road going through, and where a branch starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.align.chains import Chains
from trajflow_core.align.graph import Graph, graph_of
from trajflow_core.align.trace.road_map import RoadMap, lay_out, shoot
from trajflow_core.model.arrays import Floats, Ints, group_by, kernel, ranges
from trajflow_core.model.walks import edge_of

# Vertices along an arm at which it is clear of its junction, and as far again, to take a heading.
CLEAR = 2
FARTHER = 6
# Two arms are one road if they are within 35° of a straight line.
THROUGH = float(np.cos(np.radians(35)))
# Times ε. The farthest that a branch's start is moved.
LONGEST_TAPER = 12
# Times ε. A branch that bows more than this gives no heading to follow.
STRAIGHT = 0.3
SWING = float(np.cos(np.radians(15)))


class Arms(NamedTuple):
    """An arm is a chain end, numbered as in `RoadMap.ends`."""

    place: Ints
    way: Ints
    """+1 if places rise along the arm, else -1."""
    size: Ints
    heading: Floats
    opposite: Ints
    """The arm that carries this one's road on through the junction, or -1."""

    def at(self, arm: Ints, count: int) -> Ints:
        """Return the place this many vertices along each arm, or its far end."""
        return self.place[arm] + self.way[arm] * np.minimum(count, self.size[arm])


def find_arms(graph: Graph, chains: Chains) -> Arms:
    place = np.column_stack([chains.offsets[:-1], chains.offsets[1:] - 1]).ravel()
    way, size = np.tile([1, -1], len(chains.length)), np.repeat(np.diff(chains.offsets) - 1, 2)
    node = chains.vertex[place]
    heading = graph.xy[chains.vertex[place + way * np.minimum(size, CLEAR + 1)]] - graph.xy[node]
    heading /= np.maximum(np.hypot(*heading.T), 1e-9)[:, None]

    by_node, offsets = group_by(node, len(graph.xy))
    one = np.repeat(np.arange(len(node)), graph.degree[node])
    other = by_node[ranges(offsets[node], graph.degree[node])]
    straightness = -(heading[one] * heading[other]).sum(axis=1)
    best = other[np.lexsort((straightness, one))[np.cumsum(graph.degree[node]) - 1]]
    through = (best[best] == np.arange(len(node))) & (-(heading * heading[best]).sum(1) > THROUGH)
    return Arms(place, way, size, heading, np.where(through, best, -1))


def aim_branches(graph: Graph, epsilon: float) -> Graph:
    """Start each branch where its own line, followed straight back, meets the through road.

    Trips on a branch look to be on the road until they are ε from it, which is too late.
    """
    roads = lay_out(graph, 0.0, one_way=False)
    chains, arms = roads.chains, find_arms(graph, roads.chains)
    arm = np.flatnonzero((arms.opposite < 0) & (arms.size > FARTHER))
    near, middle, far = (
        graph.xy[chains.vertex[arms.at(arm, count)]]
        for count in (CLEAR, (CLEAR + FARTHER) // 2, FARTHER)
    )
    hit = _first_hits(roads, arms, arm, near, near - far, LONGEST_TAPER * epsilon)
    straight = np.hypot(*(middle - (near + far) / 2).T) <= STRAIGHT * epsilon
    stub, aimed = graph.xy[roads.ends[arm]] - near, hit - near
    stub_length, aimed_length = np.hypot(*stub.T), np.hypot(*aimed.T)
    # A branch that swings round to meet the road squarely is built that way.
    swings = (stub * aimed).sum(axis=1) < SWING * stub_length * aimed_length
    moves = straight & ~(swings & (aimed_length > stub_length))
    moves &= np.hypot(*(hit - graph.xy[roads.ends[arm]]).T) > epsilon / 2
    arm, hit = arm[moves], hit[moves]

    first = np.minimum(arms.place[arm], arms.at(arm, CLEAR))
    keep = np.ones(len(graph.edges), bool)
    keep[edge_of(chains.step[ranges(first, np.full(len(arm), CLEAR))])] = False
    added = np.column_stack(
        [len(graph.xy) + np.arange(len(arm)), chains.vertex[arms.at(arm, CLEAR)]]
    )
    outward = (chains.step[first] >= 0) == (arms.way[arm] > 0)
    return graph_of(
        np.concatenate([graph.xy, hit]),
        np.concatenate([graph.edges[keep], np.where(outward[:, None], added, added[:, ::-1])]),
        np.concatenate([graph.units[keep], graph.units[edge_of(chains.step[first])]]),
    )


@kernel
def _first_hits(
    roads: RoadMap, arms: Arms, branches: Ints, start: Floats, way: Floats, farthest: float
) -> Floats:
    """Return where each branch's ray first hits a road through its junction; NaN if nowhere."""
    hits = np.full((len(branches), 2), np.nan)
    for i in range(len(branches)):
        node, reach = roads.ends[branches[i]], farthest
        for other in roads.leaving[roads.leaving_offsets[node] : roads.leaving_offsets[node + 1]]:
            if arms.opposite[other] >= 0:
                x, y = start[i, 0], start[i, 1]
                hit_x, hit_y = shoot(roads, arms.place[other], x, y, way[i, 0], way[i, 1], reach)
                if not np.isnan(hit_x):
                    hits[i, 0], hits[i, 1], reach = hit_x, hit_y, np.hypot(hit_x - x, hit_y - y)
    return hits
