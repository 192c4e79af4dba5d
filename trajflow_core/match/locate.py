"""Compare a route with the fixes that it was matched to."""

import numpy as np

from trajflow_core.model.arrays import Floats, Ints, kernel


@kernel
def _nearest_on_segment(x: float, y: float, line: Floats, start: int) -> tuple[float, float]:
    """Return the squared distance to a segment, and how far along it, from 0 to 1, that is."""
    dx, dy = line[start + 1, 0] - line[start, 0], line[start + 1, 1] - line[start, 1]
    x, y = x - line[start, 0], y - line[start, 1]
    squared_length = dx * dx + dy * dy
    share = min(1.0, max(0.0, (x * dx + y * dy) / squared_length)) if squared_length else 0.0
    return (x - share * dx) ** 2 + (y - share * dy) ** 2, share


@kernel
def locate(fixes: Floats, route: Floats, starts: Ints, far: float) -> tuple[Ints, Floats, Floats]:
    """Place fixes on a route in their order, as near as they can be, even where it loops.

    `starts` are the vertices that start a segment. A fix further away than `far` metres has no
    say. Returns each fix's segment, its share of the way along that, and its distance.
    """
    cost = np.zeros(len(starts))
    improves = np.zeros((len(fixes), len(starts)), np.bool_)
    for fix in range(len(fixes)):
        best = np.inf
        for j in range(len(starts)):
            squared, _ = _nearest_on_segment(fixes[fix, 0], fixes[fix, 1], route, starts[j])
            total = cost[j] + min(squared, far * far)
            if total < best:
                best, improves[fix, j] = total, True
            cost[j] = best
    segment = np.empty(len(fixes), np.int64)
    share, distance = np.empty(len(fixes)), np.empty(len(fixes))
    j = len(starts) - 1
    for fix in range(len(fixes) - 1, -1, -1):
        while not improves[fix, j]:
            j -= 1
        squared, share[fix] = _nearest_on_segment(fixes[fix, 0], fixes[fix, 1], route, starts[j])
        segment[fix], distance[fix] = starts[j], np.sqrt(squared)
    return segment, share, distance


@kernel
def farthest(points: Floats, line: Floats, starts: Ints) -> float:
    """Return the directed Hausdorff distance from the points to the line's segments.

    The search for each point spreads from the last one's segment, and ends as soon as the point
    cannot be the farthest, so the time is close to linear.
    """
    worst, last = 0.0, 0
    for i in range(len(points)):
        nearest, centre = np.inf, last
        for step in range(len(starts)):
            j = (centre + ((step + 1) // 2 if step % 2 else -(step // 2))) % len(starts)
            squared, _ = _nearest_on_segment(points[i, 0], points[i, 1], line, starts[j])
            if squared < nearest:
                nearest, last = squared, j
            if nearest <= worst:
                break
        worst = max(worst, nearest)
    return np.sqrt(worst)
