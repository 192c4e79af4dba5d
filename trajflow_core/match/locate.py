"""Compare a route with the fixes that it was matched to."""

import numpy as np

from trajflow_core.model.arrays import Floats, Ints, kernel
from trajflow_core.model.grid import project


@kernel
def locate(fixes: Floats, route: Floats, starts: Ints, far: float) -> tuple[Ints, Floats, Floats]:
    """Place fixes on a route in their order, as near as they can be, even where it loops.

    `starts` are the vertices that start a segment. A fix further away than `far` metres has no
    say. Returns each fix's segment, its share of the way along that, and its distance.
    """
    cost = np.zeros(len(starts))
    improves = np.zeros((len(fixes), len(starts)), np.bool_)
    for fix in range(len(fixes)):
        x, y, best = fixes[fix, 0], fixes[fix, 1], np.inf
        for j in range(len(starts)):
            _, away = project(x, y, route[starts[j]], route[starts[j] + 1])
            total = cost[j] + min(away, far) ** 2
            if total < best:
                best, improves[fix, j] = total, True
            cost[j] = best
    segment = np.zeros(len(fixes), np.int64)
    share, distance = np.zeros(len(fixes)), np.zeros(len(fixes))
    j = len(starts) - 1
    for fix in range(len(fixes) - 1, -1, -1):
        while not improves[fix, j]:
            j -= 1
        segment[fix] = start = starts[j]
        share[fix], distance[fix] = project(
            fixes[fix, 0], fixes[fix, 1], route[start], route[start + 1]
        )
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
            _, away = project(points[i, 0], points[i, 1], line[starts[j]], line[starts[j] + 1])
            if away < nearest:
                nearest, last = away, j
            if nearest <= worst:
                break
        worst = max(worst, nearest)
    return worst
