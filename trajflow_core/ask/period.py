"""Period: times of day, days of the week and dates, read on the clocks of one time zone."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from trajflow_core.ask.clock import DAY, EPOCH, HOUR, Clock, find_zone, has_dates, span_of
from trajflow_core.ask.zone import is_local
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats
from trajflow_core.messages import Option
from trajflow_core.read.times import EARLIEST_EPOCH

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_SETS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_TIME = r"\s*([01]?\d|2[0-4])(?::([0-5]\d))?(?::([0-5]\d))?\s*"
_WINDOW = re.compile(f"{_TIME}[-–]{_TIME}")


@dataclass(frozen=True, kw_only=True)
class Period:
    """A moment is in the period if its local time, weekday and date all are. None takes any.

    Attributes:
        between: Such as "07:00-09:00". It holds its start but not its end, and may cross midnight.
        days: Such as "mon-fri" or "sat,sun".
        dates: Such as "2024-05-13..2024-05-17,2024-05-21". A range holds both its ends.
        timezone: Such as "Europe/Berlin", or "local" for that of the trips' place. None is UTC.
            Times that came with no zone are read as they are.
    """

    between: str | None = None
    days: str | None = None
    dates: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        self.holds(np.empty(0))
        if self.timezone is not None and not is_local(self.timezone):
            find_zone(self.timezone)

    @classmethod
    def parse(cls, text: str, *, timezone: str | None = None) -> Period:
        """Read times, days and dates in any order, such as "mon-fri 07:00-09:00"."""
        parts: dict[str, str] = {}
        for word in re.sub(r"\s*(,|-|–|\.\.)\s*", r"\1", text).split():
            dated = re.search(r"\d{4}|/", word)
            kind = "days" if word[0].isalpha() else "dates" if dated else "between"
            if kind in parts:
                raise InputError(
                    f"{text!r} is no period. Give one each of days, dates and times at most, "
                    "such as 'mon-fri 07:00-09:00'."
                )
            parts[kind] = word
        return cls(**parts, timezone=timezone)

    def __bool__(self) -> bool:
        """False if it holds every moment."""
        return (self.between, self.days, self.dates) != (None, None, None)

    def __str__(self) -> str:
        times = (
            f"{t // HOUR:02}:{t // 60 % 60:02}:{t % 60:02}" for t in parse_window(self.between)
        )
        window = self.between and "–".join(time.removesuffix(":00") for time in times)
        return " ".join(filter(None, [self.dates, self.days, window])) or "any time"

    def boundaries(self, first: float, last: float, *, clock_time: bool = False) -> Floats:
        """Return the moments at which the period starts and ends in turn, from `first` to `last`.

        So a moment is in the period if an odd number of boundaries are at or before it.
        """
        if (self.days or self.dates) and 0 <= first < EARLIEST_EPOCH and last > 0:
            raise InputError(
                "These trips' times have no date, so they cannot be filtered by day or date. "
                "Name a date column too, with ",
                Option("time", "DATE+TIME"),
                ".",
            )
        clock = Clock.of(None if clock_time else self.timezone, first, last)
        midnights = np.arange(first // DAY - 1, last // DAY + 2) * DAY
        readings = np.add.outer(midnights, [0, *parse_window(self.between)])
        moments = np.union1d(np.subtract.outer(readings, np.unique(clock.offsets)), clock.changes)
        inside = self.holds(clock.reading(moments))
        return moments[np.diff(inside, prepend=False)]

    def count_days(self, starts: Floats | None, *others: Period, clock_time: bool = False) -> int:
        """@private Count the dates of all these periods on which any moment falls, from 1 up."""
        clock = Clock.of(None if clock_time else self.timezone, *span_of(starts))
        assert starts is not None
        if not has_dates(starts):
            raise InputError(
                "These trips' times have no date, so there are no flows per day. Name a date "
                "column too, with ",
                Option("time", "DATE+TIME"),
                ".",
            )
        midnights = np.unique(clock.reading(starts[~np.isnan(starts)]) // DAY) * DAY
        held = [replace(each, between=None).holds(midnights) for each in (self, *others)]
        return max(1, int(np.all(held, axis=0).sum()))

    def holds(self, readings: Floats) -> Bools:
        """@private Tell which of these readings of the local clock are in the period."""
        day, second = np.divmod(readings, DAY)
        start, end = parse_window(self.between)
        inside = (second - start) % DAY < ((end - start) % DAY or DAY)
        if self.days is not None:
            inside &= np.isin((day + EPOCH.weekday()) % 7, parse_days(self.days))
        if self.dates is not None:
            numbers = [[(d - EPOCH.date()).days for d in ends] for ends in parse_dates(self.dates)]
            inside &= np.any([(low <= day) & (day <= high) for low, high in numbers], axis=0)
        return inside


def parse_window(text: str | None) -> tuple[int, int]:
    """Return the start and the end, in seconds after midnight."""
    if text is None:
        return 0, DAY
    if match := _WINDOW.fullmatch(text):
        start, end = np.reshape([int(n or 0) for n in match.groups()], (2, 3)) @ (HOUR, 60, 1)
        if start == end:
            raise InputError(f"{text!r} holds no time at all. For a whole day, give 00:00-24:00.")
        if start < DAY and end <= DAY:
            return int(start), int(end)
    raise InputError(f"{text!r} is no window of time. Give HH:MM-HH:MM, such as 07:00-09:30.")


def parse_days(text: str) -> list[int]:
    """Return the days, with Monday as 0. A range may run on over the weekend."""
    days: set[int] = set()
    for part in text.lower().split(","):
        names = re.split("[-–]", DAY_SETS.get(part.strip(), part), maxsplit=1)
        first, last = (_weekday(name.strip(), text) for name in (names[0], names[-1]))
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return sorted(days)


def parse_dates(text: str) -> list[tuple[date, date]]:
    """Return the first and the last day of each range."""
    ranges = []
    for part in text.split(","):
        ends = part.split("..", 1)
        try:
            first, last = (date.fromisoformat(end.strip()) for end in (ends[0], ends[-1]))
        except ValueError:
            raise InputError(
                f"{part!r} is no date. Give one such as 2024-05-13, or a range such as "
                "2024-05-13..2024-05-17."
            ) from None
        if last < first:
            raise InputError(f"The dates {part!r} end before they start. Give the earlier first.")
        ranges.append((first, last))
    return ranges


def _weekday(name: str, text: str) -> int:
    for number, weekday in enumerate(WEEKDAYS):
        if len(name) >= 2 and weekday.startswith(name):
            return number
    raise InputError(f"{text!r} names no days. Give some such as mon-fri or sat,sun.")
