"""When walks pass places that lie anywhere along a road, by the times of their fixes.

A place is given as its `step_reach`: the metres before it, were all steps laid end to end.
"""

from typing import NamedTuple

import numpy as np

from trajflow_core.ask.passages import step_reach
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints, int64, kernel, ranges, row_of_each
from trajflow_core.match.pace import SURGE, leaps
from trajflow_core.messages import Option
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.timing import Timing

LEAST_COVER = 0.5  # Of a stretch. A trip that starts or ends on it is timed if it covers this much.


class Crossings(NamedTuple):
    """A row for each time that a counted walk passes a place, by walk and then in travel order."""

    place: Ints
    walk: Ints
    metres: Floats
    """Along the walk's row of the `Timing`."""


class Timed(NamedTuple):
    """A value for each stretch of a walk. All are NaN if its fixes do not cover it."""

    metres: Floats
    enter: Floats
    """Seconds since the start of the walk."""
    seconds: Floats
    gap: Floats
    """The most metres between two consecutive fixes there."""
    leap: Floats
    """1 if one of those hops `leaps`, so that its metres and seconds give no speed; else 0."""


# The rows of the array that becomes a `Timed`.
METRES, ENTER, SECONDS, GAP, LEAP = range(5)


def has_timing(flow_map: FlowMap) -> bool:
    """Tell whether any trip has fixes at different times."""
    return flow_map.walks.timing is not None and bool(flow_map.walks.timing.seconds.any())


def timing_of(flow_map: FlowMap) -> Timing:
    """Return the map's timing, or say why it has none."""
    timing = flow_map.walks.timing
    if timing is None and flow_map.walks.start_time is not None:
        raise InputError(
            "This project holds a finished map with no record of its fixes, which speeds need. "
            "Build it again from the trips' own files."
        )
    if timing is None or not has_timing(flow_map):
        raise InputError(
            "Speeds need a time at each fix, and these trips have none. Name the column of times "
            "with ",
            Option("time"),
            ", or give the seconds between fixes with ",
            Option("interval"),
            ".",
        )
    return timing


def crossings_of(flow_map: FlowMap, places: Floats) -> Crossings:
    """Find every passage of these places, which are in rising order."""
    walks, reach = flow_map.walks, step_reach(flow_map)
    step = len(flow_map.edges) + walks.first.astype(np.int64)
    start, end = reach[step], reach[step + walks.count]
    walk = row_of_each(walks.offsets)
    before = np.append(0.0, np.cumsum(end - start))
    origin = before[:-1] - before[walks.offsets[walk]] + timing_of(flow_map).skipped[walk] - start
    places_before = np.searchsorted(places, reach)
    low = places_before[step]
    counted = (flow_map.table["weight"].to_numpy()[walks.trip] > 0)[walk]
    sizes = (places_before[step + walks.count] - low) * counted
    place = ranges(low, sizes)
    return Crossings(place, np.repeat(walk, sizes), np.repeat(origin, sizes) + places[place])


def time_stretches(flow_map: FlowMap, walk: Ints, start: Floats, end: Floats) -> Timed:
    """Time each walk from `start` to `end` metres. A wait at the very end is part of it."""
    timing = timing_of(flow_map)
    fixes = timing.metres, timing.seconds, timing.offsets
    leap = leaps(*fixes, max(SURGE.values()))
    return Timed(*_time(*fixes, leap, timing.row[walk], start, end))


@kernel
def _time(
    metres: Floats,
    seconds: Floats,
    offsets: Ints,
    leap: Bools,
    rows: Ints,
    start: Floats,
    end: Floats,
) -> Floats:
    """Return a row for each field of `Timed`."""
    timed = np.full((LEAP + 1, len(rows)), np.nan)
    for i in range(len(rows)):
        first, last = offsets[rows[i]], offsets[rows[i] + 1] - 1
        if last <= first:
            continue
        low, high = max(start[i], metres[first]), min(end[i], metres[last])
        if high <= low or high - low < LEAST_COVER * (end[i] - start[i]):
            continue
        fix = int64(first + np.searchsorted(metres[first:last], low, "right") - 1)
        enter, gap = _moment(metres, seconds, fix, low), metres[fix + 1] - metres[fix]
        leapt = leap[fix]
        # Standing at the last fix is no part of the way there.
        while metres[fix + 1] <= high and metres[fix + 1] < metres[last]:
            fix += 1
            gap = max(gap, metres[fix + 1] - metres[fix])
            leapt |= leap[fix] and metres[fix] < high
        duration = _moment(metres, seconds, fix, high) - enter
        if duration > 0:
            timed[METRES, i], timed[ENTER, i], timed[SECONDS, i] = high - low, enter, duration
            timed[GAP, i], timed[LEAP, i] = gap, leapt
    return timed


@kernel
def _moment(metres: Floats, seconds: Floats, fix: int, at: float) -> float:
    share = (at - metres[fix]) / (metres[fix + 1] - metres[fix])
    return seconds[fix] + share * (seconds[fix + 1] - seconds[fix])
