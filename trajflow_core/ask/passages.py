"""When each walk passes each edge: at the time, interpolated, of the edge's middle."""

from typing import NamedTuple

import numpy as np

from trajflow_core.ask.clock import TICKS_A_SECOND, Clock, span_of, to_the_millisecond
from trajflow_core.ask.zone import zone_of
from trajflow_core.geometry.arrays import Floats, Ints, kernel, ranges
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.walks import Walks

TICK = 1 / TICKS_A_SECOND  # Seconds: passages are rounded to this.
# The rows of the two arrays in which `_cut` returns runs.
FIRST, COUNT = range(2)
ENTER, LEAVE, BEFORE = range(3)


class Passages(NamedTuple):
    """A row for each passage, by walk and then in travel order."""

    walk: Ints
    trip: Ints
    step: Ints
    time: Floats
    """NaN for a trip with no time."""


def passages_of(flow_map: FlowMap, steps: Ints, *, timed: bool = True) -> Passages:
    """Return every passage of these steps by a trip that has weight, by default with times."""
    walks, steps = flow_map.walks, np.unique(steps)
    run = _runs_holding(walks.first, walks.count, steps.astype(np.int64))
    low = np.searchsorted(steps, walks.first[run])
    sizes = np.searchsorted(steps, walks.first[run] + walks.count[run]) - low
    run, step = np.repeat(run, sizes), steps[ranges(low, sizes)]
    walk = np.searchsorted(walks.offsets, run, "right") - 1
    time = np.full(len(run), np.nan)
    if timed and walks.start_time is not None:
        assert walks.enter is not None and walks.leave is not None
        reach, zero = step_reach(flow_map), len(flow_map.edges)
        start, end = (reach[zero + walks.first[run] + n] for n in (0, walks.count[run]))
        share = ((reach[zero + step] + reach[zero + step + 1]) / 2 - start) / (end - start)
        enter, leave = walks.enter[run].astype(float), walks.leave[run].astype(float)
        time = to_the_millisecond(walks.start_time[walk] + enter + (leave - enter) * share)
    trip = walks.trip[walk]
    counted = flow_map.table["weight"].to_numpy()[trip] > 0
    return Passages(walk[counted], trip[counted], step[counted], time[counted])


def time_span(walks: Walks) -> tuple[float, float]:
    """Return a moment before every passage and one after, or say that there are no times."""
    if not len(walks) and walks.start_time is not None:
        return 0.0, 0.0
    first, last = span_of(walks.start_time)
    assert walks.leave is not None
    return first, last + float(walks.leave.max(initial=0.0))


def clock_of(flow_map: FlowMap, timezone: str | None) -> Clock:
    """Return the clock on which to read the map's times, or say that there are none."""
    zone = None if flow_map.clock_time else zone_of(timezone, flow_map)
    return Clock.of(zone, *time_span(flow_map.walks))


def cut_walks(flow_map: FlowMap, boundaries: Floats) -> Walks:
    """Keep the passages after an odd number of `boundaries`. A walk is cut at each gap."""
    walks = flow_map.walks
    assert walks.start_time is not None and walks.enter is not None and walks.leave is not None
    times = walks.start_time, walks.enter, walks.leave
    limits = np.concatenate([[-np.inf], boundaries, [np.inf]])
    arguments = walks.first, walks.count, walks.offsets, *times, step_reach(flow_map), limits
    # Cutting seldom makes more runs than there were. If it does, the first try says how many.
    size, runs, clock, origin = _cut(*arguments, len(walks.first))
    if size > len(walks.first):
        size, runs, clock, origin = _cut(*arguments, size)
    starts = np.flatnonzero(origin[:size] >= 0)
    whole = origin[starts]
    (first, count), (enter, leave, before) = (
        [row[:size].copy() for row in a] for a in (runs, clock)
    )
    offsets = np.append(starts, size)
    timing = walks.timing and walks.timing.of_parts(whole, before[starts])
    trip, start_time = walks.trip[whole], walks.start_time[whole]
    return Walks(first, count, offsets, trip, start_time, enter, leave, timing)


def step_reach(flow_map: FlowMap) -> Floats:
    """Return the metres before each step, were all laid end to end from the lowest."""
    lengths = np.concatenate([[0.0], flow_map.edge_length[::-1], flow_map.edge_length])
    return np.cumsum(lengths)


@kernel
def _runs_holding(first: Ints, count: Ints, steps: Ints) -> Ints:
    found, size = np.empty(len(first), np.int64), 0
    for run in range(len(first) if len(steps) else 0):
        end = first[run] + count[run]
        if first[run] <= steps[-1] and end > steps[0]:
            found[size] = run
            size += steps[np.searchsorted(steps, first[run])] < end
    return found[:size]


@kernel
def _cut(
    first: Ints,
    count: Ints,
    offsets: Ints,
    start_time: Floats,
    enter: Floats,
    leave: Floats,
    reach: Floats,
    limits: Floats,
    room: int,
) -> tuple[int, Ints, Floats, Ints]:
    """Return the number of runs kept, their steps, their times and the metres of the old walk
    before them, and the old walk of each first one."""
    runs, marks = np.empty((2, room), np.int32), np.empty((3, room), np.float32)
    origin, size, zero, spell = np.empty(room, np.int64), 0, len(reach) // 2, 0
    for walk in range(len(start_time)):
        start, joined, before = start_time[walk], False, 0.0
        for run in range(offsets[walk], offsets[walk] if np.isnan(start) else offsets[walk + 1]):
            since, until = np.float64(enter[run]), np.float64(leave[run])
            head, end = zero + first[run], zero + first[run] + count[run]
            pace = (until - since) / (reach[end] - reach[head])
            step = head
            while step < end:
                spell, stop = _same_spell(
                    start + since, pace, reach, head, step, end, limits, spell
                )
                if spell % 2 and size < room:
                    runs[FIRST, size], runs[COUNT, size] = step - zero, stop - step
                    marks[ENTER, size] = since + pace * (reach[step] - reach[head])
                    marks[LEAVE, size] = since + pace * (reach[stop] - reach[head])
                    marks[BEFORE, size] = before + reach[step] - reach[head]
                    origin[size] = -1 if joined else walk
                size, joined, step = size + spell % 2, spell % 2 == 1, stop
            before += reach[end] - reach[head]
    return size, runs, marks, origin


@kernel
def _same_spell(
    since: float,
    pace: float,
    reach: Floats,
    head: int,
    step: int,
    end: int,
    limits: Floats,
    at: int,
) -> tuple[int, int]:
    """Return the spell between limits that holds a step, and the run's next step outside it."""
    until = since + pace * (reach[end] - reach[head])
    if limits[at] + TICK < min(since, until) and max(since, until) < limits[at + 1] - TICK:
        return at, end
    for i in range(step, end):
        time = since + pace * ((reach[i] + reach[i + 1]) / 2 - reach[head])
        time = to_the_millisecond(time)
        if not limits[at] <= time < limits[at + 1]:
            if i > step:
                return at, i
            at = int(np.searchsorted(limits, time, "right")) - 1
    return at, end
