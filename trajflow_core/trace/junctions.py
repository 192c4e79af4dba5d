"""Traced junctions: which arms are one road, where a branch starts, and false crossings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.align.chains import Chains
from trajflow_core.align.graph import Graph, graph_of
from trajflow_core.align.references import ONE_WAY_SHARE
from trajflow_core.geometry.arrays import Floats, Ints, group_by, kernel, ranges
from trajflow_core.model.walks import edge_of
from trajflow_core.trace.road_index import RoadIndex, cast_ray, index_roads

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
    """An arm is a chain end, numbered as in `RoadIndex.ends`."""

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
    roads = index_roads(graph, 0.0, one_way=False)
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
    roads: RoadIndex, arms: Arms, branches: Ints, start: Floats, way: Floats, farthest: float
) -> Floats:
    """Return where each branch's ray first hits a road through its junction; NaN if nowhere."""
    hits = np.full((len(branches), 2), np.nan)
    for i in range(len(branches)):
        node, reach = roads.ends[branches[i]], farthest
        for other in roads.leaving[roads.leaving_offsets[node] : roads.leaving_offsets[node + 1]]:
            if arms.opposite[other] >= 0:
                x, y = start[i, 0], start[i, 1]
                hit_x, hit_y = cast_ray(roads, arms.place[other], x, y, way[i, 0], way[i, 1], reach)
                if not np.isnan(hit_x):
                    hits[i, 0], hits[i, 1], reach = hit_x, hit_y, np.hypot(hit_x - x, hit_y - y)
    return hits


# Flows that meet within 30° of head-on are the two sides of one road, not a crossroads.
HEAD_ON = float(np.cos(np.radians(30)))


def separate_carriageways(graph: Graph) -> Graph:
    """Give each carriageway its own vertex wherever the two share one with no other road."""
    ends, offsets = group_by(graph.edges.ravel(), len(graph.xy))
    node = np.flatnonzero(graph.degree == 4)
    end = ends[offsets[node, None] + np.arange(4)]
    leaving = graph.units[end >> 1, end & 1] / graph.flow[end >> 1]
    # At each node, the two arms that bring traffic and then the two that take it away.
    order = np.argsort(leaving, axis=1, kind="stable")
    end, leaving = (np.take_along_axis(column, order, axis=1) for column in (end, leaving))
    far = graph.xy[graph.edges.ravel()[end ^ 1]]
    out = (far - graph.xy[node, None]) / graph.length[end >> 1, None]
    one_way = (leaving[:, 1] <= 1 - ONE_WAY_SHARE) & (leaving[:, 2] >= ONE_WAY_SHARE)
    head_on = [(out[:, i] * out[:, i + 1]).sum(axis=1) < -HEAD_ON for i in (0, 2)]
    tied = one_way & head_on[0] & head_on[1]
    swapped = (out[:, 0] * out[:, 2]).sum(axis=1) > 0
    end[swapped, 2:], far[swapped, 2:] = end[swapped, :1:-1], far[swapped, :1:-1]

    # Arms 0 and 2 are now one carriageway, and arms 1 and 3 the other.
    edges, count = graph.edges.ravel().copy(), tied.sum()
    edges[end[tied]] = len(graph.xy) + 2 * np.arange(count)[:, None] + np.array([0, 1, 0, 1])
    middles = (far[tied, :2] + far[tied, 2:]).reshape(-1, 2) / 2
    return graph_of(np.concatenate([graph.xy, middles]), edges.reshape(-1, 2), graph.units)
