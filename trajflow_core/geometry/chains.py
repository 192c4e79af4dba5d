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
    # The end that carries on from each, looked up beforehand: a walk waits for memory at each step.
    onward = np.full(len(ends), -1, np.int32)
    for here in range(len(is_node)):
        if not is_node[here] and end_offsets[here + 1] > end_offsets[here]:
            one, other = ends[end_offsets[here]], ends[end_offsets[here] + 1]
            onward[one], onward[other] = other, one
    size = count = 0
    for rings in (False, True):
        for end in ends:
            if (onward[end] >= 0 and not rings) or seen[end >> 1]:
                continue
            vertex[size] = edges[end >> 1, end & 1]
            while end >= 0 and not seen[end >> 1]:
                edge, side = end >> 1, end & 1
                seen[edge] = True
                step[size] = step[size + 1] = ~edge if side else edge
                vertex[size + 1] = edges[edge, 1 - side]
                along[size + 1] = along[size] + length[edge]
                size, end = size + 1, onward[end ^ 1]
            size += 1
            count += 1
            offsets[count] = size
    return vertex[:size], step[:size], along[:size], offsets[: count + 1]
