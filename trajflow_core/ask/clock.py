"""What the clocks of a time zone show at each moment, across changes of daylight saving."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from typing import TypeVar
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, kernel
from trajflow_core.messages import Message, Option
from trajflow_core.read.times import EARLIEST_EPOCH, has_no_start

HOUR, DAY = 3600, 86_400
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NO_TIMES = Message(
    "These trips have no times, so they cannot be filtered or counted by time. Use "
    "trips with times, and name their column with ",
    Option("time"),
    " if it is not found.",
)
TICKS_A_SECOND = 1000
Moments = TypeVar("Moments", float, Floats)


@dataclass(frozen=True, eq=False)
class Clock:
    changes: Floats
    """The moments, in seconds since 1970, at which the clocks are put forward or back."""
    offsets: Floats
    """Seconds ahead of UTC before the first change, and after each."""

    @classmethod
    def of(cls, timezone: str | None, first: float, last: float) -> Clock:
        """Return the zone's clock between two moments. With no zone, it shows UTC."""
        if timezone is None:
            return cls(np.empty(0), np.zeros(1))
        zone = find_zone(timezone)

        def offset(moment: int) -> timedelta:
            return (EPOCH + timedelta(seconds=moment)).astimezone(zone).utcoffset() or timedelta()

        days = range(int(first) - DAY, int(last) + 2 * DAY, DAY)
        changes, offsets = [], [offset(days[0])]
        for day in days[1:]:
            if offset(day) != offsets[-1]:
                seconds = range(day - DAY, day + 1)
                changed = bisect_left(seconds, True, key=lambda s: offset(s) != offsets[-1])
                changes.append(seconds[changed])
                offsets.append(offset(day))
        return cls(np.array(changes, float), np.array([each.total_seconds() for each in offsets]))

    def reading(self, moments: Floats) -> Floats:
        """Return the local time at each moment, as seconds since the local start of 1970."""
        return moments + self.offsets[np.searchsorted(self.changes, moments, "right")]


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
    # A city alone, or another letter case, is close enough to suggest.
    known = {key.lower(): zone for zone in zones for key in (zone, zone.rpartition("/")[2])}
    close = get_close_matches(name.lower().replace(" ", "_"), known, 1, 0.8)
    example = known[close[0]] if close else "Europe/Berlin"
    raise InputError(f"{name!r} is no time zone. Give a name such as {example}, or local.")


def has_times(times: Floats | None) -> bool:
    """Tell whether any of these is a time of day."""
    return times is not None and not (np.isnan(times).all() or has_no_start(times))


def has_dates(times: Floats) -> bool:
    """False for times of day alone, which are kept as the first hours of 1970."""
    return bool((np.abs(times) >= EARLIEST_EPOCH).any())


def span_of(times: Floats | None) -> tuple[float, float]:
    """Return the first and the last of these times, or say that there are none."""
    if times is None or np.isnan(times).all():
        raise InputError(NO_TIMES)
    if has_no_start(times):
        raise InputError(
            "Trips that have an interval but no start time cannot be filtered or counted by "
            "time. Name the column of their start times with ",
            Option("time"),
            ".",
        )
    return float(np.nanmin(times)), float(np.nanmax(times))


@kernel
def to_the_millisecond(moments: Moments) -> Moments:
    """Round, so that a passage on the stroke of an hour is not put a hair before it."""
    return np.rint(moments * TICKS_A_SECOND) / TICKS_A_SECOND
