"""How a stage changes the graph: it gives each edge a new line of points to follow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trajflow_core.align.graph import Graph, merge_segments
from trajflow_core.align.paths import Paths
from trajflow_core.geometry.arrays import Floats, Ints, kernel
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.geometry.points import as_complex, distinct_points


@dataclass(frozen=True, eq=False)
class Rewrite:
    """Vertices move and edges gain points on the way, so every walk stays connected."""

    moved: Floats
    """The new position of every vertex."""
    via_edge: Ints
    """The edge that each added point belongs to, ascending."""
    via_xy: Floats
    """The added points, in order along their edge."""
    pruned: int = 0
    """The number of lines that this takes off the map on purpose."""

    @classmethod
    def moving(cls, moved: Floats, pruned: int = 0) -> Rewrite:
        return cls(moved, np.empty(0, np.int64), np.empty((0, 2)), pruned)

    @classmethod
    def cutting(cls, moved: Floats, edge: Ints, share: Floats, xy: Floats) -> Rewrite:
        """Add points to edges, given in any order, each at a share of the way along."""
        order = np.lexsort((xy[:, 1], xy[:, 0], share, edge))
        return cls(moved, edge[order], xy[order])


class Rewritten(NamedTuple):
    graph: Graph
    paths: Paths
    """The path that replaces each old edge."""
    origin: Ints
    """For each new vertex, the old one that it is; -1 if it or one of its edges has changed."""


class Redrawn(NamedTuple):
    """The segments that replace each old edge, before identical ones are added up."""

    start: Ints
    end: Ints
    owner: Ints
    offsets: Ints
    drift: Floats
    edge_drift: Floats
    """For each old edge, a bound on how far its trips now are from where they started."""
    origin: Ints
    xy: Floats

    def added_up(self, units: Ints) -> Rewritten:
        """Add up identical segments, as the paper does after each stage."""
        graph, steps, kept = merge_segments(self.xy, self.start, self.end, units, self.owner)
        graph = replace(graph, drift=self.drift[kept])
        return Rewritten(graph, Paths(steps, self.offsets), self.origin[kept])


def redraw(graph: Graph, rewrite: Rewrite) -> Redrawn:
    moves = np.flatnonzero(as_complex(rewrite.moved) != as_complex(graph.xy))
    added, which = distinct_points(np.concatenate([rewrite.moved[moves], rewrite.via_xy]))
    xy, stayed, added_at = _merge_sorted(graph.xy, added)
    goes_to = stayed.copy()
    goes_to[moves] = added_at[which[: len(moves)]]
    via = added_at[which[len(moves) :]]
    via_edge = rewrite.via_edge.astype(np.int64)
    segments = _redraw(graph.xy, graph.edges, graph.drift, xy, stayed, goes_to, via_edge, via)
    return Redrawn(*segments, xy)


@kernel
def _merge_sorted(old: Floats, new: Floats) -> tuple[Floats, Ints, Ints]:
    """Return the union of two sorted sets of points, and where each point of each set is in it."""
    xy = np.empty((len(old) + len(new), 2))
    old_at, new_at = np.empty(len(old), np.int64), np.empty(len(new), np.int64)
    i = j = size = 0
    while i < len(old) or j < len(new):
        a = (old[i, 0], old[i, 1]) if i < len(old) else (np.inf, np.inf)
        b = (new[j, 0], new[j, 1]) if j < len(new) else (np.inf, np.inf)
        if a <= b:
            xy[size, 0], xy[size, 1], old_at[i], i = a[0], a[1], size, i + 1
        if b <= a:
            xy[size, 0], xy[size, 1], new_at[j], j = b[0], b[1], size, j + 1
        size += 1
    return xy[:size], old_at, new_at


@kernel
def _redraw(
    old_xy: Floats,
    edges: Ints,
    old_drift: Floats,
    xy: Floats,
    stayed: Ints,
    goes_to: Ints,
    via_edge: Ints,
    via: Ints,
) -> tuple[Ints, Ints, Ints, Ints, Floats, Floats, Ints]:
    """List each old edge's new segments. A point's drift grows by its distance from that edge."""
    room = len(edges) + len(via)
    start, end, owner = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    offsets, origin = np.zeros(len(edges) + 1, np.int64), np.full(len(xy), -1)
    for vertex in range(len(stayed)):
        origin[stayed[vertex]] = vertex
    drift, edge_drift = np.zeros(len(xy)), np.zeros(len(edges))
    size = low = 0
    for edge in range(len(edges)):
        u, v, high = edges[edge, 0], edges[edge, 1], low
        while high < len(via) and via_edge[high] == edge:
            high += 1
        if high == low and goes_to[u] == stayed[u] and goes_to[v] == stayed[v]:
            start[size], end[size], owner[size] = stayed[u], stayed[v], edge
            drift[stayed[u]] = max(drift[stayed[u]], old_drift[u])
            drift[stayed[v]] = max(drift[stayed[v]], old_drift[v])
            edge_drift[edge] = max(old_drift[u], old_drift[v])
            size = offsets[edge + 1] = size + 1
            continue
        last = goes_to[u]
        for i in range(low - 1, high + 1):
            a, b = v if i == high else u, u if i < low else v
            point = goes_to[a] if a == b else via[i]
            share, distance = nearest_on_segment(xy[point, 0], xy[point, 1], old_xy[a], old_xy[b])
            total = old_drift[a] + distance + share * (old_drift[b] - old_drift[a])
            drift[point], edge_drift[edge] = max(drift[point], total), max(edge_drift[edge], total)
            origin[point] = -1
            if point != last:
                start[size], end[size], owner[size], last = last, point, edge, point
                size += 1
        offsets[edge + 1], low = size, high
    return start[:size], end[:size], owner[:size], offsets, drift, edge_drift, origin
