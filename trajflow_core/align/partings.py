"""Cut a line where it joins or leaves a stronger one, so that the shared stretch can blend.

The paper blends whole lines only, which leaves a slip road or a partial overlap drawn twice.
"""

import numpy as np

from trajflow_core.align.chains import Chains, find_chains
from trajflow_core.align.graph import EXACT, Graph
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, kernel, row_of_each
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.geometry.segment_grid import SegmentGrid, segments_near

# Two edges run side by side if their headings are within 25°.
SIDE_BY_SIDE = float(np.cos(np.radians(25)))
# A stretch whose gap widens faster than 4° is a true fork or crossing, and stays as it is.
STEEPEST_STRETCH = float(np.tan(np.radians(4)))
# Metres. A parting this near a vertex is at that vertex.
AT_VERTEX = 5 * EXACT
# The columns of an overlap: its ends in metres along the weak line, and the signed gap at each.
FROM, TO, GAP_FROM, GAP_TO = range(4)
# Times ε. A shorter shared stretch is only two lines that meet at a shallow angle.
SHORTEST_STRETCH = 2.0


def cut_at_partings(graph: Graph, epsilon: float) -> Rewrite | None:
    edge, share = _find_partings(graph, epsilon)
    inner = np.minimum(share, 1 - share) * graph.length[edge] > AT_VERTEX
    if not inner.any():
        return None
    edge, share = edge[inner], share[inner]
    return Rewrite.cutting(graph.xy, edge, share, graph.point_on(edge, share))


def parting_vertices(graph: Graph, epsilon: float) -> Bools:
    """Mark the vertices at which lines part, once `cut_at_partings` has put them there."""
    edge, share = _find_partings(graph, epsilon)
    pins = np.zeros(len(graph.xy), bool)
    pins[graph.edges[edge, (share > 0.5).astype(np.int64)]] = True
    return pins


def _find_partings(graph: Graph, epsilon: float) -> tuple[Ints, Floats]:
    """Return the edge, and the share along it, of both ends of every shared stretch."""
    chains = find_chains(graph, graph.hairpins)
    place = chains.edge_places()
    chain_of = row_of_each(chains.offsets)[place]
    rank = np.argsort(np.lexsort((-chains.length, -chains.flow.astype(np.float32))))
    ends, end_offsets = group_by(graph.edges.ravel(), len(graph.xy))
    grid = graph.index(epsilon)
    pairs = _neighbours(graph.xy, graph.edges, ends, end_offsets, grid, epsilon).reshape(-1, 2)
    # The weaker edge first; within one line, that is the quieter or else the later.
    weakness = np.argsort(np.lexsort((place, -graph.flow, rank[chain_of])))
    pairs = np.where(weakness[pairs[:, :1]] > weakness[pairs[:, 1:]], pairs, pairs[:, ::-1])
    weak, strong = pairs.T.copy()
    spans = _overlaps(graph.xy, chains, place[weak], place[strong], epsilon)
    found = spans[:, TO] > spans[:, FROM]
    weak, strong, spans = weak[found], strong[found], spans[found]
    order = np.lexsort((spans[:, FROM], rank[chain_of[strong]], chain_of[weak]))
    weak, strong, spans = weak[order], strong[order], spans[order]
    row, side = _stretch_ends(chain_of[weak], chain_of[strong], spans, epsilon).reshape(-1, 2).T
    edge = weak[row]
    share = ((spans[row, side] - chains.along[place[edge]]) / graph.length[edge]).clip(0, 1)
    return edge, np.where(chains.step[place[edge]] < 0, 1 - share, share)


@kernel
def _neighbours(
    xy: Floats, edges: Ints, ends: Ints, end_offsets: Ints, grid: SegmentGrid, reach: float
) -> Ints:
    """List the pairs of edges of which one has an end within reach of the other."""
    pairs = []
    for vertex in range(len(xy)):
        x, y = xy[vertex, 0], xy[vertex, 1]
        for other in segments_near(grid, x, y):
            u, v = edges[other, 0], edges[other, 1]
            if vertex != u and vertex != v and nearest_on_segment(x, y, xy[u], xy[v])[1] <= reach:
                for end in ends[end_offsets[vertex] : end_offsets[vertex + 1]]:
                    pairs.extend([end >> 1, np.int64(other)])
    return np.array(pairs)


@kernel
def _overlaps(xy: Floats, chains: Chains, weak: Ints, strong: Ints, reach: float) -> Floats:
    """Clip each weak edge to the flat buffer of its strong one, if it runs the whole way inside."""
    spans = np.zeros((len(weak), 4))
    for i in range(len(weak)):
        a, b = xy[chains.vertex[strong[i]]], xy[chains.vertex[strong[i] + 1]]
        p, q = xy[chains.vertex[weak[i]]], xy[chains.vertex[weak[i] + 1]]
        width = chains.along[strong[i] + 1] - chains.along[strong[i]]
        length = chains.along[weak[i] + 1] - chains.along[weak[i]]
        ux, uy = (b[0] - a[0]) / width, (b[1] - a[1]) / width
        x, y = (p[0] - a[0]) * ux + (p[1] - a[1]) * uy, (p[1] - a[1]) * ux - (p[0] - a[0]) * uy
        dx, dy = (q[0] - p[0]) * ux + (q[1] - p[1]) * uy, (q[1] - p[1]) * ux - (q[0] - p[0]) * uy
        if abs(dx) < SIDE_BY_SIDE * length:
            continue
        low = max(0.0, min(-x / dx, (width - x) / dx))
        high = min(1.0, max(-x / dx, (width - x) / dx))
        if max(abs(y + low * dy), abs(y + high * dy)) <= reach and (high - low) * length > EXACT:
            spans[i, FROM] = chains.along[weak[i]] + low * length
            spans[i, TO] = chains.along[weak[i]] + high * length
            spans[i, GAP_FROM], spans[i, GAP_TO] = y + low * dy, y + high * dy
    return spans


@kernel
def _stretch_ends(weak: Ints, strong: Ints, spans: Floats, epsilon: float) -> Ints:
    """Join sorted overlaps into stretches; return the row and side of both ends of each.

    A weak line takes its strongest neighbour first, and others only for what is left.
    """
    ends = []
    taken = [(0.0, 0.0)]
    row = 0
    while row < len(weak):
        if row == 0 or weak[row] != weak[row - 1]:
            taken.clear()
        first = last = row
        while row < len(weak) and weak[row] == weak[first] and strong[row] == strong[first]:
            if spans[row, FROM] > spans[last, TO] + epsilon:
                break
            if spans[row, TO] > spans[last, TO]:
                last = row
            row += 1
        low, high = spans[first, FROM], spans[last, TO]
        fresh = high - low
        for other_low, other_high in taken:
            fresh -= max(0.0, min(high, other_high) - max(low, other_low))
        widening = abs(spans[last, GAP_TO] - spans[first, GAP_FROM])
        if fresh > SHORTEST_STRETCH * epsilon and widening <= STEEPEST_STRETCH * (high - low):
            taken.append((low, high))
            ends.extend([first, 0, last, 1])
    return np.array(ends)
