"""From rows of counts to one count a site: hours and lanes are added, and days are averaged."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read import names
from trajflow_core.read.options import AmbiguousDateError
from trajflow_core.read.table import quoted
from trajflow_core.read.times import DAY, EARLIEST_EPOCH, as_times
from trajflow_core.read.values import SAMPLE_ROWS, as_numbers, as_text
from trajflow_core.report import Report

HOURS = ("hours", "durationhours", "stunden", "heures")
MINUTES = ("minutes", "durationminutes", "intervalminutes", "minuten")
HOUR = (
    *("hour", "hourofday", "hourbeginning", "hourending", "starthour", "hr", "stunde", "heure"),
    *("starttime", "timestart", "time", "timeofday", "counttime", "datetime", "timestamp"),
    *("zeit", "uhrzeit", "hora"),
)
"""In these, a bare 7 or 0700 is a time. In any other column, a time must look like 07:00."""
MINUTE = ("minute", "min", "startminute")
END = ("endtime", "timeend", "endhour", "end", "to", "bis")
DATE = ("countdate", "dcount", "surveydate", *names.DATE, "weekday", "dayofweek", "month")
YEAR = ("year", "aadfyear", "aadtyear", "countyear", "jahr", "annee")
PART = ("lane", "laneno", "laneid", "fahrstreifen", "class", "vehicleclass", "vehicletype", "mode")
TOTAL = (
    r"(?i)((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|insgesamt|"
    r"all( sites| day| lanes| vehicles)?|average|mean):?"
)
PARTS_TOTAL = rf"{TOTAL}|(all|alle|tous|total|summe|gesamt)[ _].*"
"""A class named All motor vehicles is a total, where a site named All Saints is none."""
SURVEY_DAYS = 31
"""Days before a site's last count that are of the same survey, even in the year before."""
TOTALS = "count rows that are totals of others"
MOST_REPEATED = 0.01
"""Share of the rows that may repeat an hour, as one does when the clocks go back."""
_CLOCK = r"\d{1,4}(?:[:.]\d\d){0,2} ?(?:[ap]m|h|uhr)?"
_RANGE = rf"^({_CLOCK}) ?(?:-|–|to|bis) ?({_CLOCK})$"
_SITE = ["site", "place", "way"]


def first_named(frame: pd.DataFrame, candidates: Iterable[str]) -> str | None:
    return next(iter(names.named(frame.columns, candidates)), None)


def row_periods(frame: pd.DataFrame, mark: str | None, *, daily: bool) -> pd.DataFrame:
    """Return what sets a row apart from others of its site, and the `hours` that it covers.

    These are its `year`, `date`, starting `minute` of the day, and `part`: a lane or class. A
    `daily` flow has no time of day, whatever the hours of the survey behind it.
    """
    date, part = _text(frame, first_named(frame, DATE)), pd.Series("", frame.index)
    is_total = date.str.fullmatch(TOTAL)
    for name in names.named(frame.columns, PART):
        is_total |= (text := _text(frame, name)).str.fullmatch(PARTS_TOTAL)
        part += "/" + text
    start, hours = pd.Series(np.nan, frame.index), _stated_hours(frame, mark)
    if not daily and (column := _time_column(frame)):
        is_total |= _text(frame, column).str.fullmatch(TOTAL)
        start, end = _start_and_end(frame, column)
        if (minute := first_named(frame, MINUTE)) and not (start % 3600).any():
            start += 60 * np.nan_to_num(as_numbers(frame[minute]))
        if (dated := start > EARLIEST_EPOCH).any():
            date = date.mask(dated, pd.to_datetime(start, unit="s").dt.date.astype(str))
        if dated.any() and not (start % DAY).any():  # dates, with no time of day
            start *= np.nan
        length = (end - start).where(dated & (end > start), (end - start) % DAY)
        hours = hours.fillna(length.where(length > 0) / 3600)
    year = _extract(_text(frame, first_named(frame, YEAR)), "([0-9]{4})")[0]
    year = year.fillna(_extract(date, r"(?:^|\D)((?:19|20)[0-9]{2})(?:\d{4})?(?:\D|$)")[0])
    periods = {"year": year.astype(float), "date": date, "minute": (start % DAY / 60).round()}
    return pd.DataFrame({**periods, "part": part, "hours": hours, "is_total": is_total})


def one_row_a_site(
    rows: pd.DataFrame, table: pd.DataFrame, report: Report, *, has_id: bool, per_hour: bool
) -> pd.DataFrame:
    """Return `site`, `observed`, `heading` and `hours`, indexed by each site's first row.

    `table` has the rows as written. With `has_id`, a site stays the same from year to year even if
    its `place` moves.
    """
    rows = rows.assign(way=rows["heading"].fillna(-1), row=rows.index)
    rows = _without_totals(_latest_year(rows, has_id, report), report)
    rows["hours"] = _hours_of_rows(rows)
    if per_hour:
        rows["hours"] = rows["hours"].fillna(1.0)
        rows["observed"] *= rows["hours"]
    if (rows["hours"].isna() & (rows["date"] != "")).any():
        report.note(
            "Some counts have a date but no hours. If each is a whole day's, give ",
            Option("hours", 24),
            ".",
        )
    rows = _without_repeats(rows, table, report)
    slot = [*_SITE, "minute"]
    kept = {"heading": "first", "row": "min"}
    days = _grouped(rows, [*slot, "date", "part"]).agg({"observed": "mean", "hours": "max", **kept})
    days = _grouped(days, [*slot, "date"]).agg({"observed": "sum", "hours": "max", **kept})
    slots = _grouped(days, slot).agg({"observed": "mean", "hours": "mean", **kept})
    sites = _grouped(slots, _SITE).agg({"observed": "sum", "hours": "sum", **kept})
    if len(days) < len(rows):
        report.note("The counts of a site's lanes or classes are added up.")
    if len(slots) < len(days):
        report.note("Where a site was counted on several days, its count is the average day's.")
    if len(sites) < len(slots):
        report.note("A site's counts at different times of day are added up, with their hours.")
    sites["hours"] = sites["hours"].where(sites["hours"] > 0)
    sites = sites.set_index("row").rename_axis(None).sort_index()
    return sites[["site", "observed", "heading", "hours"]]


def _grouped(rows: pd.DataFrame, keys: list[str]) -> "pd.api.typing.DataFrameGroupBy":
    return rows.groupby(keys, dropna=False, as_index=False, sort=False)


def _text(frame: pd.DataFrame, column: str | None) -> pd.Series:
    if column is None:
        return pd.Series("", frame.index)
    return as_text(frame[column]).fill_null("").to_pandas().set_axis(frame.index)


def _extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """Search each distinct value once: a national file has millions of rows, and few hours."""
    codes, values = pd.factorize(text)
    found = pd.Series(values, dtype="string[pyarrow]").str.lower().str.extract(pattern)
    return found.iloc[codes].set_axis(text.index)


def _stated_hours(frame: pd.DataFrame, mark: str | None) -> pd.Series:
    if (column := first_named(frame, (*HOURS, *MINUTES))) is None:
        return pd.Series(np.nan, frame.index)
    text = _text(frame, column)
    bare = text.str.replace(r"(?i) ?(h|hrs?|hours?|min|minutes)$", "", regex=True).rename(column)
    hours = pd.Series(as_numbers(bare, mark), frame.index)
    hours /= 60 if names.plain(column) in MINUTES else 1
    clock = _extract(text, r"^([0-9]+):([0-5][0-9])(?::00)?$").astype(float)
    hours = hours.fillna(clock[0] + clock[1] / 60)
    if (wrong := (text != "") & ~(np.isfinite(hours) & (hours > 0))).any():
        raise InputError(
            f"a count cannot cover {quoted(text[wrong].iloc[0])} in the column {quoted(column)}. "
            "Give each a number of hours above 0, or none."
        )
    return hours


def _time_column(frame: pd.DataFrame) -> str | None:
    """Return the column that says when each row's count began, by its name or its values."""
    named = names.named(frame.columns, HOUR)
    for column in [*named, *(c for c in frame.columns if names.plain(c) not in (*HOURS, *END))]:
        text = _text(frame.iloc[:SAMPLE_ROWS], column)
        text = text[(text != "") & ~text.str.fullmatch(TOTAL)]
        if column in named or text.str.contains(r"\d:\d\d").any():
            starts = _extract(text, _RANGE)[0].fillna(text)
            if _seconds(starts).notna().mean() > 0.5:
                return str(column)
    return None


def _start_and_end(frame: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series]:
    text = _text(frame, column)
    text = text.mask(text.str.fullmatch(TOTAL), "")
    ends = _extract(text, _RANGE)
    start = _seconds(ends[0].fillna(text))
    if (wrong := start.isna() & (text != "")).any():
        raise InputError(
            f"the time {quoted(text[wrong].iloc[0])} in the column {quoted(column)} cannot be "
            "read. Write times as 07:00."
        )
    end = _text(frame, name := first_named(frame, END))
    if names.plain(name) in ("end", "to", "bis"):  # as often a junction or a milepost
        end = end.where(end.str.contains(":"), "")
    return start, _seconds(ends[1].fillna(end))


def _seconds(text: pd.Series) -> pd.Series:
    """Read hours such as 7, 0700, 7am and 07:00, or moments, as the local clock shows them."""
    codes, values = pd.factorize(text.str.lower())
    spelled = pd.Series(values, dtype="string").str.replace(r" ?(h|uhr)$", "", regex=True)
    if spelled.str.fullmatch(r"0[.,]\d{3,}").any():  # a spreadsheet's shares of the day
        return pd.Series(as_numbers(spelled)[codes] * DAY, text.index)
    if spelled.str.fullmatch(r"\d{3,4}").any():
        spelled = spelled.mask(spelled.str.fullmatch(r"\d{1,3}"), spelled.str.zfill(4))
    for form, plain in (
        (r"^(\d\d)(\d\d)$", r"\1:\2"),
        (r"^(\d\d?)(?:\.0)?( ?[ap]m|)$", r"\1:00\2"),
        (r"^(\d\d?)[.,](\d\d)$", r"\1:\2"),
        (r"(:\d\d(?:\.\d+)?) ?(?:z|[-+]\d\d:?\d\d)$", r"\1"),
    ):
        spelled = spelled.str.replace(form, plain, regex=True)
    try:
        seconds = as_times(spelled).seconds if len(spelled) else np.empty(0)
    except AmbiguousDateError:  # either order keeps the days apart, which is all that matters
        seconds = as_times(spelled, "dmy").seconds
    return pd.Series(seconds[codes], text.index)


def _latest_year(rows: pd.DataFrame, has_id: bool, report: Report) -> pd.DataFrame:
    place = rows["place"].where(rows["site"] == "", -1) if has_id else rows["place"]
    latest = rows["year"].groupby([rows["site"], place]).transform("max")
    earlier = rows["year"] < latest
    if earlier.any():
        with suppress(InputError):
            day = _seconds(rows["date"]).where(lambda seconds: seconds > EARLIEST_EPOCH) / DAY
            earlier &= ~(day.groupby([rows["site"], place]).transform("max") - day <= SURVEY_DAYS)
    report.drop("count rows of a year before their site's latest", int(earlier.sum()))
    if latest.min() < latest.max():
        report.note(f"The sites were last counted from {latest.min():.0f} to {latest.max():.0f}.")
    return rows[~earlier]


def _without_totals(rows: pd.DataFrame, report: Report) -> pd.DataFrame:
    """A total is used only where its parts are not there."""
    has_parts = (~rows["is_total"]).groupby([rows["site"], rows["place"]]).transform("any")
    has_times = rows["minute"].notna().groupby([rows[key] for key in _SITE]).transform("any")
    surplus = (rows["is_total"] & has_parts) | (rows["minute"].isna() & has_times)
    report.drop(TOTALS, int(surplus.sum()))
    return rows[~surplus].copy()


def _hours_of_rows(rows: pd.DataFrame) -> pd.Series:
    """A row lasts until its site's next. Two peaks far apart are an hour each, unless stated."""
    times = rows[[*_SITE, "date", "minute"]].dropna().drop_duplicates().sort_values("minute")
    times["step"] = times.groupby([*_SITE, "date"])["minute"].diff() / 60
    steps = times.groupby(_SITE).agg(step=("step", "min"), slots=("minute", "nunique"))
    steps = rows[_SITE].join(steps, on=_SITE)
    step = steps["step"]
    is_series = (step <= 1) | (step * steps["slots"] == 24)
    # The hours that each row states may be those of the whole survey.
    hours = rows["hours"].mask(rows["hours"] >= step * steps["slots"])
    return hours.fillna(step.where(is_series | step.isna(), 1.0))


def _without_repeats(rows: pd.DataFrame, table: pd.DataFrame, report: Report) -> pd.DataFrame:
    """Refuse rows of one site that nothing tells apart: they may be parts, or repeated counts."""
    key = [*_SITE, "date", "minute", "part"]
    is_dated = rows["minute"].notna() | (rows["date"] != "")
    alike = rows.index[rows.duplicated([*key, "observed"], keep=False) & is_dated]
    twice = (
        pd.DataFrame(table)
        .loc[alike]
        .astype(str)
        .duplicated()
        .reindex(rows.index, fill_value=False)
    )
    report.drop("count rows that are there twice", int(twice.sum()))
    rows = rows[~twice]
    repeated = rows.duplicated(key)
    if (repeated & rows["minute"].isna()).any() or repeated.mean() > MOST_REPEATED:
        first = rows[repeated].iloc[0]
        site = f"the site {quoted(first['site'])}" if first["site"] else "a place"
        raise InputError(
            f"row {first['row'] + 1:,} counts {site} again, and no column tells its rows apart. "
            "Give each its hour, date, year, lane, class or direction in a column of that name, "
            "or keep one row for each site."
        )
    return rows
