"""A spatial index of straight segments that compiled loops can query."""

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    counting_sort,
    inner_kernel,
    int64,
    kernel,
)
from trajflow_core.geometry.nearest import nearest_share

# A segment then falls in few cells, and a cell holds few that are out of reach.
CELL_PER_REACH = 1.5
# Metres. Smaller cells would make `segments_beside` slow, and hardly more exact.
SMALLEST_COARSE_CELL = 25.0
# With fewer, most points that are far from a few segments would still share a bucket with one.
FEWEST_BUCKETS = 8_000


class SegmentGrid(NamedTuple):
    """Square cells, hashed into buckets, so that its size follows the segments and not the area.

    `segments_near` lists every segment within reach of a point, once, among some that are not.
    """

    cell: float
    offsets: Ints
    segments: Ints


def index_segments(start: Floats, end: Floats, reach: float) -> SegmentGrid:
    """Index the segments from `start` to `end` for searches of up to `reach` metres."""
    dx, dy = (end - start).T
    length = np.sqrt(dx * dx + dy * dy)
    cell = max(CELL_PER_REACH * reach, float(length.mean()) if len(length) else 0.0, 1e-3)
    buckets = 1 << int(3 * len(length) + FEWEST_BUCKETS).bit_length()
    start, end = np.ascontiguousarray(start), np.ascontiguousarray(end)
    segments, offsets = counting_sort(*_buckets(start, end, float(reach), cell, buckets), buckets)
    return SegmentGrid(cell, offsets, segments)


def segments_beside(start: Floats, end: Floats, chosen: Bools, reach: float) -> Bools:
    """Mark every segment within `reach` of a chosen one, and some that are farther."""
    if not 0 < 2 * chosen.sum() < len(chosen):  # Most of the rest would be marked anyway.
        return np.full(len(chosen), chosen.any())
    return _beside(start, end, chosen, float(reach), max(SMALLEST_COARSE_CELL, float(reach)))


def points_near(xy: Floats, start: Floats, end: Floats, reach: float) -> tuple[Ints, Ints]:
    """Return each point and segment that are within `reach`, in the order of the segments.

    It is the points that are indexed, so a few of them cost just one look at each segment.
    """
    part = max(SMALLEST_COARSE_CELL, float(reach))
    grid = index_segments(xy, xy, reach + part / 2)
    point, segment = _points_near(xy, grid, start, end, float(reach), part).reshape(-1, 2).T
    return point, segment


@kernel
def segments_near(grid: SegmentGrid, x: float, y: float) -> Ints:
    bucket = bucket_at(grid, x, y)
    return grid.segments[grid.offsets[bucket] : grid.offsets[bucket + 1]]


@inner_kernel
def bucket_at(grid: SegmentGrid, x: float, y: float) -> int:
    return _hash(int(np.floor(x / grid.cell)), int(np.floor(y / grid.cell)), len(grid.offsets) - 1)


@kernel
def _hash(column: int, row: int, buckets: int) -> int:
    """Columns are scattered, but the cells of one stay neighbours in memory."""
    scattered = column * 73856093
    scattered = (scattered ^ (scattered >> 13)) * 19349663
    return ((scattered >> 16) + row) & (buckets - 1)


@kernel
def _buckets(
    start: Floats, end: Floats, reach: float, cell: float, buckets: int
) -> tuple[Ints, Ints]:
    """List the buckets of each segment, and beside each that segment."""
    room = 0
    for segment in range(len(start)):
        room += _in_parts(start, end, segment, cell)[-1]
    # A part is under a cell long, and `reach` is under a cell too.
    listed = np.empty(room * int(3 + 2 * reach / cell) ** 2, np.int32)
    segments, size = np.empty_like(listed), 0
    latest = np.full(buckets, -1, np.int32)
    for segment in range(len(start)):
        x, y, dx, dy, parts = _in_parts(start, end, segment, cell)
        for part in range(parts):
            west, east = _cells_of_part(x, dx, part, parts, reach, cell)
            south, north = _cells_of_part(y, dy, part, parts, reach, cell)
            for column in range(west, east + 1):
                for row in range(south, north + 1):
                    listed[size] = bucket = _hash(column, row, buckets)
                    segments[size] = segment
                    size += latest[bucket] != segment
                    latest[bucket] = segment
    return listed[:size], segments[:size]


@kernel
def _beside(start: Floats, end: Floats, chosen: Bools, reach: float, cell: float) -> Bools:
    """Mark the cells around the chosen segments, and then look at points along all the others."""
    # A table that is no larger than need be stays in the processor's cache.
    size = 1 << int(np.log2(min(len(start), 8 * chosen.sum() + 1024)) + 5)
    marked, found = np.zeros(size, np.bool_), chosen.copy()
    for marking in np.flatnonzero(chosen):
        x, y, dx, dy, parts = _in_parts(start, end, int(marking), cell)
        for part in range(parts):
            # No point of another segment is over half a cell from the middle of one of its parts.
            west, east = _cells_of_part(x, dx, part, parts, reach + cell / 2, cell)
            south, north = _cells_of_part(y, dy, part, parts, reach + cell / 2, cell)
            for column in range(west, east + 1):
                for row in range(south, north + 1):
                    marked[_hash(column, row, size)] = True
    per_metre = 1 / cell
    for segment in range(len(start)):
        x, y, dx, dy, parts = _in_parts(start, end, segment, cell)
        for part in range(parts):
            share = (part + 0.5) / parts
            column, row = (
                np.floor((x + dx * share) * per_metre),
                np.floor((y + dy * share) * per_metre),
            )
            found[segment] |= marked[_hash(int(column), int(row), size)]
    return found


@kernel
def _points_near(
    xy: Floats, grid: SegmentGrid, start: Floats, end: Floats, reach: float, longest_part: float
) -> Ints:
    pairs, latest = [], np.full(len(xy), -1)
    for segment in range(len(start)):
        x, y, dx, dy, parts = _in_parts(start, end, segment, longest_part)
        for part in range(parts):
            middle = (part + 0.5) / parts
            bucket = bucket_at(grid, x + dx * middle, y + dy * middle)
            for i in range(grid.offsets[bucket], grid.offsets[bucket + 1]):
                point = int64(grid.segments[i])
                square = nearest_share(xy[point, 0] - x, xy[point, 1] - y, dx, dy)[1]
                if square <= reach * reach and latest[point] != segment:
                    latest[point] = segment
                    pairs.append(point)
                    pairs.append(segment)
    return np.array(pairs)


@inner_kernel
def _in_parts(
    start: Floats, end: Floats, segment: int, cell: float
) -> tuple[float, float, float, float, int]:
    """Return a segment's start and extent, and how many equal parts are each under a cell long."""
    x, y = start[segment, 0], start[segment, 1]
    dx, dy = end[segment, 0] - x, end[segment, 1] - y
    return x, y, dx, dy, int(max(abs(dx), abs(dy)) / cell) + 1


@kernel
def _cells_of_part(
    start: float, change: float, part: int, parts: int, margin: float, cell: float
) -> tuple[int, int]:
    """Return the first and the last cell, on one axis, around one of a segment's equal parts."""
    middle, half = start + change * (part + 0.5) / parts, abs(change) / parts / 2 + margin
    return int(np.floor((middle - half) / cell)), int(np.floor((middle + half) / cell))
