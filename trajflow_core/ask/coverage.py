"""When there are trips at all: their dates and hours, and why a filter leaves nothing."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from trajflow_core.ask.clock import DAY, EPOCH, HOUR, has_dates, has_times
from trajflow_core.ask.filters import Filter, filter_map
from trajflow_core.ask.passages import clock_of
from trajflow_core.ask.period import WEEKDAYS, Period
from trajflow_core.ask.profile import HOURS
from trajflow_core.ask.travellers import shared_enough
from trajflow_core.ask.zone import zone_name
from trajflow_core.formatting import counted
from trajflow_core.geometry.arrays import Floats, Ints, ranges, runs_of
from trajflow_core.messages import Message, Option
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import traveller_noun, travellers

USUAL_PERIODS = "06:00-12:00", "14:00-20:00"
# Of the trips. A period with fewer would show nearly every road as changed, for lack of data.
LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Coverage:
    zone: str
    """What to call the clock on which these are read."""
    dates: tuple[date, ...]
    """Those on which a trip starts, in order; none if the times have no date."""
    trips: tuple[int, ...]
    """Under way in each hour of the day; 0 where too few travellers are."""

    @classmethod
    def of(cls, flow_map: FlowMap, timezone: str | None, min_trips: int = 1) -> Coverage | None:
        """None if the trips have no times of day."""
        if not has_times(flow_map.walks.start_time):
            return None
        trip, start, end = _readings(flow_map, timezone)
        first = (start // HOUR).astype(np.int64)
        spanned = np.clip(end // HOUR - first + 1, 1, len(HOURS)).astype(np.int64)
        rows = pd.DataFrame({"trip": trip, "who": travellers(flow_map.table)[trip]})
        rows = rows.iloc[np.repeat(np.arange(len(trip)), spanned)]
        hours = rows.groupby(ranges(first, spanned) % len(HOURS)).nunique()
        trips = hours["trip"][hours["who"] >= min_trips].reindex(HOURS, fill_value=0)
        days = np.unique(start // DAY).tolist() if has_dates(start) else []
        dates = tuple(EPOCH.date() + timedelta(day) for day in days)
        return cls(zone_name(timezone, flow_map), dates, tuple(trips.tolist()))

    def dates_in_words(self) -> str:
        if len(self.dates) < 2:
            return f"on {self.dates[0]}" if self.dates else "on no known date"
        return f"on {counted(len(self.dates), 'day')} from {self.dates[0]} to {self.dates[-1]}"

    def hours_in_words(self) -> str:
        spans = list(zip(*runs_of(np.array(self.trips) > 0), strict=True))
        if spans == [(0, len(HOURS))]:
            return "at all hours"
        if len(spans) > 1 and spans[0][0] == 0 and spans[-1][1] == len(HOURS):
            spans = [*spans[1:-1], (spans[-1][0], spans[0][1])]
        return "at " + ", ".join(f"{a:02}:00–{b:02}:00" for a, b in spans) if spans else ""

    def __str__(self) -> str:
        weekdays = sorted({day.weekday() for day in self.dates})
        names = ", ".join(WEEKDAYS[day][:3].capitalize() for day in weekdays)
        only = f" ({names})" if 0 < len(weekdays) < len(WEEKDAYS) else ""
        hours = self.hours_in_words()
        return f"The trips run {self.dates_in_words()}{only}{hours and ', '}{hours} ({self.zone})."


def why_empty(whole: FlowMap, keep: Filter, min_trips: int) -> str:
    """Say why a filter and a fewest number of trips leave no line of a map; "" if some are left."""
    filtered = filter_map(whole, keep)
    used = filtered.flow > 0
    if (used & shared_enough(filtered, min_trips)).any():
        return ""
    if min_trips > 1 and (used.any() or not keep):
        return Message(
            f"No line is shared by {min_trips} or more {traveller_noun(whole.table)}",
            f" under the filter {keep}. Widen it, or lower " if keep else ". Lower ",
            Option("min_trips"),
            ".",
        )
    group = filter_map(whole, Filter(where=keep.where))
    # The dates of a group could be those of one person.
    known = group if min_trips == 1 and group.flow.any() else whole
    coverage = Coverage.of(known, keep.period.timezone, min_trips) if keep.period else None
    return f"No trip fits {keep}. {coverage or 'Widen the filter.'}"


def two_periods(flow_map: FlowMap, timezone: str | None) -> tuple[str, str]:
    """Return two periods to compare that both have trips: morning and evening, if they do."""
    # A walk that a filter has cut may start a moment before that filter's period.
    middle = np.mean(_readings(flow_map, timezone)[1:], axis=0)
    periods = (Period(between=between) for between in USUAL_PERIODS)
    if not len(middle) or all(each.holds(middle).mean() >= LEAST_SHARE for each in periods):
        return USUAL_PERIODS
    for unit in HOUR, 60:
        slots, counts = np.unique(middle % DAY // unit * unit, return_counts=True)
        if len(slots) > 1:
            # The day's traffic starts after its longest lull, which may not be at midnight.
            first = np.diff(slots, prepend=slots[-1] - DAY).argmax()
            slots, before = np.roll(slots, -first), np.cumsum(np.roll(counts, -first))
            half = 1 + np.abs(before[:-1] - len(middle) / 2).argmin()
            a, b, c = (_clock_face(t) for t in (slots[0], slots[half], slots[-1] + unit))
            return f"{a}-{b}", f"{b}-{c}"
    return USUAL_PERIODS


def _clock_face(seconds: float) -> str:
    return f"{int(seconds % DAY // HOUR):02}:{int(seconds // 60 % 60):02}"


def _readings(flow_map: FlowMap, timezone: str | None) -> tuple[Ints, Floats, Floats]:
    """Return the trip, the local start and the local end of each counted walk that has times."""
    walks, clock = flow_map.walks, clock_of(flow_map, timezone)
    assert walks.start_time is not None and walks.enter is not None and walks.leave is not None
    weighed = flow_map.table["weight"].to_numpy()[walks.trip] > 0
    walk = np.flatnonzero(weighed & (np.diff(walks.offsets) > 0) & ~np.isnan(walks.start_time))
    ends = walks.enter[walks.offsets[walk]], walks.leave[walks.offsets[walk + 1] - 1]
    start, end = (clock.reading(walks.start_time[walk] + seconds) for seconds in ends)
    return walks.trip[walk], start, end
