"""ST_LINEBLEND: project candidates onto their references."""

import numpy as np

from trajflow_core.align.blend_priority import blend_priority
from trajflow_core.align.chains import Chains, find_chains
from trajflow_core.align.coupling import couple
from trajflow_core.align.graph import EXACT, Graph
from trajflow_core.align.references import Pairs, Tolerances, polyline, reference_places
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.align.settle import gather_on_edges
from trajflow_core.model.arrays import Bools, Floats, Ints, kernel


def blend_lines(
    graph: Graph, k: int, tolerances: Tolerances, frozen: Bools, pins: Bools | None = None
) -> Rewrite | None:
    """Choose references of up to k lines and blend their candidates. `pins` cut lines further."""
    chains = find_chains(graph, graph.hairpins if pins is None else graph.hairpins | pins)
    pairs = blend_priority(graph, chains, k, tolerances, frozen)
    return line_blend(graph, chains, pairs, tolerances) if len(pairs.candidate) else None


def line_blend(graph: Graph, chains: Chains, pairs: Pairs, tolerances: Tolerances) -> Rewrite:
    """Move each candidate's vertices onto its reference, and lead its edges along it.

    The references gain their new vertices from the node splitting that follows.
    """
    vertex, edge, share, via_edge, via_rank, via = _land(
        graph.xy, graph.edges, chains, pairs, tolerances.blend
    )
    moved = graph.xy.copy()
    weight = graph.vertex_flow[vertex]
    moved[vertex] = gather_on_edges(graph, edge, share, weight, slot_length(tolerances))
    return Rewrite.cutting(moved, via_edge, via_rank, graph.xy[via])


def slot_length(tolerances: Tolerances) -> float:
    """Return the metres of road within which points that land on it merge."""
    return max(min(tolerances.snap, tolerances.blend) / 2, 4 * EXACT)


@kernel
def _land(
    xy: Floats, edges: Ints, chains: Chains, pairs: Pairs, limit: float
) -> tuple[Ints, Ints, Floats, Ints, Floats, Ints]:
    """Return where each candidate vertex lands, and the reference vertices within each edge."""
    vertex, host, shares = [], [], []
    via_edge, via_rank, via = [], [], []
    for pair in range(len(pairs.candidate)):
        low, high = chains.offsets[pairs.candidate[pair]], chains.offsets[pairs.candidate[pair] + 1]
        places = reference_places(chains, pairs.reference[pair])
        along = chains.vertex[places]
        stations = np.empty(high - low)
        line, reference = polyline(xy, chains.vertex[low:high]), polyline(xy, along)
        couple(line, reference, pairs.start[pair], pairs.end[pair], limit, stations)
        for i in range(high - low):
            j = min(int(stations[i]), len(along) - 2)
            edge = _edge_into(edges, chains, places[j + 1], along[j])
            vertex.append(chains.vertex[low + i])
            host.append(edge)
            shares.append(stations[i] - j if edges[edge, 0] == along[j] else j + 1 - stations[i])
        for i in range(high - low - 1):
            step = chains.step[low + i]
            for j in range(int(stations[i]) + 1, int(np.ceil(stations[i + 1]))):
                via_edge.append(max(step, ~step))
                via_rank.append(float(j if step >= 0 else -j))
                via.append(along[j])
    return (
        np.array(vertex),
        np.array(host),
        np.array(shares),
        np.array(via_edge),
        np.array(via_rank),
        np.array(via),
    )


@kernel
def _edge_into(edges: Ints, chains: Chains, place: int, previous: int) -> int:
    """Return the edge that joins the vertex at a place in the chains to the `previous` vertex."""
    edge = max(chains.step[place], ~chains.step[place])
    if previous in (edges[edge, 0], edges[edge, 1]):
        return edge
    return max(chains.step[place - 1], ~chains.step[place - 1])
