"""A spatial index of straight segments that compiled loops can query."""

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, kernel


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
    cell = max(1.5 * reach, float(length.mean()) if len(length) else 0.0, 1e-3)
    buckets = 1 << int(3 * len(length) + 1).bit_length()
    start, end = np.ascontiguousarray(start), np.ascontiguousarray(end)
    return SegmentGrid(cell, *_fill(start, end, float(reach), cell, buckets))


@kernel
def segments_near(grid: SegmentGrid, x: float, y: float) -> Ints:
    bucket = bucket_at(grid, x, y)
    return grid.segments[grid.offsets[bucket] : grid.offsets[bucket + 1]]


@kernel
def bucket_at(grid: SegmentGrid, x: float, y: float) -> int:
    return _hash(int(np.floor(x / grid.cell)), int(np.floor(y / grid.cell)), len(grid.offsets) - 1)


@kernel
def _hash(column: int, row: int, buckets: int) -> int:
    return (column * 73856093 + row * 19349663) & (buckets - 1)


@kernel
def _fill(start: Floats, end: Floats, reach: float, cell: float, buckets: int) -> tuple[Ints, Ints]:
    """Count each bucket's segments in a first sweep, and list them in a second."""
    offsets = np.zeros(buckets + 2, np.int64)
    segments = np.empty(0, np.int32)
    for listing in (False, True):
        latest = np.full(buckets, -1, np.int32)
        for segment in range(len(start)):
            x, y = start[segment, 0], start[segment, 1]
            dx, dy = end[segment, 0] - x, end[segment, 1] - y
            parts = int(max(abs(dx), abs(dy)) / cell) + 1
            half_x, half_y = abs(dx) / parts / 2 + reach, abs(dy) / parts / 2 + reach
            for part in range(parts):
                mid_x, mid_y = x + dx * (part + 0.5) / parts, y + dy * (part + 0.5) / parts
                west, east = np.floor((mid_x - half_x) / cell), np.floor((mid_x + half_x) / cell)
                south, north = np.floor((mid_y - half_y) / cell), np.floor((mid_y + half_y) / cell)
                for column in range(int(west), int(east) + 1):
                    for row in range(int(south), int(north) + 1):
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
