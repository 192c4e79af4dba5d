"""ST_SNAPNODE: merge the nodes that lie within ε_S of each other."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trajflow_core.align.graph import Graph
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, kernel

# Complete linkage is quadratic, so a longer single-linkage chain is halved first.
LONGEST_CHAIN = 400
# Times a node's move. An inner vertex this near its new place would make the line double back.
PASSED = 1.5


def snap_nodes(
    graph: Graph, tolerance: float, frozen: Bools, recent: Bools | None = None
) -> Rewrite | None:
    """Move each cluster of nodes to its flow-weighted centroid.

    Dead ends have no say in a cluster that holds a junction: where a trip happens to stop is no
    evidence of where the roads meet.
    """
    node = np.flatnonzero((graph.degree != 2) & ~frozen)
    cluster = cluster_points(
        graph.xy.take(node, axis=0), tolerance, None if recent is None else recent[node]
    )
    crowded = np.bincount(cluster)[cluster] > 1
    if not crowded.any():
        return None
    node, cluster = node[crowded], np.unique(cluster[crowded], return_inverse=True)[1]
    junction = graph.degree[node] > 2
    weight = graph.vertex_flow[node] * (junction | (np.bincount(cluster, junction) == 0)[cluster])
    weight /= np.bincount(cluster, weight)[cluster]
    centroid = np.column_stack([np.bincount(cluster, weight * axis) for axis in graph.xy[node].T])

    moved = graph.xy.copy()
    moved[node] = centroid[cluster]
    _draw_in(graph.xy, moved, graph.edges, graph.degree, node, frozen)
    return Rewrite.moving(moved)


def cluster_points(xy: Floats, tolerance: float, recent: Bools | None = None) -> Ints:
    """Label clusters at most `tolerance` across: single linkage, then complete within each.

    Points that single linkage joins to no `recent` one stay alone.
    """
    pairs = KDTree(xy, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    if not len(pairs):
        return np.arange(len(xy))
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(len(xy), len(xy)))
    count, label = connected_components(links, directed=False)
    members, offsets = group_by(label, count)
    size = np.diff(offsets)
    all_linked = np.bincount(label[pairs[:, 0]], minlength=count) == size * (size - 1) // 2
    wanted = np.bincount(label, recent, count) > 0
    alone = np.flatnonzero(~wanted[label])
    label[alone], count = count + np.arange(len(alone)), count + len(alone)
    for chain in np.flatnonzero(wanted & ~all_linked):
        for part in _halves(xy, members[offsets[chain] : offsets[chain + 1]]):
            within = _complete_linkage(xy[part], float(tolerance))
            label[part] = count + within
            count += within.max()
    return label


@kernel
def _complete_linkage(xy: Floats, tolerance: float) -> Ints:
    """Label clusters from 1. SciPy's takes 2 ms a call, and a city needs hundreds of calls."""
    count = len(xy)
    label, gap = np.arange(count), np.empty((count, count))
    for i in range(count):
        for j in range(count):
            gap[i, j] = np.inf if i == j else np.hypot(xy[i, 0] - xy[j, 0], xy[i, 1] - xy[j, 1])
    # Two clusters that are each other's nearest can merge at once, whatever the others do.
    merging = True
    while merging:
        merging = False
        for i in range(count):
            j = gap[i].argmin()
            if gap[i, j] <= tolerance and gap[j].argmin() == i:
                for other in range(count):
                    gap[i, other] = gap[other, i] = max(gap[i, other], gap[j, other])
                    gap[j, other] = gap[other, j] = np.inf
                    label[other] = i if label[other] == j else label[other]
                merging = True
    return label + 1


def _halves(xy: Floats, members: Ints) -> Iterator[Ints]:
    if len(members) <= LONGEST_CHAIN:
        yield members
        return
    along = xy[members, np.ptp(xy[members], axis=0).argmax()]
    for half in np.array_split(members[np.argsort(along, kind="stable")], 2):
        yield from _halves(xy, half)


@kernel
def _draw_in(
    xy: Floats, moved: Floats, edges: Ints, degree: Ints, nodes: Ints, frozen: Bools
) -> None:
    """Take along the inner vertices that a node has passed, so that its line does not fold back."""
    moves = np.zeros(len(xy), np.bool_)
    for node in nodes:
        moves[node] = True
    # The sum of an inner vertex's neighbours, less one of them, is the other.
    neighbours = np.zeros(len(xy), np.int64)
    for edge in range(len(edges)):
        neighbours[edges[edge, 0]] += edges[edge, 1]
        neighbours[edges[edge, 1]] += edges[edge, 0]
    for edge in range(len(edges)):
        for side in range(2):
            last, inner = edges[edge, side], edges[edge, 1 - side]
            if not moves[last]:
                continue
            x, y = moved[last, 0], moved[last, 1]
            passed = PASSED * np.hypot(xy[last, 0] - x, xy[last, 1] - y)
            while degree[inner] == 2 and not frozen[inner]:
                if np.hypot(xy[inner, 0] - x, xy[inner, 1] - y) >= passed:
                    break
                moved[inner, 0], moved[inner, 1] = x, y
                last, inner = inner, neighbours[inner] - last
