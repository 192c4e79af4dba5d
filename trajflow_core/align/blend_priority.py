"""ST_LINEBLEND_PRIORITY: choose the references, and the candidates that blend into each."""

import numpy as np

from trajflow_core.align.chains import Chains
from trajflow_core.align.coupling import point_at
from trajflow_core.align.graph import EXACT, Graph
from trajflow_core.align.references import (
    Pairs,
    Tolerances,
    find_pairs,
    polyline,
    reference_places,
)
from trajflow_core.model.arrays import Bools, Floats, kernel


def blend_priority(
    graph: Graph, chains: Chains, k: int, tolerances: Tolerances, frozen: Bools
) -> Pairs:
    """Take references by flow, then length. No reference is a candidate, and a candidate has one.

    Ties go by position, as the graph is sorted. A pair that would move a vertex that an earlier
    one needs elsewhere waits for the next round.
    """
    free = ~np.logical_or.reduceat(frozen[chains.vertex], chains.offsets[:-1])
    pairs = find_pairs(graph, chains, k, tolerances, free)
    # In float32, flows that differ by rounding alone tie.
    order = np.lexsort((-pairs.length, -pairs.flow.astype(np.float32)))
    ranked = pairs.take(order)
    return ranked.take(_choose(graph.xy, chains, ranked))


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
