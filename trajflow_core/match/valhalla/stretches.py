"""From Valhalla's lines to the stretches of a trip that its fixes and their times bear out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel, runs_of
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.match.valhalla.samples import Window, distance_along

# Samples in a row that may be out of reach of a route. More have really left it.
MOST_WILD = 2
# Metres. A trip that leaves the network does so where it was last this near its road.
ON_ROAD = 15.0
# Metres. Two requests that put the fix at their seam this close together agree on its road.
SEAM_TOLERANCE = 1.0
# Metres. A cut this near a vertex is made at the vertex.
AT_VERTEX = 0.01


@dataclass(frozen=True)
class Stretch:
    xy: Floats
    fix: Floats
    """When each vertex is passed, as a fractional index into the fixes."""
    wild: Ints
    """The fixes out of its reach."""
    ends_at_vertex: bool


def stretches_of(
    lines: list[Floats], xy: Floats, window: Window, longest: Floats, radius: float
) -> Iterator[Stretch]:
    """Yield the parts of one request's lines that its window answers for, and that are credible.

    `longest` is the most metres that the trip can have gone by each fix that was sent.
    """
    if not lines:
        return
    route, samples = np.concatenate(lines), window.samples
    along, line_ends = distance_along(route), np.cumsum([len(line) for line in lines])
    segment, share, distance = _place_on(lines, xy[samples], radius)
    position = along[segment] + share * (along[segment + 1] - along[segment])
    line = np.searchsorted(line_ends, segment, "right")
    # Valhalla takes a trip that turns round in mid-road to stand still, far from its later fixes.
    reached = np.maximum.accumulate(np.where(distance <= radius, position, 0.0))
    on_road = _on_road(np.hypot(distance, np.maximum(reached - position, 0.0)), radius)

    for index, end in enumerate(line_ends):
        own = np.flatnonzero((line == index) & on_road)
        vertices = slice(end - len(lines[index]), end)
        anchors = np.maximum.accumulate(position[own])
        credible = (np.diff(own) <= MOST_WILD + 1) & (np.diff(anchors) <= np.diff(longest[own]))
        credible &= (own[:-1] >= window.first) & (own[:-1] < window.last)
        for a, b in zip(*runs_of(credible), strict=True):
            # A line's own end is exact, where the place of its last fix is only near it.
            start, stop = anchors[a], anchors[b]
            start = along[vertices][0] if start - along[vertices][0] <= SEAM_TOLERANCE else start
            stop = along[vertices][-1] if along[vertices][-1] - stop <= SEAM_TOLERANCE else stop
            if stop - start > 2 * AT_VERTEX:
                part, at, whole = _between(route[vertices], along[vertices], start, stop)
                fixes = samples[own[a : b + 1]]
                fix = np.interp(at, anchors[a : b + 1], fixes)
                fix[0], fix[-1] = fixes[0], fixes[-1]
                yield Stretch(part, fix, np.setdiff1d(samples[own[a] : own[b]], fixes), whole)


def wild_samples(lines: list[Floats], xy: Floats, radius: float) -> Bools:
    """Mark the positions that are out of reach of the lines, alone or with a few others."""
    wild = _place_on(lines, xy, radius)[2] > radius
    for start, stop in zip(*runs_of(wild), strict=True):
        wild[start:stop] = stop - start <= MOST_WILD
    return wild


def _place_on(lines: list[Floats], xy: Floats, radius: float) -> tuple[Ints, Floats, Floats]:
    route, line_ends = np.concatenate(lines), np.cumsum([len(line) for line in lines])
    return _locate(xy, route, np.delete(np.arange(len(route)), line_ends - 1), radius)


def _on_road(distance: Floats, radius: float) -> Bools:
    """Mark the samples within reach, less those on their way to a long excursion."""
    on_road = distance <= radius
    for start, stop in zip(*runs_of(distance > min(ON_ROAD, radius)), strict=True):
        if np.count_nonzero(~on_road[start:stop]) > MOST_WILD:
            on_road[start:stop] = False
    return on_road


def _between(line: Floats, along: Floats, start: float, stop: float) -> tuple[Floats, Floats, bool]:
    """Return part of a line, the distance to each point, and whether it ends at a vertex."""
    if start == along[0] and stop == along[-1]:
        return line, along, True
    ends = np.array([start, stop])
    nearest = along[np.abs(along[:, None] - ends).argmin(axis=0)]
    at_vertex = np.abs(nearest - ends) <= AT_VERTEX
    start, stop = np.where(at_vertex, nearest, ends)
    at = np.r_[start, along[(along > start) & (along < stop)], stop]
    return np.column_stack([np.interp(at, along, axis) for axis in line.T]), at, at_vertex[1]


def join_seams(stretches: list[Stretch]) -> list[Stretch]:
    """Make one stretch of those that consecutive requests cut at the same fix and place."""
    joined = stretches[:1]
    for after in stretches[1:]:
        before = joined[-1]
        if after.fix[0] < before.fix[-1]:
            continue  # The requests disagree on a wild fix at their seam; nothing counts twice.
        apart = np.hypot(*(before.xy[-1] - after.xy[0]))
        if before.fix[-1] != after.fix[0] or apart > SEAM_TOLERANCE:
            joined.append(after)
            continue
        # A cut in mid-segment would be a vertex that no other route has.
        kept = slice(None if before.ends_at_vertex else -1)
        xy = np.concatenate([before.xy[kept], after.xy[1:]])
        fix = np.concatenate([before.fix[kept], after.fix[1:]])
        joined[-1] = Stretch(xy, fix, np.append(before.wild, after.wild), after.ends_at_vertex)
    return joined


@kernel
def _locate(fixes: Floats, route: Floats, starts: Ints, far: float) -> tuple[Ints, Floats, Floats]:
    """Place fixes on a route in their order, as near as they can be, even where it loops.

    `starts` are the vertices that start a segment. A fix further away than `far` metres has no
    say. Returns each fix's segment, its share of the way along that, and its distance.
    """
    cost = np.zeros(len(starts))
    improves = np.zeros((len(fixes), len(starts)), np.bool_)
    for fix in range(len(fixes)):
        x, y, best = fixes[fix, 0], fixes[fix, 1], np.inf
        for j in range(len(starts)):
            _, away = nearest_on_segment(x, y, route[starts[j]], route[starts[j] + 1])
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
        share[fix], distance[fix] = nearest_on_segment(
            fixes[fix, 0], fixes[fix, 1], route[start], route[start + 1]
        )
    return segment, share, distance
