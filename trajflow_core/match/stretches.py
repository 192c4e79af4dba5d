"""Draw a run of matched states as a line through the roads' own vertices."""

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, boolean, inner_kernel, int64, nested_kernel
from trajflow_core.geometry.road_graph import EAST, METRES, NORTH, Places, X, Y
from trajflow_core.match.matches import BANNED_TURN
from trajflow_core.match.network import RoadNetwork
from trajflow_core.match.spurs import tidy_points
from trajflow_core.match.viterbi import BY_PATH, ON_ARC, TURNED, Way

# The columns of a drawn point after X and Y. FIX first holds the metres driven up to the point,
# and MARKS has the bits of `Matches.against_map`.
FIX, MARKS, COLUMNS = 2, 3, 4
# Metres. An end this near a vertex is put at the vertex.
AT_VERTEX = 0.01
# Metres. A way out and back as short as this is within the noise.
DEEPEST_SPUR = 20.0


@nested_kernel
def draw_stretch(
    network: RoadNetwork, way: Way, first: int, stop: int, sampled: Ints, xy: Floats
) -> Floats:
    """Return the points of the states from `first` up to `stop`, as the columns of `Matches`.

    `sampled` is the fix of each sample, and `xy` has all the piece's fixes.
    """
    states = way.states
    points, size = np.empty((_most_points(network.places, way, first, stop), COLUMNS)), int64(0)
    reached = np.zeros(stop - first)
    # Each arc is drawn once it is left: `start` is where it was joined, after `driven` metres.
    arc, start = int64(states[first].arc), states[first].position
    driven, banned = 0.0, boolean(False)
    for row in range(first + 1, stop):
        if states[row].link == TURNED:
            # The turn is as far out as any fix after it lies, which the model may take for noise.
            turn, later = states[row].position, row + 1
            while later < stop and states[later].link == ON_ARC:
                turn, later = min(turn, states[later].at), later + 1
            end = network.arcs.values[arc, METRES] - turn
            size = _draw_arc(network, arc, start, end, driven, banned, points, size)
            driven += end - start
            arc, start, banned = arc ^ 1, turn, boolean(False)
        elif states[row].link == BY_PATH:
            for k in range(states[row - 1].path_end, states[row].path_end + 1):
                end = network.arcs.values[arc, METRES]
                size = _draw_arc(network, arc, start, end, driven, banned, points, size)
                onto = int64(way.paths[k] if k < states[row].path_end else states[row].arc)
                driven += end - start
                arc, start, banned = onto, 0.0, _is_banned(network, arc, onto)
        reached[row - first] = driven + states[row].position - start
    size = _draw_arc(network, arc, start, states[stop - 1].position, driven, banned, points, size)
    if size < 2 or states[first].sample == states[stop - 1].sample:
        return points[:0]
    kept = tidy_points(points[:size], DEEPEST_SPUR)
    for i in range(len(kept)):
        for column in range(MARKS):
            points[i, column] = points[kept[i], column]
        # Each point had the marks of the segment that ends at it.
        points[i, MARKS] = points[kept[i + 1], MARKS] if i + 1 < len(kept) else 0
    points = points[: len(kept) if len(kept) > 1 else 0]
    if not len(points):
        return points
    _date_points(points, reached, states[first:stop], sampled, xy)
    return points


@inner_kernel
def _most_points(places: Places, way: Way, first: int, stop: int) -> int:
    most = 2
    for row in range(first, stop):
        if row == first or way.states[row].link != ON_ARC:
            chain = way.states[row].arc >> 1
            most += places.offsets[chain + 1] - places.offsets[chain]
    for k in range(way.states[first].path_end, way.states[stop - 1].path_end):
        most += places.offsets[(way.paths[k] >> 1) + 1] - places.offsets[way.paths[k] >> 1]
    return most


@inner_kernel
def _is_banned(network: RoadNetwork, arc: int, onto: int) -> bool:
    for turn in range(network.arcs.turn_offsets[arc], network.arcs.turn_offsets[arc + 1]):
        if network.arcs.onto[turn] == onto:
            return bool(network.banned[turn])
    return False


@inner_kernel
def _draw_arc(
    network: RoadNetwork,
    arc: int,
    start: float,
    end: float,
    driven: float,
    banned: bool,
    points: Floats,
    size: int,
) -> int:
    """Add the points of an arc between two distances along it, and return the new size."""
    if end - start <= 2 * AT_VERTEX and end - start < network.arcs.values[arc, METRES]:
        return size
    places, back = network.places, arc & 1
    low, high = places.offsets[arc >> 1], places.offsets[(arc >> 1) + 1] - 1
    length, marks = places.along[high], network.against_map[arc] | (BANNED_TURN * banned)
    for k in range(high - low + 1):
        place = high - k if back else low + k
        at = length - places.along[place] if back else places.along[place]
        if size == 0 and at >= start - AT_VERTEX:
            size = _put(places, place, back, at - start, driven, marks, points, size)
        if at > start + AT_VERTEX or at >= end > start:
            metres = driven + min(at, end) - start
            size = _put(places, place, back, at - end, metres, marks, points, size)
            marks &= ~BANNED_TURN
            if at >= end - AT_VERTEX:
                break
    return size


@inner_kernel
def _put(
    places: Places,
    place: int,
    back: int,
    short: float,
    metres: float,
    marks: int,
    points: Floats,
    size: int,
) -> int:
    """Add the point that lies `short` metres before a vertex, in the direction of travel."""
    points[size, X], points[size, Y] = places.segment[place, X], places.segment[place, Y]
    if short > AT_VERTEX:
        segment, shift = (place, short) if back else (place - 1, -short)
        points[size, X] += shift * places.segment[segment, EAST]
        points[size, Y] += shift * places.segment[segment, NORTH]
    points[size, FIX], points[size, MARKS] = metres, marks
    return size + 1


@inner_kernel
def _date_points(
    points: Floats, reached: Floats, states: np.ndarray, sampled: Ints, xy: Floats
) -> None:
    """Replace the metres driven to each point by the fractional fix at which it was passed.

    The fixes between two samples count too, so that a wait stays where it was.
    """
    point, before, before_fix = 1, 0.0, sampled[states[0].sample]
    for row in range(1, len(states)):
        a, b = sampled[states[row - 1].sample], sampled[states[row].sample]
        chord = max(np.hypot(xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]), 1e-9)
        # Wild fixes say nothing of where the trip was.
        for fix in range(a + 1 if states[row].sample == states[row - 1].sample + 1 else b, b + 1):
            share = (
                1.0 if fix == b else np.hypot(xy[fix, 0] - xy[a, 0], xy[fix, 1] - xy[a, 1]) / chord
            )
            at = max(before, reached[row - 1] + min(share, 1.0) * (reached[row] - reached[row - 1]))
            while point < len(points) - 1 and points[point, FIX] <= at:
                part = (points[point, FIX] - before) / max(at - before, 1e-9)
                points[point, FIX] = before_fix + part * (fix - before_fix)
                point += 1
            before, before_fix = at, fix
    points[0, FIX] = sampled[states[0].sample]
    for rest in range(point, len(points)):
        points[rest, FIX] = sampled[states[-1].sample]
