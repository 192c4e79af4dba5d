"""Put vertices back on the edges that rounding took them off.

A matched route starts and ends in mid-segment, a few centimetres beside the road. Settling those
ends first spares the later stages a false junction for every trip.
"""

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.geometry.segment_grid import SegmentGrid, index_segments, segments_near

# Metres. Six decimals of a degree, as Valhalla writes, put a point up to 0.16 m off its segment.
ROUNDING = 0.25


def settle_vertices(
    graph: Graph, tolerance: float, spacing: float, frozen: Bools
) -> Rewrite | None:
    """Move each vertex onto the longest edge within `tolerance`, about `spacing` from the next."""
    # The first graph is the same at every ε, and so is this work.
    key = "claims", tolerance, np.packbits(frozen).tobytes()
    host, share = graph.remembered(key, lambda: _claims(graph, tolerance, frozen))
    vertex = np.flatnonzero(host >= 0)
    if not len(vertex):
        return None
    moved = graph.xy.copy()
    share = gather_on_edges(graph, host[vertex], share[vertex], graph.vertex_flow[vertex], spacing)
    moved[vertex] = graph.point_on(host[vertex], share)
    return Rewrite.moving(moved)


def gather_on_edges(
    graph: Graph, edge: Ints, share: Floats, weight: Floats, spacing: float
) -> Floats:
    """Return shares along edges, those in one slot of `spacing` metres merged at their centroid.

    This bounds the size of the graph by the length of the roads, however many trips end on them.
    """
    slots = np.maximum(1, np.rint(graph.length[edge] / spacing)).astype(np.int64)
    slot = np.rint(share * slots).astype(np.int64)
    _, group = np.unique(edge * (slots.max() + 1) + slot, return_inverse=True)
    centroid = (np.bincount(group, share * weight) / np.bincount(group, weight))[group]
    return np.where(slot == 0, 0.0, np.where(slot == slots, 1.0, centroid))


def _claims(graph: Graph, tolerance: float, frozen: Bools) -> tuple[Ints, Floats]:
    """Return the edge on which each vertex settles, or -1, and the share of the way along it."""
    reach = max(tolerance, 2.0)
    grid = index_segments(graph.xy, graph.xy, reach + tolerance)
    # Rounding can make a trip's last edge a little longer than the road's own, which must win.
    anchored = np.minimum(np.minimum(*graph.degree[graph.edges].T) - 1, 2)
    order = np.argsort(-(graph.length + tolerance * anchored), kind="stable")
    return _claim(graph.xy, graph.edges, order, grid, reach, tolerance, frozen.copy())


@kernel
def _claim(
    xy: Floats,
    edges: Ints,
    order: Ints,
    grid: SegmentGrid,
    reach: float,
    tolerance: float,
    fixed: Bools,
) -> tuple[Ints, Floats]:
    """Let each edge in turn claim the free vertices beside it. A claimed edge claims nothing.

    So it need not be searched. `points_near` would pair all the trips that end on one street.
    """
    host, shares = np.full(len(xy), -1, np.int64), np.zeros(len(xy))
    for edge in order:
        u, v = edges[edge, 0], edges[edge, 1]
        if host[u] >= 0 or host[v] >= 0:
            continue
        dx, dy = xy[v, 0] - xy[u, 0], xy[v, 1] - xy[u, 1]
        probes = int(np.hypot(dx, dy) / (2 * reach)) + 1
        for probe in range(probes):
            at = (probe + 0.5) / probes
            for vertex in segments_near(grid, xy[u, 0] + at * dx, xy[u, 1] + at * dy):
                if fixed[vertex] or vertex == u or vertex == v:
                    continue
                share, distance = nearest_on_segment(xy[vertex, 0], xy[vertex, 1], xy[u], xy[v])
                if distance <= tolerance:
                    host[vertex], shares[vertex] = edge, share
                    fixed[vertex] = fixed[u] = fixed[v] = True
    return host, shares
