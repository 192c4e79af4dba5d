"""The paper's quality test: keep a route only if it stays near its trip and is not much longer."""

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel, row_of_each, sum_by
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.model.trips import Trips


def quality_test(
    trips: Trips, routes: Trips, piece: Ints, max_distance: float, max_length_ratio: float
) -> tuple[Bools, Bools]:
    """Return the trips that are too far from their route, and the others whose route is too long.

    `piece` is the piece of the trips that each piece of the routes belongs to.
    """
    distance, compared = np.zeros(len(trips)), np.unique(piece)
    bounds = np.searchsorted(piece, np.append(compared, len(trips.trip)))
    for own, low, high in zip(compared, bounds[:-1], bounds[1:], strict=True):
        fixes = trips.xy[trips.offsets[own] : trips.offsets[own + 1]]
        route = routes.take_pieces(np.arange(low, high))
        distance[trips.trip[own]] = max(
            distance[trips.trip[own]],
            farthest(fixes, route.xy, route.segment_starts()),
            farthest(route.xy, fixes, np.arange(len(fixes) - 1)),
        )
    too_far, length = distance >= max_distance, _lengths(trips.take_pieces(compared))
    return too_far, ~too_far & (length > 0) & (_lengths(routes) >= max_length_ratio * length)


def _lengths(trips: Trips) -> Floats:
    return sum_by(trips.trip[row_of_each(trips.offsets)], trips.hops(), len(trips))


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
            _, away = nearest_on_segment(
                points[i, 0], points[i, 1], line[starts[j]], line[starts[j] + 1]
            )
            if away < nearest:
                nearest, last = away, j
            if nearest <= worst:
                break
        worst = max(worst, nearest)
    return worst
