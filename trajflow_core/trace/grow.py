"""Turn the stretches of trips that lie on no road yet into new roads."""

from __future__ import annotations

import numpy as np

from trajflow_core.align.graph import Graph, graph_along
from trajflow_core.geometry.arrays import Floats, Ints, kernel, row_of_each
from trajflow_core.geometry.road_graph import EAST, LENGTH, NORTH, X, Y
from trajflow_core.trace.road_index import RoadIndex, cast_ray
from trajflow_core.trace.samples import PASSAGE, Samples
from trajflow_core.trace.viterbi import Match

# Times ε: how far back a new road's heading is followed to find where it left the old one.
LONGEST_AIM = 8
# Times ε. A stretch shorter than this is a link between roads rather than a road.
SHORT_STRETCH = 12
# Stretches in one place are the same road if their headings are in the same or the next of these.
HEADINGS = 16
# Samples on either side of a stray stretch that are enough to match it again.
LEAD_IN = 8


def stray_stretches(samples: Samples, match: Match) -> Samples:
    """Return the stretches that leave the roads, each a piece, with a lead-in at both ends."""
    stray = np.concatenate([[0], np.cumsum(match.strays(samples))])
    piece, index = row_of_each(samples.offsets), np.arange(len(samples.hop))
    low = np.maximum(index - LEAD_IN, samples.offsets[piece])
    high = np.minimum(index + LEAD_IN, samples.offsets[piece + 1])
    rows = np.flatnonzero(stray[high] > stray[low])
    starts = (np.diff(rows, prepend=-2) > 1) | (np.diff(piece[rows], prepend=-1) > 0)
    return samples.cut(rows, np.append(np.flatnonzero(starts), len(rows)))


def new_roads(
    roads: RoadIndex, samples: Samples, match: Match, epsilon: float, one_way: bool
) -> Graph:
    """Return the best of the stray stretches, no two of them on the same road.

    Densely sampled ones go first, so that a road is drawn by trips that saw its corners.
    """
    stray = match.strays(samples)
    breaks = (match.station >= 0) | (np.roll(samples.hop, 1) == 0) | (samples.hop == 0)
    first: Ints = np.flatnonzero(stray & breaks)
    last: Ints = np.flatnonzero(np.roll(stray, 1) & breaks)
    reached = np.concatenate([[0], np.cumsum(samples.hop)])
    length = reached[last] - reached[first]
    sparseness = np.floor(np.log2(np.maximum(1, length / (last - first) / (2 * epsilon))))
    order = np.lexsort((-length, sparseness))
    slots = 1 << int(min(16 * length.sum() / epsilon, 2**21) + 4096).bit_length()
    first, last = _distinct_stretches(samples, first[order], last[order], epsilon, one_way, slots)
    xy, sizes = _draw(roads, samples, match.station, first, last, epsilon)
    return graph_along(xy, sizes, np.tile([PASSAGE, 0, PASSAGE], (len(sizes), 1)))


@kernel
def _distinct_stretches(
    samples: Samples, first: Ints, last: Ints, epsilon: float, one_way: bool, slots: int
) -> tuple[Ints, Ints]:
    """Take stretches in turn. One that repeats another waits; one that repeats itself is cut."""
    # For each hashed cell, a bit for each heading that is taken there.
    taken, own = np.zeros(slots, np.int32), np.zeros(slots, np.int32)
    firsts, lasts = [], []
    for stretch in range(len(first)):
        # Many trips miss one link at once, each in its own way; the first one mends it for all.
        short = samples.hop[first[stretch] : last[stretch]].sum() < SHORT_STRETCH * epsilon
        cells, marked, repeated, retraced = [(0, 0, 0, 0.0)], 1, 0, 0
        along, end, allowed = 0.0, first[stretch], 0 if short else 2
        while end < last[stretch] and repeated <= allowed and retraced <= 1:
            x, y = samples.xy[end, 0], samples.xy[end, 1]
            dx, dy = samples.xy[end + 1, 0] - x, samples.xy[end + 1, 1] - y
            heading = int(np.floor(np.arctan2(dy, dx) / (2 * np.pi) * HEADINGS)) % HEADINGS
            parts = int(samples.hop[end] / epsilon) + 1
            for part in range(parts):
                column = int(np.floor((x + dx * (part + 0.5) / parts) / epsilon))
                row = int(np.floor((y + dy * (part + 0.5) / parts) / epsilon))
                along += samples.hop[end] / parts
                while marked < len(cells) and cells[marked][3] < along - 5 * epsilon:
                    _mark(own, cells[marked], one_way, True)
                    marked += 1
                slot = _slot(column, row, slots)
                repeated += (taken[slot] != 0) if short else (taken[slot] >> heading) & 1
                retraced += (own[slot] >> heading) & 1
                cells.append((column, row, heading, along))
            end += 1
        for cell in cells[1:marked]:
            _mark(own, cell, one_way, False)
        if repeated <= allowed:
            for cell in cells[1:]:
                _mark(taken, cell, one_way, True)
            firsts.append(first[stretch])
            lasts.append(end)
    return np.array(firsts), np.array(lasts)


@kernel
def _slot(column: int, row: int, slots: int) -> int:
    return (column * 2654435761 + row * 805459861) & (slots - 1)


@kernel
def _mark(marks: Ints, cell: tuple[int, int, int, float], one_way: bool, taken: bool) -> None:
    """Take, or free, a cell and its neighbours for a heading and its neighbours."""
    bits = 0
    for turn in (-1, 0, 1):
        bits |= 1 << (cell[2] + turn) % HEADINGS
        if not one_way:
            bits |= 1 << (cell[2] + turn + HEADINGS // 2) % HEADINGS
    for near in range(9):
        slot = _slot(cell[0] + near // 3 - 1, cell[1] + near % 3 - 1, len(marks))
        marks[slot] = marks[slot] | bits if taken else 0


@kernel
def _draw(
    roads: RoadIndex, samples: Samples, station: Floats, first: Ints, last: Ints, epsilon: float
) -> tuple[Floats, Ints]:
    """Return the points of the stretches, joined to the roads, and how many each has."""
    points, sizes = [], np.empty(len(first), np.int64)
    for stretch in range(len(first)):
        low, high = first[stretch], last[stretch]
        x0, y0, inner_low = _junction(roads, samples, station, low, high, 1, epsilon)
        x1, y1, inner_high = _junction(roads, samples, station, high, low, -1, epsilon)
        points.append((x0, y0))
        for i in range(inner_low, inner_high + 1):
            points.append((samples.xy[i, 0], samples.xy[i, 1]))
        points.append((x1, y1))
        sizes[stretch] = 2 + max(0, inner_high + 1 - inner_low)
    return np.array(points), sizes


@kernel
def _junction(
    roads: RoadIndex,
    samples: Samples,
    station: Floats,
    end: int,
    far: int,
    way: int,
    epsilon: float,
) -> tuple[float, float, int]:
    """Return where a stretch meets the road at one end, and its first sample clear of that road.

    Vehicles round a corner off, so the junction is where the stretch's own heading, taken clear
    of the corner and followed back, hits the road.
    """
    xy, segment = samples.xy, roads.places.segment
    if station[end] < 0:
        return xy[end, 0], xy[end, 1], end + way
    place = int(station[end])
    along = (station[end] - place) * segment[place, LENGTH]
    x, y = (
        segment[place, X] + along * segment[place, EAST],
        segment[place, Y] + along * segment[place, NORTH],
    )
    near = end + way
    while near != far and np.hypot(xy[near, 0] - x, xy[near, 1] - y) < 1.5 * epsilon:
        near += way
    beyond = near
    while (
        beyond != far
        and np.hypot(xy[beyond, 0] - xy[near, 0], xy[beyond, 1] - xy[near, 1]) < 3 * epsilon
    ):
        beyond += way
    if beyond == far:
        return x, y, end + way
    dx, dy = xy[near, 0] - xy[beyond, 0], xy[near, 1] - xy[beyond, 1]
    hit_x, hit_y = cast_ray(roads, place, xy[near, 0], xy[near, 1], dx, dy, LONGEST_AIM * epsilon)
    return (x, y, end + way) if np.isnan(hit_x) else (hit_x, hit_y, near)
