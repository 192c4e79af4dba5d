"""Pull opposite carriageways apart where the trips that first drew them happened to cross."""

import numpy as np

from trajflow_core.align.graph import Graph, graph_of
from trajflow_core.align.references import ONE_WAY_SHARE
from trajflow_core.model.arrays import group_by

# Flows that meet within 30° of head-on are the two sides of one road, not a crossroads.
HEAD_ON = float(np.cos(np.radians(30)))


def untie(graph: Graph) -> Graph:
    """Give each carriageway its own vertex wherever the two share one with no other road."""
    ends, offsets = group_by(graph.edges.ravel(), len(graph.xy))
    node = np.flatnonzero(graph.degree == 4)
    end = ends[offsets[node, None] + np.arange(4)]
    leaving = graph.units[end >> 1, end & 1] / graph.flow[end >> 1]
    # At each node, the two arms that bring traffic and then the two that take it away.
    order = np.argsort(leaving, axis=1, kind="stable")
    end, leaving = (np.take_along_axis(column, order, axis=1) for column in (end, leaving))
    far = graph.xy[graph.edges.ravel()[end ^ 1]]
    out = (far - graph.xy[node, None]) / graph.length[end >> 1, None]
    one_way = (leaving[:, 1] <= 1 - ONE_WAY_SHARE) & (leaving[:, 2] >= ONE_WAY_SHARE)
    head_on = [(out[:, i] * out[:, i + 1]).sum(axis=1) < -HEAD_ON for i in (0, 2)]
    tied = one_way & head_on[0] & head_on[1]
    swapped = (out[:, 0] * out[:, 2]).sum(axis=1) > 0
    end[swapped, 2:], far[swapped, 2:] = end[swapped, :1:-1], far[swapped, :1:-1]

    # Arms 0 and 2 are now one carriageway, and arms 1 and 3 the other.
    edges, count = graph.edges.ravel().copy(), tied.sum()
    edges[end[tied]] = len(graph.xy) + 2 * np.arange(count)[:, None] + np.array([0, 1, 0, 1])
    middles = (far[tied, :2] + far[tied, 2:]).reshape(-1, 2) / 2
    return graph_of(np.concatenate([graph.xy, middles]), edges.reshape(-1, 2), graph.units)
