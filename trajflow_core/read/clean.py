"""What real logs need: impossible fixes dropped, parked jitter collapsed, gaps and jumps cut.

Every rule looks at one record alone, and none moves or drops a fix of a clean trip.
"""

import numpy as np
import pandas as pd

from trajflow_core.formatting import KMH
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.read.crs import LARGEST_COORDINATE, on_globe
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.options import ReadOptions
from trajflow_core.report import Report

TOO_FAST = "fixes at an impossible speed"
JUMPS = "jumps at which a track is cut"
PARKED = "fixes of a parked vehicle"
STALE = "stale first fixes"
NEAR_ORIGIN = 50_000.0
"""Metres. A line with other vertices this near (0, 0) is drawn in local coordinates."""
NOISE_ALLOWANCE = 50.0
"""Metres that a fix may be off, among tall buildings, before any speed is held against it."""
LONGEST_SPIKE = 5
"""Fixes. A receiver that stays away for longer has jumped, and the trip is cut there."""
OUTLIER_METRES = 1000.0
"""No noise is as large: a fix this far from its track is of some other place."""
BRIDGED_STEPS = 4
"""A fix this many times nearer to a dropped one than to the track has stayed away with it."""
SHORTEST_GAP, LONGEST_GAP = 300.0, 1800.0
"""Seconds: longer than any red light, and longer than any tracker's interval."""
GAP_INTERVALS = 3
"""Between those bounds, a gap is this many of the record's usual intervals."""
STALE_SECONDS, STALE_SPEEDS = 86_400.0, 3
"""A first fix is left from before if it is this much older than the next, or if the way from it
took a silence and this many times the speed of any later step."""
BRIDGE = 200.0
"""Metres. A named trip that resumes this near after a gap has only waited."""
STAY_RADIUS = 40.0
"""Metres within which a parked receiver wanders."""
STAY_SECONDS = 120.0
"""A shorter halt is traffic, not parking."""
STAY_STRAYS = 3
"""Fixes in a row outside the radius that end a stay."""
JITTER_WINDING = 3.0
"""Jitter travels at least this many times its own width; a creeping queue travels it once."""


def drop_impossible_positions(fixes: Fixes, report: Report) -> None:
    """Drop what is no position in the file's own CRS."""
    x, y = fixes.xy.T
    fixes.drop(np.isnan(x) | np.isnan(y), "fixes with no position", report)
    x, y = fixes.xy.T
    in_range = (np.abs(x) < LARGEST_COORDINATE) & (np.abs(y) < LARGEST_COORDINATE)
    possible = on_globe(fixes.xy) if fixes.crs.is_geographic else in_range
    fixes.drop(~possible, "fixes at an impossible position", report)
    x, y = fixes.xy.T
    at_origin = (x == 0) & (y == 0)
    if at_origin.any():
        near = np.hypot(x, y) * (111_000 if fixes.crs.is_geographic else 1) < NEAR_ORIGIN
        nearby, elsewhere = (
            np.bincount(fixes.record[chosen], minlength=len(fixes.records))
            for chosen in (near & ~at_origin, ~near)
        )
        fixes.drop(at_origin & (nearby <= elsewhere)[fixes.record], "fixes at (0, 0)", report)


def clean(fixes: Fixes, jump: Bools, options: ReadOptions, report: Report) -> Bools:
    """Clean ordered, timed fixes in metres. Return the fixes that follow a gap or a jump.

    `jump` has those that are already known to.
    """
    repeated = _same_record(fixes) & (np.diff(_time(fixes)) == 0) & (fixes.steps() == 0)
    fixes.drop(repeated := np.append(False, repeated), "fixes that are there twice", report)
    gap = _gap_limits(fixes, options.max_gap)
    spike, fast = _find_spikes(fixes.xy, _time(fixes), fixes.offsets(), options.max_speed / KMH)
    fixes.drop(spike, TOO_FAST, report)
    report.drop(JUMPS, (fast[~spike][1:] & _same_record(fixes)).sum())
    jump = (jump[~repeated] | fast)[~spike]
    stale = _stale_starts(fixes.xy, _time(fixes), fixes.offsets())
    fixes.drop(stale, STALE, report)
    jump = jump[~stale]
    parked = _collapse_stays(fixes.xy, _time(fixes), fixes.offsets(), jump)
    fixes.drop(parked, PARKED, report)
    silent = np.diff(_time(fixes)) > gap[fixes.record[1:]]
    if "trip_id" in fixes.records:
        silent &= fixes.steps() > BRIDGE
    cut = jump[~parked] | np.append(False, silent & _same_record(fixes))
    if "trip_id" in fixes.records or not parked.any():
        return cut
    of_stay = (np.append(False, parked[:-1]) | np.append(parked[1:], False))[~parked]
    left_over = _rest_of_stays(fixes, cut, of_stay)
    fixes.drop(left_over, PARKED, report)
    return cut[~left_over]


def _rest_of_stays(fixes: Fixes, cut: Bools, of_stay: Bools) -> Bools:
    """Return the fixes that a cut leaves beside a stay, and that go nowhere: they are no trip."""
    starts = np.flatnonzero(cut | np.append(True, ~_same_record(fixes)))
    extent = np.maximum.reduceat(fixes.xy, starts) - np.minimum.reduceat(fixes.xy, starts)
    idle = np.logical_or.reduceat(of_stay, starts) & (np.hypot(*extent.T) <= STAY_RADIUS)
    return np.repeat(idle, np.diff(starts, append=len(fixes)))


def _time(fixes: Fixes) -> Floats:
    assert fixes.time is not None
    return fixes.time


def _same_record(fixes: Fixes) -> Bools:
    return fixes.record[1:] == fixes.record[:-1]


def _gap_limits(fixes: Fixes, max_gap: float | None) -> Floats:
    limits = np.full(len(fixes.records), max_gap or SHORTEST_GAP, np.float64)
    if max_gap is None:
        interval, record = np.diff(_time(fixes)), fixes.record[1:]
        has_gap = np.zeros(len(limits), bool)
        has_gap[record[_same_record(fixes) & (interval > SHORTEST_GAP)]] = True
        chosen = has_gap[record] & _same_record(fixes) & (interval > 0)
        usual = pd.Series(interval[chosen]).groupby(record[chosen]).median()
        limits[usual.index] = np.clip(GAP_INTERVALS * usual, SHORTEST_GAP, LONGEST_GAP)
    return limits


@kernel
def _distance(xy: Floats, i: int, x: float, y: float) -> float:
    return float(np.sqrt((xy[i, 0] - x) ** 2 + (xy[i, 1] - y) ** 2))


@kernel
def _find_spikes(xy: Floats, time: Floats, offsets: Ints, speed: float) -> tuple[Bools, Bools]:
    """Return the fixes that leave the track and come back, and those that jump and stay."""
    spike, jump = np.zeros(len(xy), np.bool_), np.zeros(len(xy), np.bool_)
    for record in range(len(offsets) - 1):
        start, end = offsets[record], offsets[record + 1]
        if end - start < 2 or not abs(time[end - 1] - time[start]) > 0:
            continue
        tick = 60.0  # how much a rounded time may hide
        for i in range(start, end):
            if time[i] % 60 != 0:
                tick = 1.0
                break
        last = start
        while last < end - 1:
            following = last + 1
            jump[following] = True
            for i in range(last + 1, min(last + 2 + LONGEST_SPIKE, end)):
                reach = speed * (abs(time[i] - time[last]) + tick) + NOISE_ALLOWANCE
                away = _distance(xy, i, xy[last, 0], xy[last, 1])
                # In time a far place comes within reach, though the track never came back.
                step = _distance(xy, i, xy[i - 1, 0], xy[i - 1, 1])
                if away <= reach and away <= max(OUTLIER_METRES, BRIDGED_STEPS * step):
                    jump[following], following = False, i
                    break
            spike[last + 1 : following] = True
            last = following
        _disown_ends(spike, jump, start, end)
    return spike, jump


@kernel
def _disown_ends(spike: Bools, jump: Bools, start: int, end: int) -> None:
    """Mark a lone fix before or after a jump as a spike: it has no track to come back to."""
    for i in range(start, end):
        begins, ends = i == start or jump[i], i == end - 1 or jump[i + 1]
        if begins and ends:
            spike[i] = True


@kernel
def _stale_starts(xy: Floats, time: Floats, offsets: Ints) -> Bools:
    """Mark the first fixes that a receiver remembered, or made before it knew the date."""
    stale = np.zeros(len(xy), np.bool_)
    for record in range(len(offsets) - 1):
        first, end = offsets[record], offsets[record + 1]
        if end - first <= LONGEST_SPIKE:
            continue
        wait, away = (
            time[first + 1] - time[first],
            _distance(xy, first + 1, xy[first, 0], xy[first, 1]),
        )
        if not wait > GAP_INTERVALS * (time[first + 2] - time[first + 1]):
            continue
        fastest = 0.0
        for i in range(first + 2, end if away > OUTLIER_METRES else 0):
            step = _distance(xy, i, xy[i - 1, 0], xy[i - 1, 1])
            fastest = max(fastest, step / max(time[i] - time[i - 1], 1.0))
        is_far = away > max(OUTLIER_METRES, STALE_SPEEDS * fastest * wait)
        stale[first] = is_far or wait > STALE_SECONDS
    return stale


@kernel
def _collapse_stays(xy: Floats, time: Floats, offsets: Ints, jump: Bools) -> Bools:
    """Move each stay's first and last fix to its centre, and return the fixes between them."""
    parked = np.zeros(len(xy), np.bool_)
    for record in range(len(offsets) - 1):
        first, end = offsets[record], offsets[record + 1]
        while first < end - 2:
            last = _end_of_stay(xy, jump, first, end)
            if last - first >= 2 and time[last] - time[first] >= STAY_SECONDS:
                arrive, leave, x, y = _jitter(xy[first : last + 1])
                arrive, leave = first + arrive, first + leave
                if leave - arrive >= 2 and time[leave] - time[arrive] >= STAY_SECONDS:
                    xy[arrive, 0] = xy[leave, 0] = x
                    xy[arrive, 1] = xy[leave, 1] = y
                    parked[arrive + 1 : leave] = True
                    first = leave + 1
                    continue
            first += max(1, (last - first) // 4)
    return parked


@kernel
def _end_of_stay(xy: Floats, jump: Bools, first: int, end: int) -> int:
    """Return the last fix that stays near the mean of those from `first` on."""
    x, y, count, last = xy[first, 0], xy[first, 1], 1, first
    for i in range(first + 1, end):
        if jump[i] or i - last > STAY_STRAYS:
            break
        if _distance(xy, i, x, y) <= STAY_RADIUS:
            count, last = count + 1, i
            x, y = x + (xy[i, 0] - x) / count, y + (xy[i, 1] - y) / count
    return last


@kernel
def _jitter(xy: Floats) -> tuple[int, int, float, float]:
    """Return the first and last fix of the cloud among these, and its centre; 0, 0 if none."""
    x, y = float(np.median(xy[:, 0])), float(np.median(xy[:, 1]))
    away = np.empty(len(xy))
    for i in range(len(xy)):
        away[i] = _distance(xy, i, x, y)
    radius = 3 * np.median(away)  # holds 99.8% of Gaussian noise
    arrive, leave = 0, len(xy) - 1
    while away[arrive] > radius:
        arrive += 1
    while away[leave] > radius:
        leave -= 1
    travelled = 0.0
    for i in range(arrive, leave):
        travelled += _distance(xy, i + 1, xy[i, 0], xy[i, 1])
    if travelled < JITTER_WINDING * 2 * radius:
        return 0, 0, x, y
    return arrive, leave, x, y
