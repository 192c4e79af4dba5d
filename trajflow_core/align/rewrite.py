"""How a stage changes the graph: it gives each edge a new line of points to follow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trajflow_core.align.graph import Graph, distinct_points, merge_segments
from trajflow_core.align.paths import Paths
from trajflow_core.geometry.arrays import Floats, Ints, kernel, offsets_of, row_of_each
from trajflow_core.geometry.nearest import nearest_on_segment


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


@dataclass(frozen=True, eq=False)
class Rewritten:
    graph: Graph
    paths: Paths
    """The path that replaces each old edge."""
    edge_drift: Floats
    """For each old edge, a bound on how far its trips now are from where they started."""


def apply(graph: Graph, rewrite: Rewrite) -> Rewritten:
    """Redraw every edge, then add up identical segments, as the paper does after each stage."""
    xy, which = distinct_points(np.concatenate([rewrite.moved, rewrite.via_xy]))
    offsets = offsets_of(np.bincount(rewrite.via_edge, minlength=len(graph.edges)) + 2)
    point = np.empty(offsets[-1], np.int64)
    point[offsets[:-1]], point[offsets[1:] - 1] = which[graph.edges].T
    point[np.arange(len(rewrite.via_edge)) + 2 * rewrite.via_edge + 1] = which[len(graph.xy) :]

    owner = row_of_each(offsets)
    start = np.flatnonzero((owner[:-1] == owner[1:]) & (point[:-1] != point[1:]))
    merged, steps, kept = merge_segments(
        xy, point[start], point[start + 1], graph.units[owner[start]]
    )
    drift, edge_drift = _drift(graph.xy, graph.edges, graph.drift, xy, point, offsets)
    paths = Paths(steps, offsets_of(np.bincount(owner[start], minlength=len(graph.edges))))
    return Rewritten(replace(merged, drift=drift[kept]), paths, edge_drift)


@kernel
def _drift(
    old_xy: Floats, edges: Ints, old_drift: Floats, xy: Floats, point: Ints, offsets: Ints
) -> tuple[Floats, Floats]:
    """Pair each new point with one on its old edge, and add their distance to the drift there."""
    drift, edge_drift = np.zeros(len(xy)), np.zeros(len(edges))
    for edge in range(len(edges)):
        u, v = edges[edge, 0], edges[edge, 1]
        for i in range(offsets[edge], offsets[edge + 1]):
            a = v if i == offsets[edge + 1] - 1 else u
            b = u if i == offsets[edge] else v
            share, distance = nearest_on_segment(
                xy[point[i], 0], xy[point[i], 1], old_xy[a], old_xy[b]
            )
            total = distance + old_drift[a] + share * (old_drift[b] - old_drift[a])
            drift[point[i]] = max(drift[point[i]], total)
            edge_drift[edge] = max(edge_drift[edge], total)
    return drift, edge_drift
