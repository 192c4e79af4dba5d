"""The point of a straight segment that is nearest another point."""

import numpy as np

from trajflow_core.geometry.arrays import Floats, kernel


@kernel
def nearest_share(px: float, py: float, dx: float, dy: float) -> tuple[float, float]:
    """Return the share of the way along a segment, and the squared distance from there.

    The point (px, py) and the segment's end (dx, dy) are both measured from the segment's start.
    """
    square = dx * dx + dy * dy
    share = min(1.0, max(0.0, (px * dx + py * dy) / square)) if square > 0 else 0.0
    return share, (px - share * dx) ** 2 + (py - share * dy) ** 2


@kernel
def nearest_on_segment(x: float, y: float, a: Floats, b: Floats) -> tuple[float, float]:
    """Return the share of the way from a to b that is nearest the point, and its distance."""
    share, square = nearest_share(x - a[0], y - a[1], b[0] - a[0], b[1] - a[1])
    return share, np.sqrt(square)


def nearest_on_each(
    xy: tuple[float, float], start: Floats, end: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return, for each of many segments, the nearest point's share, position and distance."""
    share, distance = _nearest_on_each(float(xy[0]), float(xy[1]), start, end)
    return share, start + share[:, None] * (end - start), distance


@kernel
def _nearest_on_each(x: float, y: float, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    share, distance = np.empty(len(start)), np.empty(len(start))
    for i in range(len(start)):
        share[i], distance[i] = nearest_on_segment(x, y, start[i], end[i])
    return share, distance
