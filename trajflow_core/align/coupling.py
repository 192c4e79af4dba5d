"""Whether a candidate line lies in the buffer of a reference, and where its vertices land.

A station is a place on a polyline: the number of a segment, plus the share of the way along it.
"""

import numpy as np

from trajflow_core.align.graph import EXACT
from trajflow_core.geometry.arrays import Floats, kernel
from trajflow_core.geometry.nearest import nearest_on_segment

# A candidate must head within 45° of its reference, or a stub across a road would add flow to it.
LEAST_HEADWAY = float(np.cos(np.radians(45)))


@kernel
def nearest_station(x: float, y: float, line: Floats, low: int, high: int) -> tuple[float, float]:
    """Return the station nearest a point among the segments `low:high`, and its distance."""
    station, least = 0.0, np.inf
    for i in range(low, high):
        share, distance = nearest_on_segment(x, y, line[i], line[i + 1])
        if distance < least:
            station, least = i + share, distance
    return station, least


@kernel
def point_at(line: Floats, station: float) -> tuple[float, float]:
    i = min(int(station), len(line) - 2)
    share = station - i
    return (
        line[i, 0] + share * (line[i + 1, 0] - line[i, 0]),
        line[i, 1] + share * (line[i + 1, 1] - line[i, 1]),
    )


@kernel
def overshoots(point: Floats, end: Floats, inner: Floats) -> bool:
    """Is the point beyond the flat cap at `end`, by more than rounding explains?"""
    dx, dy = end[0] - inner[0], end[1] - inner[1]
    return (point[0] - end[0]) * dx + (point[1] - end[1]) * dy > 10 * EXACT * np.hypot(dx, dy)


@kernel
def runs_along(candidate: Floats, reference: Floats, start: float, end: float) -> bool:
    """Does the candidate make headway along the reference between these stations?"""
    headway = 0.0
    for i in range(int(start), min(int(end) + 1, len(reference) - 1)):
        length = np.hypot(
            reference[i + 1, 0] - reference[i, 0], reference[i + 1, 1] - reference[i, 1]
        )
        headway += length * (min(end, i + 1) - max(start, i))
    chord = np.hypot(candidate[-1, 0] - candidate[0, 0], candidate[-1, 1] - candidate[0, 1])
    return end > start and headway >= LEAST_HEADWAY * chord


@kernel
def couple(
    candidate: Floats, reference: Floats, start: float, end: float, limit: float, stations: Floats
) -> bool:
    """Walk both lines in step, never back, and say whether they stay within `limit`.

    Each move takes whichever line's next vertex is nearer the other line. Between moves both go
    straight, so this bounds their Fréchet distance. Fills in each candidate vertex's station.
    """
    last, final = len(candidate) - 1, int(np.ceil(end)) - 1
    i, j, station = 0, min(int(start), final), start
    stations[0], stations[last] = start, end
    while i < last - 1 or j < final:
        own = theirs = np.inf
        landing = station
        if i < last - 1:
            x, y = candidate[i + 1, 0], candidate[i + 1, 1]
            landing = min(
                max(j + nearest_on_segment(x, y, reference[j], reference[j + 1])[0], station), end
            )
            to_x, to_y = point_at(reference, landing)
            own = np.hypot(x - to_x, y - to_y)
        if j < final:
            x, y = reference[j + 1, 0], reference[j + 1, 1]
            theirs = nearest_on_segment(x, y, candidate[i], candidate[i + 1])[1]
        if min(own, theirs) > limit:
            return False
        if own < theirs:
            i, station = i + 1, landing
            stations[i] = station
        else:
            j += 1
            station = float(j)
    return True
