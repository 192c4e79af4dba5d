"""Cut a line where it joins or leaves a stronger one, so that the shared stretch can blend.

The paper blends whole lines only, which leaves a slip road or a partial overlap drawn twice.
"""

import numpy as np

from trajflow_core.align.chains import Chains, chains_beside, find_chains
from trajflow_core.align.graph import EXACT, Graph
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.cores import joined_parts
from trajflow_core.geometry.arrays import Bools, Floats, Ints, inner_kernel, kernel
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


def cut_at_partings(
    graph: Graph, epsilon: float, recent: Bools | None = None
) -> tuple[Rewrite | None, Floats]:
    """Return the cuts that make a vertex of each point where lines part, and those points."""
    edge, share = _find_partings(graph, epsilon, recent)
    inner = np.minimum(share, 1 - share) * graph.length[edge] > AT_VERTEX
    points = graph.point_on(edge, np.where(inner, share, share > 0.5))
    if not inner.any():
        return None, points
    return Rewrite.cutting(graph.xy, edge[inner], share[inner], points[inner]), points


def _find_partings(graph: Graph, epsilon: float, recent: Bools | None) -> tuple[Ints, Floats]:
    """Return the edge, and the share along it, of both ends of every shared stretch."""
    chains = find_chains(graph, graph.hairpins)
    place, chain_of = chains.edge_places(), chains.of_edge
    rank = np.argsort(np.lexsort((-chains.length, -chains.flow.astype(np.float32))))
    near = chains_beside(graph, chains, recent, epsilon)[chain_of]
    grid = graph.index(graph.beside(near, epsilon), epsilon)
    strength = rank[chain_of], graph.flow, place
    pairs, spans = joined_parts(
        lambda edges: _overlaps(graph.xy, chains, edges, *strength, grid, epsilon),
        np.flatnonzero(near),
    )
    (weak, strong), spans = pairs.reshape(-1, 2).T, spans.reshape(-1, 4)
    order = np.lexsort((spans[:, FROM], rank[chain_of[strong]], chain_of[weak]))
    weak, strong, spans = weak[order], strong[order], spans[order]
    row, side = _stretch_ends(chain_of[weak], chain_of[strong], spans, epsilon).reshape(-1, 2).T
    edge = weak[row]
    share = ((spans[row, side] - chains.along[place[edge]]) / graph.length[edge]).clip(0, 1)
    return edge, np.where(chains.step[place[edge]] < 0, 1 - share, share)


@kernel
def _overlaps(
    xy: Floats,
    chains: Chains,
    edges: Ints,
    rank: Ints,
    flow: Floats,
    place: Ints,
    grid: SegmentGrid,
    reach: float,
) -> tuple[Ints, Floats]:
    """List each of these edges with every stronger one that it runs beside, and their overlap.

    The stronger is that of the higher line; within one line, the busier or else the earlier.
    """
    pairs, spans = [], []
    latest = np.full(len(rank), -1)
    for weak in edges:
        p, q = xy[chains.vertex[place[weak]]], xy[chains.vertex[place[weak] + 1]]
        along = chains.along[place[weak]]
        length = chains.along[place[weak] + 1] - along
        looks = int(2 * length / grid.cell) + 1
        for look in range(looks + 1):
            x, y = p[0] + (q[0] - p[0]) * look / looks, p[1] + (q[1] - p[1]) * look / looks
            for strong in segments_near(grid, x, y):
                if rank[strong] > rank[weak] or latest[strong] == weak:
                    continue
                latest[strong] = weak
                if rank[strong] == rank[weak] and (-flow[strong], place[strong]) >= (
                    -flow[weak],
                    place[weak],
                ):
                    continue
                a, b = xy[chains.vertex[place[strong]]], xy[chains.vertex[place[strong] + 1]]
                width = chains.along[place[strong] + 1] - chains.along[place[strong]]
                low, high, gap, change = _clip(p, q, length, a, b, width)
                inside = max(abs(gap + low * change), abs(gap + high * change)) <= reach
                if inside and (high - low) * length > EXACT:
                    pairs.extend([weak, np.int64(strong)])
                    spans.extend([along + low * length, along + high * length])
                    spans.extend([gap + low * change, gap + high * change])
    return np.array(pairs), np.array(spans)


@inner_kernel
def _clip(
    p: Floats, q: Floats, length: float, a: Floats, b: Floats, width: float
) -> tuple[float, float, float, float]:
    """Return the shares of p→q that lie abreast of a→b, its gap at p, and the change up to q."""
    ux, uy = (b[0] - a[0]) / width, (b[1] - a[1]) / width
    x, y = (p[0] - a[0]) * ux + (p[1] - a[1]) * uy, (p[1] - a[1]) * ux - (p[0] - a[0]) * uy
    dx, dy = (q[0] - p[0]) * ux + (q[1] - p[1]) * uy, (q[1] - p[1]) * ux - (q[0] - p[0]) * uy
    if abs(dx) < SIDE_BY_SIDE * length:
        return 0.0, 0.0, y, dy
    return max(0.0, min(-x / dx, (width - x) / dx)), min(1.0, max(-x / dx, (width - x) / dx)), y, dy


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
