"""Find every reference of up to k connected lines that a candidate could blend into."""

from functools import partial
from typing import NamedTuple

import numpy as np

from trajflow_core.align.chains import Chains
from trajflow_core.align.coupling import couple, nearest_station, overshoots, runs_along
from trajflow_core.align.graph import Graph
from trajflow_core.cores import joined_parts
from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, inner_kernel, kernel
from trajflow_core.geometry.segment_grid import points_near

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
    candidates, beside, beside_offsets = _flanked(graph, chains, free, tolerances.blend)
    leaving = group_by(np.column_stack([chains.first, chains.last]).ravel(), len(graph.xy))
    search = partial(_search, graph.xy, graph.degree, chains, beside, beside_offsets, *leaving)
    ids, figures = joined_parts(lambda some: search(some, k, tolerances), candidates)
    ids, figures = ids.reshape(-1, k + 1), figures.reshape(-1, 4)
    return Pairs(ids[:, 0].copy(), ids[:, 1:].copy(), *figures.T.copy())


def _flanked(graph: Graph, chains: Chains, free: Bools, reach: float) -> tuple[Ints, Ints, Ints]:
    """Return the free chains that have another within reach of their middle.

    Also return the chains within reach of the start of each, and the offsets that cut those.
    """

    def others_near(own: Ints, xy: Floats) -> tuple[Ints, Ints]:
        point, edge = points_near(xy, *graph.ends, reach)
        other = own[point] != chains.of_edge[edge]
        return own[point[other]], chains.of_edge[edge[other]]

    own = np.flatnonzero(free)
    place = (chains.offsets[own] + chains.offsets[own + 1]) // 2
    middle = (graph.xy[chains.vertex[place - 1]] + graph.xy[chains.vertex[place]]) / 2
    flanked = np.flatnonzero(np.bincount(others_near(own, middle)[0]))
    chain, other = others_near(flanked, graph.xy[chains.first[flanked]])
    order, offsets = group_by(chain, len(free))
    return flanked, other[order], offsets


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
def _search(
    xy: Floats,
    degree: Ints,
    chains: Chains,
    beside: Ints,
    beside_offsets: Ints,
    leaving: Ints,
    leaving_offsets: Ints,
    candidates: Ints,
    k: int,
    tolerances: Tolerances,
) -> tuple[Ints, Floats]:
    """Grow paths breadth first from beside each candidate's start, while they keep beside it."""
    ids, figures = [], []
    path, tried = np.empty(k, np.int64), np.full(len(chains.length), -1, np.int64)
    # The candidate, and the path in hand. Arrays made anew for each would take most of the time.
    longest = np.diff(chains.offsets).max()
    own, room = np.empty((longest, 2)), np.empty((k * longest, 2))
    stations = np.empty(longest)
    for candidate in candidates:
        line = own[: _lay_out(xy, chains, 2 * candidate, own, 0)]
        head, tail = _tip(chains, 2 * candidate + 1), _tip(chains, 2 * candidate)
        touched = degree[head] > 1, degree[tail] > 1
        queue = []
        for chain in beside[beside_offsets[candidate] : beside_offsets[candidate + 1]]:
            if tried[chain] != candidate:
                tried[chain] = candidate
                queue.append((0, 2 * chain, -1))
                queue.append((0, 2 * chain + 1, -1))
        # Shortest paths first, so that the limit costs only the long ones.
        for turn in range(MOST_PATHS):
            if turn == len(queue):
                break
            depth, directed, parent = queue[turn]
            for level in range(depth - 1, -1, -1):
                path[level], parent = queue[parent][1], queue[parent][2]
            path[depth:] = -1
            path[depth] = directed
            if not _may_join(chains, candidate, path, depth, tolerances):
                continue
            flow, length = _mean_flow(chains, path)
            busier = flow >= chains.flow[candidate] * (1 - 1e-9)
            tip = _tip(chains, directed)
            goes_on = depth + 1 < k and (
                nearest_station(xy[tip, 0], xy[tip, 1], line, 0, len(line) - 1)[1]
                <= tolerances.blend
            )
            if not (busier or goes_on):
                continue
            start, end = _fit(xy, chains, path, line, room, stations, touched, tolerances)
            if end > start and busier:
                ids.append(candidate)
                ids.extend([step for step in path])  # noqa: C416 (Numba has no list(array))
                figures.extend([start, end, flow, length])
            if end <= start and goes_on:
                for onward in leaving[leaving_offsets[tip] : leaving_offsets[tip + 1]]:
                    queue.append((depth + 1, onward, turn))
    return np.array(ids), np.array(figures)


@inner_kernel
def _lay_out(xy: Floats, chains: Chains, directed: int, line: Floats, at: int) -> int:
    """Write a chain's points into `line` from row `at`, and return the row after the last."""
    low, high = chains.offsets[directed >> 1], chains.offsets[(directed >> 1) + 1]
    for i in range(high - low):
        vertex = chains.vertex[high - 1 - i if directed & 1 else low + i]
        line[at + i, 0], line[at + i, 1] = xy[vertex, 0], xy[vertex, 1]
    return at + high - low


@inner_kernel
def _tip(chains: Chains, directed: int) -> int:
    """Return the vertex at which a chain, taken in one direction, ends."""
    chain = directed >> 1
    return chains.vertex[chains.offsets[chain] if directed & 1 else chains.offsets[chain + 1] - 1]


@inner_kernel
def _may_join(
    chains: Chains, candidate: int, path: Ints, depth: int, tolerances: Tolerances
) -> bool:
    """Tell whether the line at this depth may be part of the candidate's reference."""
    directed, chain = path[depth], path[depth] >> 1
    for level in range(depth):
        if path[level] >> 1 == chain:
            return False
    own = chains.forward_share[candidate]
    theirs = 1 - chains.forward_share[chain] if directed & 1 else chains.forward_share[chain]
    opposed = max(own, theirs) >= ONE_WAY_SHARE and min(own, theirs) <= 1 - ONE_WAY_SHARE
    return chain != candidate and not (tolerances.keep_carriageways and opposed)


@inner_kernel
def _fit(
    xy: Floats,
    chains: Chains,
    path: Ints,
    line: Floats,
    room: Floats,
    stations: Floats,
    touched: tuple[bool, bool],
    tolerances: Tolerances,
) -> tuple[float, float]:
    """Return the stations between which the line lies in the path's flat buffer, or 0, 0."""
    first = last = final = 0
    for directed in path:
        if directed >= 0:
            last, final = final, _lay_out(xy, chains, directed, room, final) - 1
            first = first or final
    reference = room[: final + 1]
    end, distance = nearest_station(line[-1, 0], line[-1, 1], reference, last, final)
    if distance > tolerances.blend:
        return 0.0, 0.0
    start, distance = nearest_station(line[0, 0], line[0, 1], reference, 0, first)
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


@inner_kernel
def _mean_flow(chains: Chains, path: Ints) -> tuple[float, float]:
    traffic = length = 0.0
    for directed in path:
        if directed >= 0:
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
