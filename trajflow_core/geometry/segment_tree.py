"""A packed R-tree of straight segments, for nearest and crossing queries without the GIL.

Shapely's tree needs a Python object for every segment and query, which is too slow for a slider.
"""

from functools import partial

import numpy as np

from trajflow_core.cores import for_each_part
from trajflow_core.geometry.arrays import Floats, Ints, kernel
from trajflow_core.geometry.nearest import nearest_share

LEAF_SIZE = 8  # Segments: testing this many costs about as much as descending once more.
HILBERT_BITS = 20  # Tells apart points 10 cm apart in a region of 100 km.
MAX_DEPTH = 64
X0, Y0, X1, Y1 = range(4)  # The columns of a segment.
WEST, SOUTH, EAST, NORTH = range(4)  # Those of a node's box.


class SegmentTree:
    """Node i has the children 2i and 2i + 1; the leaves follow a Hilbert curve."""

    def __init__(self, segments: Floats) -> None:
        """Index rows of (x0, y0, x1, y1). A point is a segment of no length."""
        self.segments = segments
        self.order = np.argsort(_hilbert_keys(np.ascontiguousarray(segments)))
        self.sorted = np.take(segments, self.order, axis=0)
        self.boxes = _bound_nodes(self.sorted)

    def nearest(self, xy: Floats, within: float = np.inf) -> Ints:
        """Return the segment nearest each point, or -1 if none is within that many metres."""
        search = partial(_nearest, self.boxes, self.sorted, self.order, float(within))
        return np.concatenate(for_each_part(search, _rows(xy, 2)))

    def crossing(self, gate: Floats) -> Ints:
        """Return the segments that cross one gate."""
        found = np.empty(len(self.order), np.int64)
        stack = np.empty(MAX_DEPTH, np.int64)
        count = find_crossing(self.boxes, self.sorted, _rows(gate, 4)[0], stack, found)
        return self.order[found[:count]]

    def direction(self, segment: Ints) -> Floats:
        """Return the unit vector along each of these segments; east for -1 or a point."""
        along = np.zeros((len(segment), 2))
        ends = self.segments[segment[segment >= 0]]
        along[segment >= 0] = ends[:, 2:] - ends[:, :2]
        along[~along.any(axis=1), 0] = 1.0
        return along / np.hypot(*along.T)[:, None]


def _rows(values: Floats, width: int) -> Floats:
    return np.array(values, np.float64, order="C").reshape(-1, width)


@kernel
def _hilbert_keys(segments: Floats) -> Ints:
    keys = np.zeros(len(segments), np.int64)
    west = south = np.inf
    east = north = -np.inf
    for i in range(len(segments)):
        west, east = min(west, segments[i, X0]), max(east, segments[i, X0])
        south, north = min(south, segments[i, Y0]), max(north, segments[i, Y0])
    scale = ((1 << HILBERT_BITS) - 1) / max(east - west, north - south, 1.0)
    for i in range(len(segments)):
        x, y = int((segments[i, X0] - west) * scale), int((segments[i, Y0] - south) * scale)
        key = 0
        for bit in range(HILBERT_BITS - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            key = 4 * key + ((3 * right) ^ up)
            # Turn the lower quadrants. Masks, as branches here are unpredictable and slow.
            flip, swap = -(right & (1 - up)), (x ^ y) & (up - 1)
            x, y = x ^ flip ^ swap, y ^ flip ^ swap
        keys[i] = key
    return keys


@kernel
def _bound_nodes(segments: Floats) -> Floats:
    leaves = 1
    while leaves * LEAF_SIZE < len(segments):
        leaves *= 2
    boxes = np.empty((2 * leaves, 4))
    for axis in range(2):
        for node in range(2 * leaves - 1, 0, -1):
            low, high = np.inf, -np.inf
            if node < leaves:
                low = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
                high = max(boxes[2 * node, axis + 2], boxes[2 * node + 1, axis + 2])
            else:
                first = (node - leaves) * LEAF_SIZE
                for i in range(first, min(first + LEAF_SIZE, len(segments))):
                    low = min(low, segments[i, axis], segments[i, axis + 2])
                    high = max(high, segments[i, axis], segments[i, axis + 2])
            boxes[node, axis], boxes[node, axis + 2] = low, high
    return boxes


@kernel
def _squared_to_box(boxes: Floats, node: int, x: float, y: float) -> float:
    dx = max(boxes[node, WEST] - x, x - boxes[node, EAST], 0.0)
    dy = max(boxes[node, SOUTH] - y, y - boxes[node, NORTH], 0.0)
    return dx * dx + dy * dy


@kernel
def _squared_to_segment(segments: Floats, i: int, x: float, y: float) -> float:
    x0, y0 = segments[i, X0], segments[i, Y0]
    return nearest_share(x - x0, y - y0, segments[i, X1] - x0, segments[i, Y1] - y0)[1]


@kernel
def _nearest(boxes: Floats, segments: Floats, order: Ints, within: float, xy: Floats) -> Ints:
    leaves = len(boxes) // 2
    found = np.empty(len(xy), np.int64)
    stack = np.empty(MAX_DEPTH, np.int64)
    for point in range(len(xy)):
        x, y = xy[point, 0], xy[point, 1]
        best, found[point] = within * within, -1
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _squared_to_box(boxes, node, x, y) > best:
                continue
            if node < leaves:
                left = 2 * node
                nearer = _squared_to_box(boxes, left, x, y) < _squared_to_box(boxes, left + 1, x, y)
                stack[depth], stack[depth + 1] = left + nearer, left + 1 - nearer
                depth += 2
                continue
            first = (node - leaves) * LEAF_SIZE
            for i in range(first, min(first + LEAF_SIZE, len(segments))):
                squared = _squared_to_segment(segments, i, x, y)
                if squared <= best:
                    best, found[point] = squared, order[i]
    return found


@kernel
def find_crossing(boxes: Floats, segments: Floats, gate: Floats, stack: Ints, found: Ints) -> int:
    """List in `found` the tree's sorted segments that cross a gate, and return their number."""
    x, y, dx, dy = gate[0], gate[1], gate[2] - gate[0], gate[3] - gate[1]
    west, east, south, north = min(x, gate[2]), max(x, gate[2]), min(y, gate[3]), max(y, gate[3])
    leaves, count = len(boxes) // 2, 0
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if boxes[node, WEST] > east or boxes[node, EAST] < west:
            continue
        if boxes[node, SOUTH] > north or boxes[node, NORTH] < south:
            continue
        if node < leaves:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
            continue
        first = (node - leaves) * LEAF_SIZE
        for i in range(first, min(first + LEAF_SIZE, len(segments))):
            ax, ay = segments[i, X0] - x, segments[i, Y0] - y
            bx, by = segments[i, X1] - x, segments[i, Y1] - y
            a_side, b_side = dx * ay - dy * ax, dx * by - dy * bx
            # A vertex on the gate belongs to one side, so a route through it counts once.
            if (a_side > 0) != (b_side > 0):
                along = (ax * by - ay * bx) / (b_side - a_side)
                if 0 <= along <= 1:
                    found[count] = i
                    count += 1
    return count
