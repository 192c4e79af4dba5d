"""The timetable of a GTFS feed: how often each of its trips departs, and on which days."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.messages import Option
from trajflow_core.read.files import File
from trajflow_core.read.formats.delimited import read_plain_csv
from trajflow_core.read.options import TYPICAL_WEEKDAY
from trajflow_core.read.table import naming, quoted
from trajflow_core.report import Report

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FULL_SERVICE = 0.5
"""A weekday with less than this share of the busiest one's departures is a holiday, or lies
beyond the end of most services."""
_FIRST_MONDAY = date(1970, 1, 5)
"""Days are counted from here, so that a day's number modulo 7 is its place in the week."""

Parser = Callable[[pd.Series], pd.Series]
"""Gives NaN for a value that the format does not allow."""


@dataclass(frozen=True, eq=False)
class Calendar:
    weeks: pd.DataFrame
    """`service_id`, `start_date`, `end_date`, and 0 or 1 for each day of the week."""
    changes: pd.DataFrame
    """`service_id`, `date`, and `change`: 1 where a service is added, -1 where it is removed."""

    def service_ids(self) -> set[str]:
        return {*self.weeks["service_id"], *self.changes["service_id"]}

    def days_of_service(self, first: int, last: int) -> pd.Series:
        """Return on how many of these days each service runs."""
        start = np.maximum(self.weeks["start_date"], first)
        end = np.minimum(self.weeks["end_date"], last)
        regular = sum(
            self.weeks[name] * np.maximum((end - day) // 7 - (start - 1 - day) // 7, 0)
            for day, name in enumerate(WEEK)
        )
        changes = self.changes[self.changes["date"].between(first, last)]
        by_change = changes["change"].groupby(changes["service_id"]).sum()
        return by_change.add(pd.Series(regular).set_axis(self.weeks["service_id"]), fill_value=0)

    def span(self) -> tuple[int, int]:
        days = [*self.weeks["start_date"], *self.weeks["end_date"], *self.changes["date"]]
        return int(min(days)), int(max(days))

    def typical_weekday(self, departures: pd.Series) -> int | None:
        """Return the first Monday to Friday that has the median of a full day's departures."""
        days, total = self._daily_totals(departures)
        total = np.where(days % 7 < 5, total, 0)
        if not total.any():
            return None
        usual = np.quantile(total[total >= FULL_SERVICE * total.max()], 0.5, method="higher")
        return int(days[(total == usual).argmax()])

    def _daily_totals(self, departures: pd.Series) -> tuple[Ints, Floats]:
        """Add up each day's departures, given those of each service."""
        first, last = self.span()
        days, weeks, changes = np.arange(first, last + 2), self.weeks, self.changes

        def on(dates: pd.Series, weights: pd.Series) -> Floats:
            return np.bincount(dates.astype(int) - first, weights, len(days)).astype(float)

        runs = changes["service_id"].map(departures).fillna(0).astype(float)
        total = on(changes["date"], changes["change"] * runs)
        for day, name in enumerate(WEEK):
            runs = weeks["service_id"].map(departures).fillna(0).astype(float) * weeks[name]
            running = np.cumsum(on(weeks["start_date"], runs) - on(weeks["end_date"] + 1, runs))
            total += running * (days % 7 == day)
        return days, total


def read_trips_file(shapes: File, report: Report) -> pd.DataFrame:
    return _read(shapes, "trips.txt", {"route_id": None, "shape_id": None}, report)


def count_departures(
    shapes: File, trips: pd.DataFrame, service_day: str | None, report: Report
) -> tuple[pd.Series, str]:
    """Return the departures of each row of trips.txt, and the days that they are on in words."""
    daily, calendar = _daily_departures(shapes, trips, report), _calendar(shapes, report)
    if calendar is None:
        if service_day:
            raise InputError(
                "the feed has neither calendar.txt nor calendar_dates.txt, so it does not say "
                "what runs on which day. Leave out ",
                Option("service_day"),
                ".",
            )
        return daily, "on one day of each service, as the feed has no calendar"
    service = _column(trips, "service_id", "trips.txt")
    if unknown := int((~service.isin(calendar.service_ids())).sum()):
        report.note(f"{unknown:,} rows of trips.txt have a service that is in no calendar.")
    first, last = calendar.span()
    span = f"from {_date(first)} to {_date(last)}"
    when = f"on all days {span}"
    if service_day == TYPICAL_WEEKDAY:
        drawn = daily.where(trips["shape_id"] != "", 0)
        if (day := calendar.typical_weekday(drawn.groupby(service).sum())) is None:
            raise InputError(
                f"nothing runs on a weekday {span}. Give ", Option("service_day"), " a date."
            )
        first, last, when = day, day, f"on {_date(day)}, a typical weekday"
    elif service_day:
        first = last = (date.fromisoformat(service_day) - _FIRST_MONDAY).days
        when = f"on {_date(first)}"
    departures = daily * service.map(calendar.days_of_service(first, last)).fillna(0).astype(float)
    if service_day and not departures.any():
        raise InputError(
            f"nothing runs {when}. Give ", Option("service_day"), f" another date {span}."
        )
    if not departures.any():
        raise InputError("nothing runs on any day. Check the service_id of trips.txt.")
    return departures, when


def _daily_departures(shapes: File, trips: pd.DataFrame, report: Report) -> pd.Series:
    """A trip with headways departs at each of them before the end time. Any other departs once."""
    fields = {"trip_id": None, "start_time": _seconds, "end_time": _seconds}
    rows = _read(shapes, "frequencies.txt", fields | {"headway_secs": _positive}, report)
    if rows.empty:
        return pd.Series(1.0, trips.index)
    seconds = rows["end_time"] - rows["start_time"]
    if (seconds < 0).any():
        raise InputError(
            f"frequencies.txt: the trip {quoted(rows['trip_id'][seconds < 0].iloc[0])} ends before "
            "it starts. Write times after midnight as 24:30:00 and so on."
        )
    departures = np.ceil(seconds / rows["headway_secs"]).clip(lower=1).groupby(rows["trip_id"])
    trip = _column(trips, "trip_id", "trips.txt")
    if unknown := int((~rows["trip_id"].isin(trip)).sum()):
        report.note(f"{unknown:,} rows of frequencies.txt have a trip that is not in trips.txt.")
    return trip.map(departures.sum()).fillna(1).astype(float)


def _calendar(shapes: File, report: Report) -> Calendar | None:
    fields: dict[str, Parser | None] = {"service_id": None, "start_date": _day, "end_date": _day}
    weeks = _read(shapes, "calendar.txt", fields | dict.fromkeys(WEEK, _one_of(0, 1)), report)
    fields = {"service_id": None, "date": _day, "exception_type": _one_of(1, 2)}
    dates = _read(shapes, "calendar_dates.txt", fields, report)
    if weeks.empty and dates.empty:
        return None
    for name, rows, key in ("calendar.txt", weeks, []), ("calendar_dates.txt", dates, ["date"]):
        if (twice := rows.duplicated(["service_id", *key])).any():
            raise InputError(
                f"{name}: the service {quoted(rows['service_id'][twice].iloc[0])} has rows that "
                "contradict each other. Keep one of them."
            )
    weeks.loc[weeks["end_date"] < weeks["start_date"], list(WEEK)] = 0
    change = (dates["exception_type"] == 1).astype(int) - _runs_anyway(weeks, dates)
    return Calendar(weeks, dates[["service_id", "date"]].assign(change=change))


def _runs_anyway(weeks: pd.DataFrame, dates: pd.DataFrame) -> Bools:
    own = weeks.set_index("service_id").reindex(dates["service_id"])
    day = dates["date"].to_numpy(np.int64)
    on_weekday = own[list(WEEK)].to_numpy(float)[np.arange(len(day)), day % 7] == 1
    return on_weekday & (own["start_date"].to_numpy() <= day) & (day <= own["end_date"].to_numpy())


def _read(
    shapes: File, name: str, fields: dict[str, Parser | None], report: Report
) -> pd.DataFrame:
    """Return the distinct rows of a file of the feed, with these fields checked, or no rows."""
    frame = pd.DataFrame()
    if (path := shapes.beside(name)) and path.stat().st_size:
        with naming(name):
            frame = read_plain_csv(replace(shapes, path=path, name=name), report)
    if frame.empty:
        frame = pd.DataFrame(columns=list(fields), dtype="string")
    frame = pd.DataFrame({key.lower(): frame[key].astype("string").str.strip() for key in frame})
    frame = frame.fillna("")
    for field, parse in fields.items():
        text = _column(frame, field, name)
        if parse is not None:
            frame[field] = parse(text.str.removesuffix(".0")).astype(float)
            if (wrong := frame[field].isna()).any():
                raise InputError(
                    f"{name}: {quoted(text[wrong].iloc[0])} is no {field} in GTFS, which has dates "
                    "as 20240514, times as 06:30:00, and plain whole numbers. Correct it."
                )
    return frame.drop_duplicates(ignore_index=True)


def _column(frame: pd.DataFrame, field: str, name: str) -> pd.Series:
    if field not in frame:
        raise InputError(
            f"{name} has no column {field}. Save it with commas, and its header in the first line."
        )
    return frame[field]


def _day(text: pd.Series) -> pd.Series:
    def number(value: str) -> float:
        try:
            return (date.fromisoformat(value) - _FIRST_MONDAY).days
        except ValueError:
            return np.nan

    return text.map({value: number(value) for value in text.unique()})


def _date(day: int) -> date:
    return date.fromordinal(_FIRST_MONDAY.toordinal() + day)


def _seconds(text: pd.Series) -> pd.Series:
    """Hours run on past 24 for a service day's night."""
    parts = text.str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$").astype(float)
    return 3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)


def _positive(text: pd.Series) -> pd.Series:
    """Only digits are allowed, as 1.200 may be 1200."""
    return text.where(text.str.fullmatch("0*[1-9][0-9]{0,8}"))


def _one_of(*allowed: int) -> Parser:
    return lambda text: text.map({str(number): number for number in allowed})
