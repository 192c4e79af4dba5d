"""ST_SPLITNODE: give lines a node where they touch, and, if "unary", where they cross."""

from typing import Literal

import numpy as np

from trajflow_core.align.graph import EXACT, Graph
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.geometry.segment_grid import SegmentGrid, bucket_at, segments_near
from trajflow_core.messages import Option

SplitType = Literal["subdivision", "unary"]
# Roads seldom cross without a junction. With more crossings than this, and more than edges, the
# lines are a tangle that the next stages would take hours over.
MOST_CROSSINGS = 30_000


def split_nodes(graph: Graph, split: SplitType, recent: Bools | None = None) -> Rewrite | None:
    """Cut each edge at the vertices that lie on it, so that lines that overlap share edges.

    Crossings are cut once nothing touches any more. A walk goes straight on through the new
    node, so a flyover exchanges no traffic.
    """
    near = graph.beside(graph.edges_at(recent), EXACT)
    grid = graph.index(near, EXACT)
    vertices = np.flatnonzero(np.bincount(graph.edges[near].ravel()))
    vertex, edge, share = _touches(graph.xy, graph.edges, vertices, grid)
    if len(vertex):
        return _join(graph, vertex, edge, share)
    if split == "subdivision":
        return None
    most = max(MOST_CROSSINGS, len(graph.edges))
    edges, shares = _crossings(graph.xy, graph.edges, grid, most)
    if len(edges) > most:
        raise InputError(
            f"The lines cross more than {most:,} times, as raw GPS trips do. Match them to ",
            Option("roads"),
            ", or have their roads traced first with ",
            Option("trace", "always"),
            ".",
        )
    if not len(edges):
        return None
    points = graph.point_on(edges[:, 0], shares[:, 0])
    return Rewrite.cutting(graph.xy, edges.ravel(), shares.ravel(), np.repeat(points, 2, axis=0))


def _join(graph: Graph, vertex: Ints, edge: Ints, share: Floats) -> Rewrite:
    """Weld a vertex to an edge's end if it is that close, or else cut the edge at it."""
    end = graph.edges[edge, (share > 0.5).astype(np.int64)]
    close = np.hypot(*(graph.xy[vertex] - graph.xy[end]).T) <= 2 * EXACT
    if not close.any():
        return Rewrite.cutting(graph.xy, edge, share, graph.xy[vertex])
    target = np.arange(len(graph.xy))
    np.minimum.at(target, np.maximum(vertex, end)[close], np.minimum(vertex, end)[close])
    return Rewrite.moving(graph.xy[target[target]])


@kernel
def _touches(xy: Floats, edges: Ints, tried: Ints, grid: SegmentGrid) -> tuple[Ints, Ints, Floats]:
    vertices, touched, shares = [], [], []
    for vertex in tried:
        for edge in segments_near(grid, xy[vertex, 0], xy[vertex, 1]):
            u, v = edges[edge, 0], edges[edge, 1]
            share, distance = nearest_on_segment(xy[vertex, 0], xy[vertex, 1], xy[u], xy[v])
            if distance <= EXACT and vertex != u and vertex != v:
                vertices.append(vertex)
                touched.append(np.int64(edge))
                shares.append(share)
    return np.array(vertices), np.array(touched), np.array(shares)


@kernel
def _crossings(xy: Floats, edges: Ints, grid: SegmentGrid, most: int) -> tuple[Ints, Floats]:
    """Return the pairs of edges that cross, and the share of the way along each."""
    pairs: list[np.int64] = []
    shares = []
    for bucket in range(len(grid.offsets) - 1):
        if len(pairs) > 2 * most:
            break
        for i in range(grid.offsets[bucket], grid.offsets[bucket + 1]):
            for j in range(i + 1, grid.offsets[bucket + 1]):
                one, other = np.int64(grid.segments[i]), np.int64(grid.segments[j])
                a, b, c, d = edges[one, 0], edges[one, 1], edges[other, 0], edges[other, 1]
                ux, uy = xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]
                vx, vy = xy[d, 0] - xy[c, 0], xy[d, 1] - xy[c, 1]
                wx, wy = xy[c, 0] - xy[a, 0], xy[c, 1] - xy[a, 1]
                cross = ux * vy - uy * vx
                if cross == 0 or a == c or a == d or b == c or b == d:
                    continue
                s, t = (wx * vy - wy * vx) / cross, (wx * uy - wy * ux) / cross
                # Two edges may share many buckets; only the one that holds the crossing counts.
                inside = 0 < s < 1 and 0 < t < 1
                if inside and bucket_at(grid, xy[a, 0] + s * ux, xy[a, 1] + s * uy) == bucket:
                    pairs.extend([one, other])
                    shares.extend([s, t])
    return np.array(pairs).reshape(-1, 2), np.array(shares).reshape(-1, 2)
