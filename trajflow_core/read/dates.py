"""Which parts of a written date are its day, its month and its year."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats
from trajflow_core.messages import Message, Option
from trajflow_core.read.options import AmbiguousDateError, DateOrder
from trajflow_core.read.table import quoted

FIRST_YEAR = 1970
"""A year of two digits is one of the hundred from here on."""
FEWEST_DATES, WIDER_SPAN = 3, 20
"""A year and a day that change places scatter neighbouring dates over the years. So with this many
dates, a reading that spans this many times as long as another is wrong."""
LAST_DAY = 31
PARTS = ["first", "middle", "last"]
_FIRST_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}


class WrittenDate(NamedTuple):
    """A date's three parts as they stand, with a month's name as its number."""

    first: float
    middle: float
    last: float
    first_is_name: bool
    middle_is_name: bool
    short_year: bool
    """The first part has two digits and the last no more, so either may be the year."""
    example: str


def days_since_1970(dates: pd.DataFrame, order: DateOrder | None) -> Floats:
    """Read the columns of `WrittenDate`, in this order wherever they leave it open."""
    first, middle, last = (dates[name].to_numpy(np.float64) for name in PARTS)
    year_first = (first > LAST_DAY) | (dates["short_year"].to_numpy() & (order == "ymd"))
    month_second = (
        year_first | dates["middle_is_name"] | ((order != "mdy") & ~dates["first_is_name"])
    )
    year, month = np.where(year_first, first, last), np.where(month_second, middle, first)
    day = np.where(year_first, last, np.where(month_second, first, middle))
    year = np.where(year < 100, FIRST_YEAR + (year - FIRST_YEAR) % 100, year)
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype(np.int64)
    firsts = np.array([months, months + 1]).astype("datetime64[M]")
    start, end = firsts.astype("datetime64[D]").astype(np.int64)
    exists = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    return np.where(exists, start + day - 1, np.nan)


def choose_order(
    written: Iterable[WrittenDate], given: DateOrder | None
) -> tuple[DateOrder | None, str]:
    """Return the order that all these dates show, or None if it does not matter, and a remark."""
    dates = pd.DataFrame(sorted(written), columns=WrittenDate._fields).drop_duplicates(PARTS)
    dates = dates[dates["first"] <= LAST_DAY]
    if dates.empty:
        return given, ""
    if given == "ymd" and not dates["short_year"].all():
        example = quoted(dates["example"][~dates["short_year"]].iloc[0])
        raise InputError(
            f"the date {example} does not start with its year. Change ", Option("date_order"), "."
        )
    if given:
        return given, ""
    readings = _possible_readings(dates)
    example, remark = quoted(dates["example"].iloc[0]), ""
    if "ymd" in readings and len(readings) > 1:
        readings = _without_unlikely_years(readings, dates)
        remark = Message(
            f"Dates such as {example} are read with the year "
            f"{'first' if 'ymd' in readings else 'last'}. ",
            Option("date_order"),
            " says otherwise.",
        )
    (order, days), *others = readings.items()
    differs = [~np.isclose(days, other, rtol=0, equal_nan=True) for _, other in others]
    if np.any(differs):
        example = quoted(dates["example"][np.any(differs, axis=0)].iloc[0])
        raise AmbiguousDateError(
            f"the date {example} is ambiguous: it may have the "
            f"{' or the '.join(_FIRST_PART[each] for each in readings)} first. Say which with ",
            Message.joined(" or ", (Option("date_order", each) for each in readings)),
            ".",
        )
    return order, remark


def _possible_readings(dates: pd.DataFrame) -> dict[DateOrder, Floats]:
    """Return the orders that fit every date. One that fits none is only unreadable."""
    orders: list[DateOrder] = ["dmy", "mdy"]
    if dates["short_year"].all():
        orders.append("ymd")
    # One mistyped 31 April must not turn every year into a day.
    in_any_month = dates.assign(**{part: dates[part].replace([29, 30, 31], 28) for part in PARTS})
    fits = {order: np.isfinite(days_since_1970(in_any_month, order)) for order in orders}
    readable = np.any(list(fits.values()), axis=0)
    fails = {order: readable & ~fitting for order, fitting in fits.items()}
    if all(failing.any() for failing in fails.values()):
        one, other = (quoted(dates["example"][fails[order]].iloc[0]) for order in ("mdy", "dmy"))
        raise InputError(
            f"the date {one} has the day first, and {other} the month. Write all dates alike, "
            "best as 2024-05-14."
        )
    return {order: days_since_1970(dates, order) for order in orders if not fails[order].any()}


def _without_unlikely_years(
    readings: dict[DateOrder, Floats], dates: pd.DataFrame
) -> dict[DateOrder, Floats]:
    year_last = readings.copy()
    del year_last["ymd"]
    if (count := min(np.isfinite(days).sum() for days in readings.values())) > 1:
        span = {order: np.nanmax(days) - np.nanmin(days) for order, days in readings.items()}
        if count >= FEWEST_DATES and span["ymd"] > WIDER_SPAN * min(span.values()):
            return year_last
        if all(span[order] > WIDER_SPAN * span["ymd"] for order in year_last):
            return {"ymd": readings["ymd"]} if count >= FEWEST_DATES else readings
    # Those who write 14.05.24 or 14-May-24 put the year last; 24-05-14 and 24/05/14 are both used.
    customary = dates["middle_is_name"] | dates["example"].str.match(r"\D*\d+\. ?\d+\.")
    return year_last if customary.all() else readings
