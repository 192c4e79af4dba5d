"""From Valhalla's lines to stretches of a trip that know which fix each vertex belongs to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trajflow_core.match.locate import locate
from trajflow_core.match.samples import Window, distance_along
from trajflow_core.match.settings import MatchSettings
from trajflow_core.model.arrays import Bools, Floats, Ints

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
    first: int
    last: int
    """The first and the last fix that the stretch stands for."""
    ends_at_vertex: bool = True
    off_network: bool = False


def segment_starts(lines: list[Floats]) -> Ints:
    """Return the vertices of the lines, laid end to end, that start a segment."""
    is_start = np.ones(sum(map(len, lines)), bool)
    is_start[np.cumsum([len(line) for line in lines]) - 1] = False
    return np.flatnonzero(is_start)


def stretches_of(
    lines: list[Floats], xy: Floats, window: Window, settings: MatchSettings
) -> Iterator[Stretch]:
    """Yield the parts of one request's lines that its window answers for."""
    if not lines:
        return
    route, samples = np.concatenate(lines), window.samples
    along = distance_along(route)
    far = settings.search_radius
    segment, share, distance = locate(xy[samples], route, segment_starts(lines), far)
    position = along[segment] + share * (along[segment + 1] - along[segment])
    line_ends = np.cumsum([len(line) for line in lines])
    line = np.searchsorted(line_ends, segment, "right")
    left_out = _off_network(distance, line, far) if settings.keep_off_network else None

    for index, end in enumerate(line_ends):
        own = np.flatnonzero((line == index) & (distance <= far))
        if len(own) < 2:
            continue
        vertices = slice(end - len(lines[index]), end)
        anchors = np.maximum.accumulate(position[own])
        for a, b in _kept_runs(own, window, left_out):
            start = along[vertices][0] if a == 0 else anchors[a]
            stop = along[vertices][-1] if b == len(own) - 1 else anchors[b]
            if stop - start > 2 * AT_VERTEX:
                part, at, whole = _between(route[vertices], along[vertices], start, stop)
                fixes = samples[own[a : b + 1]]
                fix = np.interp(at, anchors[a : b + 1], fixes)
                fix[0], fix[-1] = fixes[0], fixes[-1]
                yield Stretch(part, fix, fixes[0], fixes[-1], whole)


def _off_network(distance: Floats, line: Ints, far: float) -> Bools:
    """Mark each excursion from the road that goes out of reach, or during which the match broke."""
    away = distance > min(ON_ROAD, far)
    lost = distance > far
    breaks = np.flatnonzero(line[1:] != line[:-1])
    lost[breaks] = lost[breaks + 1] = True
    excursion = np.cumsum(~away)
    return away & np.isin(excursion, excursion[lost & away])


def _kept_runs(own: Ints, window: Window, left_out: Bools | None) -> Iterator[tuple[int, int]]:
    """Yield the first and last index in `own` of each run that is in the window and on a road."""
    keep = (own >= window.first) & (own <= window.last)
    if left_out is None:
        runs = [np.flatnonzero(keep)]
    else:
        kept = np.flatnonzero(keep & ~left_out[own])
        runs = np.split(kept, np.flatnonzero(np.diff(own[kept]) > 1) + 1)
    return ((run[0], run[-1]) for run in runs if len(run) > 1)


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
        if before.last != after.first or np.hypot(*(before.xy[-1] - after.xy[0])) > SEAM_TOLERANCE:
            joined.append(after)
            continue
        # A cut in mid-segment would be a vertex that no other route has.
        kept = slice(None if before.ends_at_vertex else -1)
        xy = np.concatenate([before.xy[kept], after.xy[1:]])
        fix = np.concatenate([before.fix[kept], after.fix[1:]])
        joined[-1] = Stretch(xy, fix, before.first, after.last, after.ends_at_vertex)
    return joined


def fill_off_network(stretches: list[Stretch], xy: Floats, samples: Ints) -> list[Stretch]:
    """Add raw fixes wherever samples matched no road, joined to the stretches either side."""
    filled = []
    for before, after in zip([None, *stretches], [*stretches, None], strict=True):
        first = samples[0] if before is None else before.last
        last = samples[-1] if after is None else after.first
        skipped = np.count_nonzero((samples >= first) & (samples <= last)) - 2
        if skipped > 0 or (skipped == 0 and (before is None or after is None)):
            points = xy[first : last + 1].copy()
            if before is not None:
                points[0] = before.xy[-1]
            if after is not None:
                points[-1] = after.xy[0]
            filled.append(Stretch(points, np.arange(first, last + 1.0), first, last, True, True))
        if after is not None:
            filled.append(after)
    return filled
