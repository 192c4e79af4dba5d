"""ST_OVERLINE_PRUNE: drop faint spurs and tiny loops, and fold thin loops into lines.

Pseudo nodes need no step of their own, since a line runs on through every vertex of degree 2.
"""

import numpy as np

from trajflow_core.align.chains import far_ends, find_chains, reach_from
from trajflow_core.align.graph import Graph
from trajflow_core.align.line_blend import blend_lines
from trajflow_core.align.references import Tolerances
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.geometry.arrays import Bools, row_of_each

# A dead end is a spur only if it is both short and faint, so a quiet real street survives.
LONGEST_SPUR = 1.5  # times ε
FAINTEST_STREET = 0.1  # share of the flow through its junction


def prune_spurs(graph: Graph, epsilon: float, frozen: Bools) -> Rewrite | None:
    """Shrink spurs, and loops that never get ε from their node, to the node that they hang on."""
    chains = find_chains(graph)
    first, last = chains.first, chains.last
    root = np.where(graph.degree[first] >= graph.degree[last], first, last)
    reach = np.maximum.reduceat(reach_from(graph, chains, root), chains.offsets[:-1])
    hangs = (graph.degree[root] > 2) & ~np.logical_or.reduceat(
        frozen[chains.vertex], chains.offsets[:-1]
    )
    leaf = np.minimum(graph.degree[first], graph.degree[last]) == 1
    faint = chains.flow <= FAINTEST_STREET * graph.vertex_flow[root] / 2
    spur = leaf & faint & (reach <= LONGEST_SPUR * epsilon)
    doomed = hangs & (spur | ((first == last) & (reach <= epsilon)))
    if not doomed.any():
        return None
    chain = row_of_each(chains.offsets)
    moved = graph.xy.copy()
    moved[chains.vertex[doomed[chain]]] = graph.xy[root[chain[doomed[chain]]]]
    return Rewrite.moving(moved, pruned=int(doomed.sum()))


def fold_thin_loops(
    graph: Graph, tolerances: Tolerances, frozen: Bools, recent: Bools | None = None
) -> Rewrite | None:
    """Cut each loop at its far end, and blend its two sides if they keep within ε."""
    chains = find_chains(graph)
    loops = (chains.first == chains.last) & chains.with_any(graph.edges_at(recent))
    if not loops.any():
        return None
    chain, pins = row_of_each(chains.offsets), far_ends(graph, chains, loops)
    elsewhere = np.ones(len(graph.xy), bool)
    elsewhere[chains.vertex[loops[chain]]] = False
    return blend_lines(graph, 1, tolerances, frozen | elsewhere, ~elsewhere, pins)
