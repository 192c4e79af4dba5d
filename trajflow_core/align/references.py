"""Find every reference of up to k connected lines that a candidate could blend into."""

from functools import partial
from typing import NamedTuple

import numpy as np

from trajflow_core.align.chains import Chains
from trajflow_core.align.coupling import couple, nearest_station, overshoots, runs_along
from trajflow_core.align.graph import Graph
from trajflow_core.cores import joined_parts
from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, kernel
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.geometry.segment_grid import SegmentGrid, segments_near

# A line counts as one carriageway when this share of its flow goes one way.
ONE_WAY_SHARE = 0.8
# Paths tried for one candidate. Roads offer a few dozen; a tangle of raw trips has no end of them.
MOST_PATHS = 200


class Tolerances(NamedTuple):
    blend: float
    snap: float
    keep_carriageways: bool = False


class Pairs(NamedTuple):
    """A candidate and a reference in each row."""

    candidate: Ints
    reference: Ints
    """Shape (pairs, k): 2 × chain, plus 1 if taken backwards, padded with -1."""
    start: Floats
    """The station on the reference at which the candidate starts."""
    end: Floats
    flow: Floats
    """The reference's mean flow, weighted by length."""
    length: Floats

    def take(self, rows: Ints | Bools) -> "Pairs":
        columns: list[np.ndarray] = [column[rows] for column in self]
        return Pairs(*columns)


def find_pairs(graph: Graph, chains: Chains, k: int, tolerances: Tolerances, free: Bools) -> Pairs:
    """Search outward from each `free` chain, rather than list every path of k lines."""
    chain_of, reach = chains.of_edge, tolerances.blend
    grid = graph.index(graph.beside(free[chain_of], reach), reach)
    flanked = _flanked(graph.xy, graph.edges, free, chain_of, grid, reach)
    leaving, leaving_offsets = group_by(
        np.column_stack([chains.first, chains.last]).ravel(), len(graph.xy)
    )
    search = partial(_search, graph.xy, graph.edges, graph.degree, chains, chain_of, grid)
    ids, figures = joined_parts(
        lambda candidates: search(candidates, leaving, leaving_offsets, k, tolerances),
        np.flatnonzero(flanked),
    )
    ids, figures = ids.reshape(-1, k + 1), figures.reshape(-1, 4)
    return Pairs(ids[:, 0].copy(), ids[:, 1:].copy(), *figures.T.copy())


@kernel
def reference_places(chains: Chains, reference: Ints) -> Ints:
    """Return, for each vertex along a reference, its place in the chains' arrays."""
    places: list[int] = []
    for directed in reference:
        if directed >= 0:
            low, high = chains.offsets[directed >> 1], chains.offsets[(directed >> 1) + 1]
            for i in range(1 if len(places) else 0, high - low):
                places.append(high - 1 - i if directed & 1 else low + i)
    return np.array(places)


@kernel
def polyline(xy: Floats, vertices: Ints) -> Floats:
    line = np.empty((len(vertices), 2))
    for i in range(len(vertices)):
        line[i, 0], line[i, 1] = xy[vertices[i], 0], xy[vertices[i], 1]
    return line


@kernel
def _flanked(
    xy: Floats, edges: Ints, free: Bools, chain_of: Ints, grid: SegmentGrid, reach: float
) -> Bools:
    """Find the free chains whose every edge has another chain within reach of its middle."""
    flanked = free.copy()
    for edge in range(len(edges)):
        if flanked[chain_of[edge]]:
            u, v = edges[edge, 0], edges[edge, 1]
            x, y = (xy[u, 0] + xy[v, 0]) / 2, (xy[u, 1] + xy[v, 1]) / 2
            flanked[chain_of[edge]] = False
            for other in segments_near(grid, x, y):
                if chain_of[other] == chain_of[edge]:
                    continue
                if nearest_on_segment(x, y, xy[edges[other, 0]], xy[edges[other, 1]])[1] <= reach:
                    flanked[chain_of[edge]] = True
                    break
    return flanked


@kernel
def _search(
    xy: Floats,
    edges: Ints,
    degree: Ints,
    chains: Chains,
    chain_of: Ints,
    grid: SegmentGrid,
    candidates: Ints,
    leaving: Ints,
    leaving_offsets: Ints,
    k: int,
    tolerances: Tolerances,
) -> tuple[Ints, Floats]:
    """Grow paths breadth first from beside each candidate's start, while they keep beside it."""
    ids, figures = [], []
    path = np.empty(k, np.int64)
    tried = np.full(len(chains.length), -1, np.int64)
    for candidate in candidates:
        own = chains.vertex[chains.offsets[candidate] : chains.offsets[candidate + 1]]
        line = polyline(xy, own)
        queue = []
        for edge in segments_near(grid, line[0, 0], line[0, 1]):
            distance = nearest_on_segment(
                line[0, 0], line[0, 1], xy[edges[edge, 0]], xy[edges[edge, 1]]
            )[1]
            if distance <= tolerances.blend and tried[chain_of[edge]] != candidate:
                tried[chain_of[edge]] = candidate
                queue.extend([(0, 2 * chain_of[edge], -1), (0, 2 * chain_of[edge] + 1, -1)])
        # Shortest paths first, so that the limit costs only the long ones.
        for turn in range(MOST_PATHS):
            if turn == len(queue):
                break
            depth, directed, parent = queue[turn]
            for level in range(depth - 1, -1, -1):
                path[level], parent = queue[parent][1], queue[parent][2]
            if not _may_join(chains, candidate, path[:depth], directed, tolerances):
                continue
            path[depth:] = -1
            path[depth] = directed
            vertices = chains.vertex[reference_places(chains, path)]
            reference = polyline(xy, vertices)
            start, distance = nearest_station(
                line[0, 0], line[0, 1], reference, 0, _edge_count(chains, path[0])
            )
            if distance > tolerances.blend:
                continue
            touched = (degree[own[0]] > 1, degree[own[-1]] > 1)
            last = len(reference) - 1 - _edge_count(chains, directed)
            start, end = _fit(line, reference, start, last, touched, tolerances)
            flow, length = _mean_flow(chains, path[: depth + 1])
            if end > start and flow >= chains.flow[candidate] * (1 - 1e-9):
                ids.append(candidate)
                ids.extend([step for step in path])  # noqa: C416 (Numba has no list(array))
                figures.extend([start, end, flow, length])
            tip_x, tip_y, tip = reference[-1, 0], reference[-1, 1], vertices[-1]
            gap = nearest_station(tip_x, tip_y, line, 0, len(line) - 1)[1]
            if depth + 1 < k and end <= start and gap <= tolerances.blend:
                for onward in leaving[leaving_offsets[tip] : leaving_offsets[tip + 1]]:
                    queue.append((depth + 1, onward, turn))
    return np.array(ids), np.array(figures)


@kernel
def _may_join(
    chains: Chains, candidate: int, path: Ints, directed: int, tolerances: Tolerances
) -> bool:
    chain = directed >> 1
    for earlier in path:
        if earlier >> 1 == chain:
            return False
    own = chains.forward_share[candidate]
    theirs = 1 - chains.forward_share[chain] if directed & 1 else chains.forward_share[chain]
    opposed = max(own, theirs) >= ONE_WAY_SHARE and min(own, theirs) <= 1 - ONE_WAY_SHARE
    return chain != candidate and not (tolerances.keep_carriageways and opposed)


@kernel
def _fit(
    line: Floats,
    reference: Floats,
    start: float,
    last: int,
    touched: tuple[bool, bool],
    tolerances: Tolerances,
) -> tuple[float, float]:
    """Return the stations between which the line lies in the reference's flat buffer, or 0, 0."""
    final = len(reference) - 1
    end, distance = nearest_station(line[-1, 0], line[-1, 1], reference, last, final)
    stations = np.empty(len(line))
    if (
        distance > tolerances.blend
        or (start == 0 and overshoots(line[0], reference[0], reference[1]))
        or (end == final and overshoots(line[-1], reference[-1], reference[-2]))
        or not runs_along(line, reference, start, end)
        or not couple(line, reference, start, end, tolerances.blend, stations)
    ):
        return 0.0, 0.0
    low = snap_touching(line[0], reference, start, tolerances.snap) if touched[0] else start
    high = snap_touching(line[-1], reference, end, tolerances.snap) if touched[1] else end
    if high > low and couple(line, reference, low, high, tolerances.blend, stations):
        return low, high
    return start, end


@kernel
def _edge_count(chains: Chains, directed: int) -> int:
    return chains.offsets[(directed >> 1) + 1] - chains.offsets[directed >> 1] - 1


@kernel
def _mean_flow(chains: Chains, path: Ints) -> tuple[float, float]:
    traffic = length = 0.0
    for directed in path:
        traffic += chains.flow[directed >> 1] * chains.length[directed >> 1]
        length += chains.length[directed >> 1]
    return traffic / length, length


@kernel
def snap_touching(point: Floats, reference: Floats, nearest: float, tolerance: float) -> float:
    """ST_SNAP_CAND_TOUCH: choose where a candidate's end goes, with the lines that touch it.

    That is the station of the reference's nearer end if within ε_S, else the `nearest` one.
    """
    to_start = np.hypot(point[0] - reference[0, 0], point[1] - reference[0, 1])
    to_end = np.hypot(point[0] - reference[-1, 0], point[1] - reference[-1, 1])
    if min(to_start, to_end) > tolerance or to_start == to_end:
        return nearest
    return 0.0 if to_start < to_end else len(reference) - 1.0
