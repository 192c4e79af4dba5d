"""The arms of traced junctions: which two are one road going through, and where a fork starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.align.chains import Chains
from trajflow_core.align.graph import Graph, graph_of
from trajflow_core.align.trace.road_map import lay_out, shoot
from trajflow_core.model.arrays import Floats, Ints, group_by, ranges
from trajflow_core.model.walks import edge_of

# Vertices along an arm at which it is clear of its junction, and as far again, to take a heading.
CLEAR = 2
FARTHER = 6
# Two arms are one road if they are within 35° of a straight line.
THROUGH = float(np.cos(np.radians(35)))
# An arm forks off if it is within 40° of that road.
FORK = float(np.cos(np.radians(40)))
# Times ε. The farthest that a fork's start is moved.
LONGEST_TAPER = 12
# Times ε. A branch that bows more than this gives no heading to follow.
STRAIGHT = 0.3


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


def sharpen_forks(graph: Graph, epsilon: float) -> Graph:
    """Start each fork where its branch, followed straight back, meets the road.

    Trips on a branch look to be on the road until they are ε from it, which is too late.
    """
    roads = lay_out(graph, 0.0, one_way=False)
    chains, arms = roads.chains, find_arms(graph, roads.chains)
    keep, starts, ends, units = np.ones(len(graph.edges), bool), [], [], []
    for arm in np.flatnonzero((arms.opposite < 0) & (arms.size > FARTHER)):
        node = roads.ends[arm]
        others = roads.leaving[roads.leaving_offsets[node] : roads.leaving_offsets[node + 1]]
        beside = others[
            np.argsort(-arms.heading[others] @ arms.heading[arm], kind="stable")[:2][-1]
        ]
        stem = arms.opposite[beside]
        if stem < 0 or arms.heading[beside] @ arms.heading[arm] < FORK:
            continue
        near, middle, far = (
            graph.xy[chains.vertex[arms.at(arm, count)]]
            for count in (CLEAR, (CLEAR + FARTHER) // 2, FARTHER)
        )
        if np.hypot(*(middle - (near + far) / 2)) > STRAIGHT * epsilon:
            continue
        x, y = shoot(roads, arms.place[stem], *near, *(near - far), LONGEST_TAPER * epsilon)
        if np.hypot(x - graph.xy[node, 0], y - graph.xy[node, 1]) > epsilon:
            low, high = sorted((arms.place[arm], arms.at(arm, CLEAR)))
            keep[edge_of(chains.step[low:high])] = False
            along = (chains.step[low] >= 0) == (arms.way[arm] > 0)
            starts.append((x, y) if along else near)
            ends.append(near if along else (x, y))
            units.append(graph.units[edge_of(chains.step[low])])
    if not units:
        return graph
    added = len(graph.xy) + np.arange(2 * len(units)).reshape(2, -1).T
    return graph_of(
        np.concatenate([graph.xy, starts, ends]),
        np.concatenate([graph.edges[keep], added]),
        np.concatenate([graph.units[keep], units]),
    )
