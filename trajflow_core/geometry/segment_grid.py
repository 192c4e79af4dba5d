"""A spatial index of straight segments that compiled loops can query."""

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, inner_kernel, kernel

# A segment then falls in few cells, and a cell holds few that are out of reach.
CELL_PER_REACH = 1.5
# Metres. Smaller cells would make `segments_beside` slow, and hardly more exact.
SMALLEST_COARSE_CELL = 25.0


class SegmentGrid(NamedTuple):
    """Square cells, hashed into buckets, so that its size follows the segments and not the area.

    `segments_near` lists every segment within reach of a point, once, among some that are not.
    """

    cell: float
    offsets: Ints
    segments: Ints


def index_segments(start: Floats, end: Floats, reach: float) -> SegmentGrid:
    """Index the segments from `start` to `end` for searches of up to `reach` metres."""
    length = np.hypot(*(end - start).T)
    cell = max(CELL_PER_REACH * reach, float(length.mean()) if len(length) else 0.0, 1e-3)
    buckets = 1 << int(3 * len(length) + 1).bit_length()
    start, end = np.ascontiguousarray(start), np.ascontiguousarray(end)
    return SegmentGrid(cell, *_fill(start, end, float(reach), cell, buckets))


def segments_beside(start: Floats, end: Floats, chosen: Bools, reach: float) -> Bools:
    """Mark every segment within `reach` of a chosen one, and some that are a little farther."""
    if chosen.all() or not chosen.any():
        return chosen
    return _beside(start, end, chosen, float(reach), max(SMALLEST_COARSE_CELL, float(reach)))


@kernel
def segments_near(grid: SegmentGrid, x: float, y: float) -> Ints:
    bucket = bucket_at(grid, x, y)
    return grid.segments[grid.offsets[bucket] : grid.offsets[bucket + 1]]


@kernel
def bucket_at(grid: SegmentGrid, x: float, y: float) -> int:
    return _hash(int(np.floor(x / grid.cell)), int(np.floor(y / grid.cell)), len(grid.offsets) - 1)


@kernel
def _hash(column: int, row: int, buckets: int) -> int:
    """Columns are scattered, but the cells of one stay neighbours in memory."""
    scattered = column * 73856093
    scattered = (scattered ^ (scattered >> 13)) * 19349663
    return ((scattered >> 16) + row) & (buckets - 1)


@kernel
def _fill(start: Floats, end: Floats, reach: float, cell: float, buckets: int) -> tuple[Ints, Ints]:
    """Count each bucket's segments in a first sweep, and list them in a second."""
    offsets = np.zeros(buckets + 2, np.int64)
    segments = np.empty(0, np.int32)
    for listing in (False, True):
        latest = np.full(buckets, -1, np.int32)
        for segment in range(len(start)):
            x, y, dx, dy, parts = _in_parts(start, end, segment, cell)
            for part in range(parts):
                west, east = _cells_of_part(x, dx, part, parts, reach, cell)
                south, north = _cells_of_part(y, dy, part, parts, reach, cell)
                for column in range(west, east + 1):
                    for row in range(south, north + 1):
                        bucket = _hash(column, row, buckets)
                        if latest[bucket] == segment:
                            continue
                        latest[bucket] = segment
                        if listing:
                            segments[offsets[bucket + 1]] = segment
                            offsets[bucket + 1] += 1
                        else:
                            offsets[bucket + 2] += 1
        if not listing:
            for bucket in range(2, buckets + 2):
                offsets[bucket] += offsets[bucket - 1]
            segments = np.empty(offsets[-1], np.int32)
    return offsets[:-1], segments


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
