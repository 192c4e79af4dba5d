"""Times in any common spelling, as seconds since 1970."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trajflow_core.geometry.arrays import Bools, Floats
from trajflow_core.read.dates import LAST_DAY, PARTS, WrittenDate, choose_order, days_since_1970
from trajflow_core.read.options import DateOrder
from trajflow_core.read.values import as_numbers, as_text, matches, plain_numbers

DAY = 86_400.0
EARLIEST_EPOCH = 1e8
"""Seconds, in 1973. Smaller numbers count from some other start; 1,000 times more are ms."""
SPREADSHEET_1970 = 25_569
"""The number that spreadsheets give to 1 January 1970."""
MANY_STEPS, LONGEST_STEP, DAYS_IN_A_YEAR = 100, 0.01, 366
"""A long log's fixes are under 0.01 days apart; a short one's lie within a year."""
FIRST_GPS_TIME = 6e8
"""Seconds, in 1989, when the first receivers were sold."""
LATEST_TIME = 7e9
"""Seconds, in 2191. No fix is later, and pandas holds little more."""
NO_START = -8e9
"""Seconds, in 1716. Times count from here if only their intervals are known. No time that is read
is as early, so a question about the time of day can tell that it has no answer."""
LAST_HOUR = 30
"""Timetables count the night's hours on from 24, as they belong to the day before."""
FEWEST_CLOCK_TIMES = 12
"""So many counts of seconds would all pass for HHMMSS in one case of 500."""
DATE_DIGITS = (1.99e7, 2.1e7)
"""Numbers between these may be dates such as 20240514."""
TIME_DIGITS = 1e6
"""Such a date is this many times as large when HHMMSS follows it."""
TWELVE_DIGITS = (1e10, 3.2e11)
"""From 010101000000 to 311299235959."""
BATCH = 500_000
"""Values parsed at once, which bounds the memory that their parts take."""

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SPELLING = (
    r"^'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?:(?P<first>\d{1,4}|[a-z]{3,9})[-/., ]+"
    r"(?P<middle>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<last>\d{1,4})\.?(?:[t_, ]+|$))?"
    r"(?:(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>[a-z]{1,5})? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?(?: ?[\[(].*[\])])?$"
)
_NUMBER = r"^'?[-+]?([\d ,']*\.?[\d,]*([eE][-+]?\d+)?|\d{1,3}(\.\d{3}){3,}(,\d+)?)$"
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t_ ]?([0-2]\d):?([0-5]\d):?([0-5]\d)"


class Times(NamedTuple):
    seconds: Floats
    """NaN where there is no readable time."""
    clock_time: bool
    """No zone was given."""
    remark: str = ""
    undated: bool = False
    """These are times of day, which start again at midnight."""


def as_times(column: pd.Series, date_order: DateOrder | None = None) -> Times:
    found = _times_or_text(column)
    return found if isinstance(found, Times) else _from_text(found, date_order)


def written_dates(column: pd.Series) -> set[WrittenDate]:
    """Return the distinct dates that `choose_order` needs to see. Those of several parts add up."""
    found = _times_or_text(column)
    return set() if isinstance(found, Times) else _distinct_dates(_all_parts(found), found)


def _times_or_text(column: pd.Series) -> Times | pa.ChunkedArray:
    """Return the times if they need no parsing, and else the text to parse."""
    if pd.api.types.is_datetime64_any_dtype(column):
        stamps = pa.chunked_array(pa.array(column))
        return Times(_seconds(stamps), clock_time=stamps.type.tz is None)
    if pd.api.types.is_timedelta64_dtype(column):
        return _from_numbers(column.dt.total_seconds().to_numpy())
    if pd.api.types.is_numeric_dtype(column):
        return _from_numbers(as_numbers(column))
    text = as_text(column)
    sample = text.drop_null()[:200]
    if matches(sample, "^0").any() and matches(sample, r"^([01]\d|2[0-3])([0-5]\d){2}$").all():
        return _clock_text(as_numbers(column))
    if len(sample) and matches(sample, _NUMBER).mean() > 0.5:
        return _from_numbers(as_numbers(column))
    for zone in ("UTC", None):
        try:
            pc.cast(sample, pa.timestamp("ns", zone))  # a failure is slow on the whole column
            return Times(_seconds(pc.cast(text, pa.timestamp("ns", zone))), clock_time=not zone)
        except pa.ArrowInvalid:
            continue
    return text


def are_epochs(numbers: Floats) -> Bools:
    """Tell times since 1970, in seconds or a finer unit, from heights and measures along a line."""
    with np.errstate(all="ignore"):
        seconds = numbers / 1000 ** np.clip(np.log10(numbers / EARLIEST_EPOCH) // 3, 0, 3)
    return (seconds >= FIRST_GPS_TIME) & (seconds < LATEST_TIME)


def with_times(xy: Floats, positions: Sequence[Sequence[Any]]) -> Floats:
    """Return x and y, and as z the last coordinate of the positions if that may be a time."""
    if len(positions[0]) < 3:
        return xy[:, :2]
    last = [position[-1] if len(position) > 2 else None for position in positions]
    if isinstance(last[0], str) and ":" in last[0]:
        return np.column_stack([xy[:, :2], as_times(pd.Series(last)).seconds])
    z = np.array([value if isinstance(value, Real) else np.nan for value in last], float)
    return np.column_stack([xy[:, :2], z]) if are_epochs(z).any() else xy[:, :2]


def has_no_start(times: Floats) -> bool:
    """Tell whether any of these count from `NO_START`."""
    return bool((times < -LATEST_TIME).any())


def join_date_and_time(date: pd.Series, time: pd.Series) -> pd.Series:
    """Return one column of text. Spreadsheets pad a date with midnight, and a time with a day."""
    if are_day_numbers(date):
        days = np.nan_to_num(as_numbers(date), nan=LATEST_TIME) - SPREADSHEET_1970
        stamps = pd.to_datetime(_plausible(days * DAY), unit="s")
        date = pd.Series(stamps.strftime("%Y-%m-%d"), name=date.name)
    day = pc.replace_substring_regex(as_text(date), r"[T ]00:00(:00(\.0+)?)?(Z|\+00:?00)?$", "")
    day = pc.replace_substring_regex(day, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    day = pc.replace_substring_regex(day, r"^(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3")
    hour = pc.replace_substring_regex(as_text(time), r"^(\d{4}-\d\d-\d\d[T ]|0 days )", "")
    if matches(hour, r"^\d{5,6}$").any():  # 093000, which loses its zeros as a number
        hour = pc.replace_substring_regex(
            pc.utf8_lpad(hour, 6, "0"), r"^(..)(..)(..)$", r"\1:\2:\3"
        )
    if matches(hour, r"^0[.,]\d+$").any():  # a share of the day
        stamps = pd.to_datetime((np.clip(as_numbers(time), 0, 1) * DAY).round(3), unit="s")
        hour = as_text(pd.Series(stamps.strftime("%H:%M:%S.%f")))
    joined = pc.binary_join_element_wise(day, hour, pa.scalar(" ", day.type))
    return joined.to_pandas().rename(date.name)


def are_day_numbers(column: pd.Series) -> bool:
    """Tell whether these are dates as a spreadsheet stores them, from 1982 to 2064."""
    return bool(matches(as_text(column.iloc[:1000]), r"^[345]\d{4}(\.0+)?$").mean() > 0.5)


def _seconds(stamps: pa.ChunkedArray) -> Floats:
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[stamps.type.unit]
    seconds = np.empty(len(stamps))
    for start in range(0, len(stamps), BATCH):
        batch = stamps[start : start + BATCH]
        whole, part = np.divmod(pc.cast(batch, pa.int64()).fill_null(0).to_numpy(), per_second)
        exact = np.where(batch.is_null().to_numpy(), np.nan, whole + part / per_second)
        seconds[start : start + BATCH] = _plausible(exact)
    return seconds


def _plausible(seconds: Floats) -> Floats:
    plausible = (seconds > -LATEST_TIME) & (seconds < LATEST_TIME)
    return seconds if plausible.all() else np.where(plausible, seconds, np.nan)


def _from_numbers(numbers: Floats) -> Times | pa.ChunkedArray:
    known = numbers if np.isfinite(numbers).all() else numbers[np.isfinite(numbers)]
    if not len(known):
        return Times(np.full(len(numbers), np.nan), clock_time=False)
    typical = float(np.median(known[:: len(known) // 10_000 + 1]))
    earliest, latest = DATE_DIGITS
    if earliest < typical < latest and not (known % 1).any() and (known % 100 <= LAST_DAY).all():
        return as_text(pd.Series(numbers).map("{:.0f}000000".format))
    if earliest < typical / TIME_DIGITS < latest:  # As milliseconds, that is the year 2600.
        return as_text(pd.Series(numbers).map("{:.0f}".format))
    least, most = TWELVE_DIGITS
    if least <= typical < most and (text := _twelve_digits(numbers)) is not None:
        return text
    if typical >= EARLIEST_EPOCH:
        seconds = np.where(numbers >= EARLIEST_EPOCH, numbers, np.nan)
        for _unit in ("milli", "micro", "nano"):
            seconds[seconds >= 1000 * EARLIEST_EPOCH] /= 1000
        return Times(_plausible(seconds), clock_time=False)
    if _are_spreadsheet_days(known, typical):
        seconds = np.round((numbers - SPREADSHEET_1970) * DAY, 3)
        return Times(_plausible(seconds), True, "Times are read as a spreadsheet's day numbers.")
    if _are_clock_digits(known, typical):
        return _clock_text(numbers)
    of_day = bool(known.min() >= 0 and known.max() <= DAY)
    return Times(_plausible(numbers), True, "Times are read as seconds, with no date.", of_day)


def _twelve_digits(numbers: Floats) -> pa.ChunkedArray | None:
    """Spell out 202405140930 and 240514093000. As milliseconds, they are older than GPS."""
    text = as_text(pd.Series(numbers).map("{:012.0f}".format, na_action="ignore"))
    for form, spelled in (
        (r"^(20[0-3]\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)$", r"\1-\2-\3 \4:\5"),
        (r"^(\d\d)([0-3]\d)(\d\d)([0-2]\d)([0-5]\d)([0-5]\d)$", r"\1-\2-\3 \4:\5:\6"),
    ):
        if matches(text.drop_null(), form).all():
            return pc.replace_substring_regex(text, form, spelled)
    return None


def _are_clock_digits(known: Floats, typical: float) -> bool:
    """95959 is followed by 100000. A count of seconds would soon end in 60 to 99."""
    if not (typical >= 10_000 and known.min() >= 0 and known.max() < 240_000):
        return False
    minutes, seconds = np.divmod(np.unique(known // 1), 100)
    varied = len(seconds) >= FEWEST_CLOCK_TIMES and min(len(set(minutes)), len(set(seconds))) > 2
    return bool(varied and (seconds < 60).all() and (minutes % 100 < 60).all())


def _clock_text(numbers: Floats) -> pa.ChunkedArray:
    text = as_text(pd.Series(numbers).map("{:010.3f}".format, na_action="ignore"))
    return pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d\.)", r"\1:\2:\3")


def _are_spreadsheet_days(known: Floats, typical: float) -> bool:
    """Seconds since midnight are as large, but lie whole milliseconds apart."""
    steps = np.diff(np.unique(known[:100_000]))
    if not SPREADSHEET_1970 < typical < 3 * SPREADSHEET_1970:
        return False
    if len(steps) > MANY_STEPS:
        return bool(np.median(steps) < LONGEST_STEP and _finer_than_thousandths(steps))
    return bool(np.ptp(known) < DAYS_IN_A_YEAR and _finer_than_thousandths(known))


def _finer_than_thousandths(numbers: Floats) -> bool:
    return not np.allclose(numbers, numbers.round(3), rtol=0, atol=1e-7)


def _from_text(text: pa.ChunkedArray, date_order: DateOrder | None) -> Times:
    parts = _all_parts(text)
    dated, zoned = parts["first"].notna(), parts["zoned"]
    if not dated.any():
        seconds = parts["seconds"].to_numpy()
        seconds = seconds % DAY if zoned.any() else seconds
        return Times(seconds, not zoned.any(), "The times have no date.", undated=True)
    order, remark = choose_order(_distinct_dates(parts, text), date_order)
    seconds = days_since_1970(parts, order) * DAY + parts["seconds"].to_numpy()
    if zoned.any() and not zoned[dated].all():
        remark += (
            " " * bool(remark)
            + "Some times have a zone and some have none; those are taken as UTC."
        )
    elif parts["unknown_zone"].any():
        remark += " " * bool(remark)
        remark += "Zone names other than UTC are ambiguous, so the times are taken as clock times."
    return Times(_plausible(seconds), not zoned.any(), remark)


def _distinct_dates(parts: pd.DataFrame, text: pa.ChunkedArray) -> set[WrittenDate]:
    dates = (
        parts.loc[parts["first"] <= LAST_DAY, list(WrittenDate._fields[:-1])]
        .dropna()
        .drop_duplicates()
    )
    dates["example"] = text.take(dates.index.to_numpy()).to_pylist()
    return set(map(WrittenDate._make, dates.itertuples(index=False)))


def _all_parts(text: pa.ChunkedArray) -> pd.DataFrame:
    batches = [_parts(text[start : start + BATCH]) for start in range(0, len(text), BATCH)]
    return pd.concat(batches, ignore_index=True)


def _parts(text: pa.ChunkedArray) -> pd.DataFrame:
    """Return the three parts of each date as written, and the seconds from its midnight in UTC."""
    text = pc.replace_substring_regex(pc.utf8_lower(text), r"[\s\x{a0}\x{202f}]+", " ")
    text = pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    found = pc.extract_regex(text, _SPELLING)
    field = {part.name: pc.struct_field(found, part.name) for part in found.type}
    field["second"] = pc.replace_substring(field["second"], ",", ".")
    hour, minute, second, zone_hour, zone_minute = (
        np.nan_to_num(plain_numbers(field[name]))
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    readable = matches(field["hour"], ".") | matches(field["first"], ".")
    readable &= (hour < LAST_HOUR) & (minute < 60) & (second < 61)
    hour = np.where(matches(field["half"], "."), hour % 12 + 12 * matches(field["half"], "p"), hour)
    offset = (zone_hour * 60 + zone_minute) * np.where(matches(field["sign"], "-"), -1, 1)
    zoned = matches(field["sign"], ".") | matches(field["zone"], "^(z|utc|gmt)$")
    parts = {
        "seconds": np.where(readable, hour * 3600 + (minute - offset) * 60 + second, np.nan),
        "zoned": zoned,
        "unknown_zone": matches(field["zone"], ".") & ~zoned,
        "short_year": matches(field["first"], r"^\d\d$") & matches(field["last"], r"^\d\d?$"),
    }
    for name in PARTS:
        month = pc.index_in(pc.utf8_slice_codeunits(field[name], 0, 3), pa.array(_MONTHS))
        parts[f"{name}_is_name"] = named = month.is_valid().to_numpy()
        number = np.where(named, month.fill_null(0).to_numpy() + 1, plain_numbers(field[name]))
        parts[name] = number.astype(np.float32)
    return pd.DataFrame(parts)
