"""Join edges into chains, each of which runs from one node to the next."""

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, kernel


def follow_chains(edges: Ints, length: Floats, is_node: Bools) -> tuple[Ints, Ints, Floats, Ints]:
    """Return the vertices of all chains, the step from each, its metres along, and the offsets.

    A chain's last vertex repeats its last step. Two edges must meet at a vertex that is no node.
    """
    return _follow(edges, length, *group_by(edges.ravel(), len(is_node)), is_node)


@kernel
def _follow(
    edges: Ints, length: Floats, ends: Ints, end_offsets: Ints, is_node: Bools
) -> tuple[Ints, Ints, Floats, Ints]:
    """Walk out of every node, and then round the rings that have none."""
    vertex, step = np.empty(2 * len(edges), np.int64), np.empty(2 * len(edges), np.int64)
    along, offsets = np.zeros(2 * len(edges)), np.zeros(len(edges) + 1, np.int64)
    seen = np.zeros(len(edges), np.bool_)
    size = count = 0
    for rings in (False, True):
        for end in ends:
            edge, side = end >> 1, end & 1
            if seen[edge] or not (rings or is_node[edges[edge, side]]):
                continue
            vertex[size] = edges[edge, side]
            while not seen[edge]:
                seen[edge] = True
                here = edges[edge, 1 - side]
                step[size] = step[size + 1] = ~edge if side else edge
                vertex[size + 1], along[size + 1] = here, along[size] + length[edge]
                size += 1
                if not is_node[here]:
                    onward = ends[end_offsets[here]]
                    if onward >> 1 == edge:
                        onward = ends[end_offsets[here] + 1]
                    edge, side = onward >> 1, onward & 1
            size += 1
            count += 1
            offsets[count] = size
    return vertex[:size], step[:size], along[:size], offsets[: count + 1]
