"""ST_LINEBLEND and its priority: choose references, and project candidates onto them."""

import numpy as np

from trajflow_core.align.chains import Chains, chains_beside, far_ends, find_chains
from trajflow_core.align.coupling import couple, point_at
from trajflow_core.align.graph import EXACT, Graph
from trajflow_core.align.references import (
    Pairs,
    Tolerances,
    find_pairs,
    polyline,
    reference_places,
)
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.align.settle import gather_on_edges
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel

# Times ε: how far a busy line may be pulled aside by the end of a fainter one that blends.
DEEPEST_KINK = 0.25


def blend_lines(
    graph: Graph,
    k: int,
    tolerances: Tolerances,
    frozen: Bools,
    recent: Bools | None = None,
    pins: Bools | None = None,
) -> Rewrite | None:
    """Choose references of up to k lines and blend their candidates. `pins` cut lines further."""
    pins = graph.hairpins if pins is None else graph.hairpins | pins
    chains = find_chains(graph, pins)
    # A ring with no node starts just anywhere. In halves, it can be a reference across that point.
    if (rings := (graph.degree[chains.first] == 2) & ~pins[chains.first]).any():
        chains = find_chains(graph, pins | far_ends(graph, chains, rings))
    pairs = blend_priority(graph, chains, k, tolerances, frozen, recent)
    return line_blend(graph, chains, pairs, tolerances) if len(pairs.candidate) else None


def line_blend(graph: Graph, chains: Chains, pairs: Pairs, tolerances: Tolerances) -> Rewrite:
    """Move each candidate's vertices onto its reference, and lead its edges along it."""
    vertex, edge, share, via_edge, via_rank, via = _land(
        graph.xy, graph.edges, chains, pairs, tolerances.blend
    )
    moved = graph.xy.copy()
    share = gather_on_edges(graph, edge, share, graph.vertex_flow[vertex], slot_length(tolerances))
    moved[vertex] = landed = graph.point_on(edge, share)
    # Node splitting would cut the references too, but at the price of one more rewrite.
    cut = (share > 0) & (share < 1)
    return Rewrite.cutting(
        moved,
        np.concatenate([via_edge, edge[cut]]),
        np.concatenate([via_rank, share[cut]]),
        np.concatenate([graph.xy[via], landed[cut]]),
    )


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


def blend_priority(
    graph: Graph,
    chains: Chains,
    k: int,
    tolerances: Tolerances,
    frozen: Bools,
    recent: Bools | None = None,
) -> Pairs:
    """ST_LINEBLEND_PRIORITY: take references by flow, then length.

    No reference is a candidate, and a candidate has one reference. Ties go by position, as the
    graph is sorted. A pair that would move a vertex that an earlier one
    needs elsewhere waits for the next round.
    """

    def rank() -> Pairs:
        near = chains_beside(graph, chains, recent, tolerances.blend)
        pairs = find_pairs(graph, chains, k, tolerances, near)
        pairs = pairs.take(~_kinks(graph, chains, pairs, tolerances.blend))
        # In float32, flows that differ by rounding alone tie.
        return pairs.take(np.lexsort((-pairs.length, -pairs.flow.astype(np.float32))))

    # A retry differs only in what is frozen. The chains are known by their ends.
    where = None if recent is None else np.packbits(recent).tobytes()
    ends = chains.first.tobytes(), chains.last.tobytes()
    ranked = graph.remembered((ends, k, tolerances, where), rank)
    ranked = ranked.take(~chains.with_any(graph.edges_at(frozen))[ranked.candidate])
    return ranked.take(_choose(graph.xy, chains, ranked))


def _kinks(graph: Graph, chains: Chains, pairs: Pairs, epsilon: float) -> Bools:
    """Mark the pairs that would pull a line busier than their reference aside, into a V.

    That line is better taken as the reference, once its turn comes.
    """
    kinks = np.zeros(len(pairs.candidate), bool)
    landings = _landings(graph.xy, chains, pairs)
    for ends, landed in zip((chains.first, chains.last), landings, strict=True):
        vertex = ends[pairs.candidate]
        edge = graph.busiest_edge[vertex]
        dx, dy = (landed - graph.xy[vertex]).T
        east, north = (graph.ends[1][edge] - graph.ends[0][edge]).T
        aside = np.abs(dx * north - dy * east) / graph.length[edge]
        busier = (graph.flow[edge] > pairs.flow) & (chains.of_edge[edge] != pairs.candidate)
        kinks |= busier & (aside > DEEPEST_KINK * epsilon)
    return kinks


@kernel
def _landings(xy: Floats, chains: Chains, pairs: Pairs) -> tuple[Floats, Floats]:
    """Return the points at which the candidates' first vertices would land, and their last."""
    first, last = np.empty((len(pairs.start), 2)), np.empty((len(pairs.start), 2))
    for pair in range(len(first)):
        reference = polyline(xy, chains.vertex[reference_places(chains, pairs.reference[pair])])
        first[pair, 0], first[pair, 1] = point_at(reference, pairs.start[pair])
        last[pair, 0], last[pair, 1] = point_at(reference, pairs.end[pair])
    return first, last


@kernel
def _choose(xy: Floats, chains: Chains, pairs: Pairs) -> Bools:
    chosen = np.zeros(len(pairs.candidate), np.bool_)
    is_reference = np.zeros(len(chains.length), np.bool_)
    is_candidate = np.zeros(len(chains.length), np.bool_)
    bound = np.zeros(len(xy), np.bool_)
    target = xy.copy()
    for pair in range(len(chosen)):
        candidate = pairs.candidate[pair]
        clear = not (is_reference[candidate] or is_candidate[candidate])
        for directed in pairs.reference[pair]:
            clear = clear and (directed < 0 or not is_candidate[directed >> 1])
        if not clear:
            continue
        vertices = chains.vertex[reference_places(chains, pairs.reference[pair])]
        reference = polyline(xy, vertices)
        first = chains.vertex[chains.offsets[candidate]]
        last = chains.vertex[chains.offsets[candidate + 1] - 1]
        moves = [
            (first, point_at(reference, pairs.start[pair])),
            (last, point_at(reference, pairs.end[pair])),
        ]
        moves.extend([(vertex, (xy[vertex, 0], xy[vertex, 1])) for vertex in vertices])
        claimed = []
        for vertex, (x, y) in moves:
            if not bound[vertex]:
                bound[vertex], target[vertex, 0], target[vertex, 1] = True, x, y
                claimed.append(vertex)
            clear = clear and np.hypot(target[vertex, 0] - x, target[vertex, 1] - y) <= EXACT
        if not clear:
            for vertex in claimed:
                bound[vertex] = False
            continue
        chosen[pair] = is_candidate[candidate] = True
        for directed in pairs.reference[pair]:
            if directed >= 0:
                is_reference[directed >> 1] = True
    return chosen
