"""The graph that the stages work on: distinct straight edges and their total flows."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from trajflow_core.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    group_by,
    kernel,
    sum_by,
)
from trajflow_core.geometry.points import as_complex, distinct_points
from trajflow_core.geometry.segment_grid import SegmentGrid, index_segments, segments_beside

T = TypeVar("T")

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
    def ends(self) -> tuple[Floats, Floats]:
        """The points at which the edges start, and those at which they end."""
        start, end = (self.xy.take(self.edges[:, side], axis=0) for side in (0, 1))
        return start, end

    @cached_property
    def length(self) -> Floats:
        dx, dy = (self.ends[1] - self.ends[0]).T
        return np.sqrt(dx * dx + dy * dy)

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=len(self.xy))

    @cached_property
    def vertex_flow(self) -> Floats:
        return sum_by(self.edges.ravel(), np.repeat(self.flow, 2), len(self.xy))

    @cached_property
    def busiest_edge(self) -> Ints:
        """For each vertex, the edge at it that has the most flow."""
        return _busiest(self.edges, self.flow, len(self.xy))

    @cached_property
    def hairpins(self) -> Bools:
        """The vertices at which a line turns back on itself."""
        return (self.degree == 2) & _turning_back(self.xy, self.edges, self.length)

    def remembered(self, key: Hashable, work: Callable[[], T]) -> T:
        """Do some work on this graph once. Several stages ask for the same, and so does a retry."""
        if key not in self._known:
            self._known[key] = work()
        return cast(T, self._known[key])

    @cached_property
    def _known(self) -> dict[Hashable, object]:
        return {}

    def edges_at(self, vertices: Bools | None) -> Bools:
        """Mark the edges that have one of these vertices. None stands for all."""
        if vertices is None:
            return np.ones(len(self.edges), bool)
        return vertices[self.edges[:, 0]] | vertices[self.edges[:, 1]]

    def vertices_at(self, points: Floats) -> Bools:
        """Mark the vertices that are exactly at one of these points."""
        own, wanted = as_complex(self.xy), as_complex(points)
        nearest = np.searchsorted(own, wanted).clip(max=len(own) - 1)
        marked = np.zeros(len(own), bool)
        marked[nearest[own[nearest] == wanted]] = True
        return marked

    def beside(self, edges: Bools, reach: float) -> Bools:
        """Mark these edges, all that come within `reach` of them, and a few more."""
        return segments_beside(*self.ends, edges, reach)

    def index(self, edges: Bools, reach: float) -> SegmentGrid:
        """Index some of the edges, under their own numbers."""
        chosen = np.flatnonzero(edges).astype(np.int32)
        start, end = (points.take(chosen, axis=0) for points in self.ends)
        grid = index_segments(start, end, reach)
        return grid._replace(segments=chosen[grid.segments])

    def point_on(self, edge: Ints, share: Floats) -> Floats:
        """Return the points this share of the way along edges; exactly the vertex at 0 and 1."""
        start, end = self.xy[self.edges[edge, 0]], self.xy[self.edges[edge, 1]]
        return np.where(share[:, None] >= 1, end, start + share[:, None] * (end - start))

    def same_shape(self, other: Graph) -> bool:
        return np.array_equal(self.xy, other.xy) and np.array_equal(self.edges, other.edges)


def merge_segments(
    xy: Floats, start: Ints, end: Ints, units: Ints, owner: Ints | None = None
) -> tuple[Graph, Ints, Ints]:
    """Add up the identical segments between sorted, distinct points.

    `owner` is each segment's row in `units`, if not its own. Returns the graph, each segment's
    step in it, and which points its vertices are.
    """
    order, offsets = group_by(np.minimum(start, end), len(xy))
    owner = np.arange(len(start)) if owner is None else owner
    start, end, units, owner = (
        np.ascontiguousarray(x, np.int64) for x in (start, end, units, owner)
    )
    edges, totals, steps, kept = _merge(start, end, units, owner, order, offsets)
    return Graph(xy.take(kept, axis=0), edges, totals, np.zeros(len(kept))), steps, kept


def graph_of(xy: Floats, edges: Ints, units: Ints) -> Graph:
    """Return the graph of these edges between any points, less the edges of no length."""
    xy, point = distinct_points(xy)
    start, end = point[edges].T
    real = start != end
    return merge_segments(xy, start[real], end[real], units[real])[0]


def graph_along(xy: Floats, sizes: Ints, units: Ints) -> Graph:
    """Return the graph of lines laid end to end, given each one's number of points and units."""
    line = np.repeat(np.arange(len(sizes)), sizes)
    start = np.flatnonzero(line[:-1] == line[1:])
    return graph_of(xy, np.column_stack([start, start + 1]), units[line[start]])


@kernel
def _merge(
    start: Ints, end: Ints, units: Ints, owner: Ints, order: Ints, offsets: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Take the segments by their lower point, and number the distinct ones as they come."""
    edges, steps = np.empty((len(start), 2), np.int64), np.empty(len(start), np.int64)
    edge_to, used = np.full(len(offsets) - 1, -1), np.zeros(len(offsets) - 1, np.bool_)
    count = 0
    for low in range(len(used)):
        first = count
        for i in range(offsets[low], offsets[low + 1]):
            high = max(start[order[i]], end[order[i]])
            if edge_to[high] < first:
                edge_to[high], edges[count, 0], place = first, low, count
                while place > first and edges[place - 1, 1] > high:
                    edges[place, 1] = edges[place - 1, 1]
                    place -= 1
                edges[place, 1], used[low], used[high] = high, True, True
                count += 1
        for edge in range(first, count):
            edge_to[edges[edge, 1]] = edge
        for i in range(offsets[low], offsets[low + 1]):
            a, b = start[order[i]], end[order[i]]
            steps[order[i]] = edge_to[b] if a < b else ~edge_to[a]
    totals, number = np.zeros((count, 3), np.int64), np.cumsum(used) - 1
    for i in range(len(steps)):
        edge, flipped = max(steps[i], ~steps[i]), int(steps[i] < 0)
        totals[edge, flipped] += units[owner[i], ALONG]
        totals[edge, 1 - flipped] += units[owner[i], AGAINST]
        totals[edge, MATCHED] += units[owner[i], MATCHED]
    for edge in range(count):
        edges[edge, 0], edges[edge, 1] = number[edges[edge, 0]], number[edges[edge, 1]]
    return edges[:count].copy(), totals, steps, np.flatnonzero(used)


@kernel
def _busiest(edges: Ints, flow: Floats, vertices: int) -> Ints:
    busiest, most = np.zeros(vertices, np.int64), np.full(vertices, -np.inf)
    for edge in range(len(edges)):
        for vertex in (edges[edge, 0], edges[edge, 1]):
            if flow[edge] > most[vertex]:
                busiest[vertex], most[vertex] = edge, flow[edge]
    return busiest


@kernel
def _turning_back(xy: Floats, edges: Ints, length: Floats) -> Bools:
    """Mark the vertices whose edges' headings add up to more than a hairpin's two."""
    east, north = np.zeros(len(xy)), np.zeros(len(xy))
    for edge in range(len(edges)):
        u, v = edges[edge, 0], edges[edge, 1]
        dx, dy = (xy[v, 0] - xy[u, 0]) / length[edge], (xy[v, 1] - xy[u, 1]) / length[edge]
        east[u], north[u], east[v], north[v] = (
            east[u] + dx,
            north[u] + dy,
            east[v] - dx,
            north[v] - dy,
        )
    return east * east + north * north > (2 * np.cos(HAIRPIN / 2)) ** 2
