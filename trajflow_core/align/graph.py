"""The graph that the stages work on: distinct straight edges and their total flows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel, sum_by
from trajflow_core.geometry.segment_grid import SegmentGrid, index_segments

# Metres. Points closer than this are one point; it is far above the error of a float64.
EXACT = 1e-3
# The columns of `Graph.units`.
ALONG, AGAINST, MATCHED = range(3)
# Two edges that leave a vertex less than this apart are the two sides of a hairpin.
HAIRPIN = np.radians(45)


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices are sorted by position and edges by vertex, so the order of trips leaves no mark."""

    xy: Floats
    edges: Ints
    """Shape (edges, 2), the lower vertex first."""
    units: Ints
    """Shape (edges, 3): the flow along and against each edge, and the part of their sum that
    matched a road, in the whole units of `model.walks`."""
    drift: Floats
    """For each vertex, a bound in metres on how far any trip was moved to get there."""

    @cached_property
    def flow(self) -> Floats:
        """The flow both ways. One unit more, so that it can always serve as a weight."""
        return self.units[:, ALONG] + self.units[:, AGAINST] + 1.0

    @cached_property
    def length(self) -> Floats:
        return np.hypot(*(self.xy[self.edges[:, 1]] - self.xy[self.edges[:, 0]]).T)

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=len(self.xy))

    @cached_property
    def vertex_flow(self) -> Floats:
        return sum_by(self.edges.ravel(), np.repeat(self.flow, 2), len(self.xy))

    @cached_property
    def hairpins(self) -> Bools:
        """The vertices at which a line turns back on itself."""
        heading = (self.xy[self.edges[:, 1]] - self.xy[self.edges[:, 0]]) / self.length[:, None]
        outward = np.stack([heading, -heading], axis=1).reshape(-1, 2)
        pull = (np.bincount(self.edges.ravel(), axis, len(self.xy)) for axis in outward.T)
        return (self.degree == 2) & (np.hypot(*pull) > 2 * np.cos(HAIRPIN / 2))

    def index(self, reach: float) -> SegmentGrid:
        if reach not in self._indexes:
            start, end = (self.xy.take(self.edges[:, side], axis=0) for side in (0, 1))
            self._indexes[reach] = index_segments(start, end, reach)
        return self._indexes[reach]

    @cached_property
    def _indexes(self) -> dict[float, SegmentGrid]:
        return {}

    def point_on(self, edge: Ints, share: Floats) -> Floats:
        """Return the points this share of the way along edges; exactly the vertex at 0 and 1."""
        start, end = self.xy[self.edges[edge, 0]], self.xy[self.edges[edge, 1]]
        return np.where(share[:, None] >= 1, end, start + share[:, None] * (end - start))

    def same_shape(self, other: Graph) -> bool:
        return np.array_equal(self.xy, other.xy) and np.array_equal(self.edges, other.edges)


def distinct_points(xy: Floats) -> tuple[Floats, Ints]:
    """Return the distinct points, sorted, and which of them each point is."""
    as_complex = np.ascontiguousarray(xy + 0.0).view(np.complex128).ravel()
    found, which = _distinct(as_complex)
    return found.view(np.float64).reshape(-1, 2), which


def merge_segments(xy: Floats, start: Ints, end: Ints, units: Ints) -> tuple[Graph, Ints, Ints]:
    """Add up the identical segments between sorted, distinct points.

    Returns the graph, each segment's step in it, and which points its vertices are.
    """
    keys, edge = _distinct(np.minimum(start, end) * len(xy) + np.maximum(start, end))
    edges = np.column_stack(np.divmod(keys, max(len(xy), 1)))
    used: Bools = np.zeros(len(xy), bool)
    used[edges] = True
    steps = np.where(start < end, edge, ~edge)
    totals = _add_units(steps, np.ascontiguousarray(units), len(edges))
    graph = Graph(xy[used], (np.cumsum(used) - 1)[edges], totals, np.zeros(used.sum()))
    return graph, steps, np.flatnonzero(used)


def graph_of(xy: Floats, edges: Ints, units: Ints) -> Graph:
    """Return the graph of these edges between any points, less the edges of no length."""
    xy, point = distinct_points(xy)
    start, end = point[edges].T
    real = start != end
    return merge_segments(xy, start[real], end[real], units[real])[0]


def _distinct(values: np.ndarray) -> tuple[np.ndarray, Ints]:
    # Hashing first leaves only the few distinct values to sort.
    which, found = pd.factorize(values)
    order = np.argsort(found, kind="stable")
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return found[order], rank[which]


@kernel
def _add_units(steps: Ints, units: Ints, edge_count: int) -> Ints:
    totals = np.zeros((edge_count, 3), np.int64)
    for i in range(len(steps)):
        edge, flipped = max(steps[i], ~steps[i]), int(steps[i] < 0)
        totals[edge, flipped] += units[i, ALONG]
        totals[edge, 1 - flipped] += units[i, AGAINST]
        totals[edge, MATCHED] += units[i, MATCHED]
    return totals
