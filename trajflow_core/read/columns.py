"""Finding the columns that hold the position, the trip, the vehicle and the time."""

import re
from dataclasses import dataclass, fields, replace
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read import names
from trajflow_core.read.crs import parse_crs
from trajflow_core.read.hemispheres import hemisphere_columns
from trajflow_core.read.options import DEFAULT_OPTIONS, DEPARTURES, AmbiguousDateError, ReadOptions
from trajflow_core.read.shapes import as_shapes, holds_shapes, is_point, line_parts
from trajflow_core.read.table import FILE, place_in_words, quoted
from trajflow_core.read.times import EARLIEST_EPOCH, are_day_numbers, as_times
from trajflow_core.read.values import as_numbers, as_text, label_codes, matches

SAMPLE_ROWS = 1000
"""Rows that are looked at to tell what a column holds."""
_DEGREES_A_ROW = 0.5
"""The most that a position typically moves from row to row, even in a shuffled table."""


@dataclass(frozen=True, kw_only=True)
class Columns:
    """What each column is for. Positions are in `geometry`, or in `x` and `y`."""

    geometry: str | None = None
    x: str | None = None
    y: str | None = None
    east_west: str | None = None
    north_south: str | None = None
    trip: str | None = None
    vehicle: str | None = None
    date: str | None = None
    """Set only beside a `time` that is a time of day."""
    time: str | None = None
    end_time: str | None = None
    sequence: str | None = None
    segment: str | None = None
    weight: str | None = None
    row_is_trip: bool = False

    def roles(self) -> dict[str, str]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {role: name for role, name in values.items() if isinstance(name, str)}

    def describe(self) -> str:
        roles = self.roles().items()
        return ", ".join(f"{role.replace('_', ' ')} = {quoted(name)}" for role, name in roles)


def find_columns(frame: pd.DataFrame, options: ReadOptions = DEFAULT_OPTIONS) -> Columns:
    """Choose columns by their names and values, wherever the options name none."""
    if numbered := _numbered_columns(frame):
        options = _roles_by_value(frame[numbered], options)
    geometry, x, y = _position(frame, options)
    east_west, north_south = hemisphere_columns(frame, x, y)
    by_timetable = options.service_day and DEPARTURES in frame
    weight = _given(frame, DEPARTURES if by_timetable else options.weight, "weight")
    free = [name for name in frame.columns if name not in (geometry, x, y, weight)]
    date, time = _time(frame, free, options.time)
    row_is_trip = geometry is not None and _mostly_lines(frame[geometry], timed=time is not None)
    trip = _given(frame, options.trip, "trip")
    vehicle = _given(frame, options.vehicle, "vehicle")
    if options.vehicle is None:
        vehicle = _first_filled(frame, [c for c in names.named(free, names.VEHICLE) if c != trip])
        if vehicle and names.plain(vehicle) in ("uuid", "uid") and not row_is_trip:
            vehicle = vehicle if _repeats(frame[vehicle]) else None
    if options.trip is None:
        trip = _trip(frame, [name for name in free if name != vehicle], row_is_trip, vehicle)
    free = [name for name in free if name not in (trip, vehicle, date, time)]
    ends = names.named(free, names.END_TIME) if row_is_trip and time and not date else []
    return Columns(
        geometry=geometry,
        x=x,
        y=y,
        east_west=east_west,
        north_south=north_south,
        trip=trip,
        vehicle=vehicle,
        date=date,
        time=time,
        end_time=next((name for name in ends if _holds_times(frame[name])), None),
        sequence=_first_filled(frame, names.named(free, names.SEQUENCE)),
        segment=_first_filled(frame, names.named(free, names.SEGMENT)),
        weight=weight,
        row_is_trip=row_is_trip,
    )


def find_geometry(frame: pd.DataFrame) -> str | None:
    typed = [name for name in frame.columns if frame[name].dtype.name == "geometry"]
    candidates = [*typed, *names.named(frame.columns, names.GEOMETRY), *frame.columns]
    head = frame.iloc[:SAMPLE_ROWS]
    return next((name for name in candidates if name in typed or holds_shapes(head[name])), None)


def has_position(frame: pd.DataFrame, options: ReadOptions) -> bool:
    try:
        return any(_position(frame, options))
    except InputError:
        return False


def _numbered_columns(frame: pd.DataFrame) -> list[str]:
    """Return the file's own columns if it has no header, and else none."""
    own = [name for name in frame.columns if name != FILE]
    return own if all(re.fullmatch(r"column \d+", str(name)) for name in own) else []


def _roles_by_value(frame: pd.DataFrame, options: ReadOptions) -> ReadOptions:
    """Fill in the options from what the columns hold, since they have no names to go by."""
    if options.geometry or (not options.x and not options.y and find_geometry(frame)):
        return options
    x, y = _given(frame, options.x, "x"), _given(frame, options.y, "y")
    if not (x and y) and (pair := _degree_columns(frame, x or y)):
        if not x and not y:
            x, y = _longitude_first(frame, *pair)
        x, y = x or next(c for c in pair if c != y), y or next(c for c in pair if c != x)
    taken = [(name or "").lower() for name in (x, y, options.weight, options.trip, options.vehicle)]
    free = [name for name in frame.columns if name not in taken]
    time = _time_by_value(frame, free) if options.time is None else options.time
    options = replace(options, x=x, y=y, time=time)
    if options.trip is not None or options.vehicle is not None:
        return options
    # A repeated value before the position and the time is an id; after them, it is a status.
    leading = takewhile(lambda c: c in free and c not in (time or "").split("+"), frame.columns)
    ids = sorted((c for c in leading if _repeats(frame[c])), key=lambda c: frame[c].nunique())
    return replace(options, vehicle=ids[0] if ids else None, trip=ids[-1] if ids[1:] else None)


def _degree_columns(frame: pd.DataFrame, known: str | None) -> tuple[str, str] | None:
    """Return the neighbouring columns that are most like degrees, if one pair stands out."""
    score = {name: 2 if name == known else _likeness_to_degrees(frame[name]) for name in frame}
    pairs = {p: score[p[0]] * score[p[1]] for p in pairwise(frame.columns) if known in (None, *p)}
    best = [pair for pair, product in pairs.items() if product == max(2, *pairs.values())]
    return best[0] if len(best) == 1 else None


def _likeness_to_degrees(column: pd.Series) -> int:
    """Return 2 for three decimals or more, which speeds and heights seldom have; 1 for fewer."""
    sample = _sample(column)
    if not matches(as_text(sample), r"^[-+]?\d{1,3}[.,]\d+([eE].*)?$").any():
        return 0
    numbers = as_numbers(sample)
    numbers = numbers[np.abs(numbers) <= 180]
    if (
        2 * len(numbers) <= max(len(sample), 2)
        or np.median(np.abs(np.diff(numbers))) > _DEGREES_A_ROW
    ):
        return 0
    return 2 if np.abs(numbers - numbers.round(2)).max() > 1e-9 else 1


def _longitude_first(frame: pd.DataFrame, one: str, other: str) -> tuple[str, str]:
    numbers = [as_numbers(_sample(frame[name])) for name in (one, other)]
    beyond_pole = [(np.abs(values) > 90).mean() > 0.5 for values in numbers]
    if beyond_pole[0] != beyond_pole[1]:
        return (one, other) if beyond_pole[0] else (other, one)
    a, b = (float(np.nanmedian(values)) for values in numbers)
    raise InputError(
        f"it has no header, so it is ambiguous which of {quoted(one)} and {quoted(other)} is the "
        "latitude. Say which: ",
        f"for trips near {place_in_words(b, a)}, ",
        Option("x", other),
        " ",
        Option("y", one),
        f"; for trips near {place_in_words(a, b)}, ",
        Option("x", one),
        " ",
        Option("y", other),
        ".",
    )


def _time_by_value(frame: pd.DataFrame, free: list[str]) -> str | None:
    """A long id can pass for an epoch, but does not change from fix to fix."""
    dated = [name for name in free if _is_dated(frame[name]) or _has_grouped_epochs(frame[name])]
    time = max(dated, key=lambda name: _sample(frame[name]).nunique(), default=None)
    if time and _is_clock(frame[time]):
        date = next((name for name in free if name != time and _holds_dates(frame[name])), None)
        return f"{date}+{time}" if date else time
    return time if time and _sample(frame[time]).nunique() > 1 else None


def _has_grouped_epochs(column: pd.Series) -> bool:
    """A spreadsheet may show 1.715.679.000. Chosen as the time, it is read or the user is told."""
    return bool(matches(as_text(_sample(column)), r"^1(\D\d{3}){3,4}$").any())


def _given(frame: pd.DataFrame, name: str | None, option: str) -> str | None:
    if not name:
        return None
    alike = [column for column in frame.columns if column.casefold() == name.strip().casefold()]
    if name not in frame.columns and not alike:
        raise InputError(
            f"there is no column {quoted(name)}. Give ",
            Option(option),
            f" one of {_listed(frame)}.",
        )
    return name if name in frame.columns else alike[0]


def _listed(frame: pd.DataFrame, most: int = 20) -> str:
    shown = ", ".join(quoted(name, 30) for name in frame.columns[:most])
    return shown + (", …" if len(frame.columns) > most else "")


def _position(frame: pd.DataFrame, options: ReadOptions) -> tuple[str | None, ...]:
    if options.geometry:
        return _given(frame, options.geometry, "geometry"), None, None
    x, y = _given(frame, options.x, "x"), _given(frame, options.y, "y")
    pairs = names.coordinate_pairs(list(frame.columns))
    if options.crs and not parse_crs(options.crs).is_geographic:
        pairs.sort(key=lambda pair: names.means_degrees(pair[0]))
    if not x and not y and options.geometry is None:
        geometry = find_geometry(frame)
        if geometry and not (pairs and _is_second_best(frame[geometry])):
            return geometry, None, None
    if pairs:
        x, y = x or pairs[0][0], y or pairs[0][1]
    if not x or not y or x == y:
        raise InputError(
            f"no coordinates were found among the columns {_listed(frame)}. Name their "
            "columns with ",
            Option("x"),
            " and ",
            Option("y"),
            ", or a column of lines with ",
            Option("geometry"),
            ".",
        )
    return None, x, y


def _is_second_best(column: pd.Series) -> bool:
    """Beside x and y columns, points as text add nothing, and an empty geometry is no use."""
    if column.dtype.name == "geometry":
        return bool(column.isna().all())
    return not _mostly_lines(column.iloc[:SAMPLE_ROWS], timed=False)


def _mostly_lines(column: pd.Series, timed: bool) -> bool:
    """Points beside lines are markers, unless they have times and outnumber the vertices."""
    shapes = as_shapes(column if column.dtype.name == "geometry" else column.iloc[:SAMPLE_ROWS])
    vertices = shapely.get_num_coordinates(lines := line_parts(shapes)[0])
    single = shapely.get_type_id(lines) == shapely.GeometryType.MULTIPOINT
    vertices = vertices[~single | (vertices > 1)].sum()
    return bool(vertices and not (timed and is_point(shapes).sum() > vertices))


def _first_filled(frame: pd.DataFrame, candidates: list[str]) -> str | None:
    return next((name for name in candidates if len(_sample(frame[name]))), None)


def _sample(column: pd.Series) -> pd.Series:
    """Return the first values that are not blank."""
    for start in range(0, len(column), 10 * SAMPLE_ROWS):
        rows = column.iloc[start : start + 10 * SAMPLE_ROWS].dropna()
        rows = rows[as_text(rows).is_valid().to_numpy()] if rows.dtype.kind == "O" else rows
        if len(rows):
            return rows.iloc[:SAMPLE_ROWS]
    return column.iloc[:0]


def _repeats(column: pd.Series) -> bool:
    column = column.iloc[: 1000 * SAMPLE_ROWS]
    codes, labels = label_codes(column)
    return bool(0 < 2 * len(labels) <= (codes >= 0).sum())


def _is_unique(column: pd.Series) -> bool:
    codes, labels = label_codes(column)
    return bool(len(labels) == (codes >= 0).sum())


def _trip(
    frame: pd.DataFrame, free: list[str], row_is_trip: bool, vehicle: str | None
) -> str | None:
    if trip := _first_filled(frame, names.named(free, names.TRIP)):
        return trip
    loose = names.named(free, names.LOOSE_TRIP)
    if row_is_trip:
        return _first_filled(frame, [name for name in loose if _is_unique(frame[name])])
    loose = [name for name in loose if not vehicle or names.plain(name) in ("id", "tid")]
    return _first_filled(frame, [name for name in loose if _repeats(frame[name])])


def _time(frame: pd.DataFrame, free: list[str], given: str | None) -> tuple[str | None, str | None]:
    """Return the date column, if it is apart, and the time column."""
    dates = names.named(free, names.DATE) + names.containing(free, ["date"])
    dates = [name for name in dates if _holds_dates(frame[name])]
    if given and "+" in given and given not in frame.columns:
        date, time = (_given(frame, name, "time") for name in given.split("+", 1))
        return (date, time) if time else (None, date)
    if given is not None:
        time = _given(frame, given, "time")
    else:
        typed = [name for name in free if pd.api.types.is_datetime64_any_dtype(frame[name])]
        loose = [c for c in names.containing(free, names.TIME_WORDS) + typed if _is_dated(frame[c])]
        exact = names.named(free, names.TIME)
        readable = [name for name in exact if _holds_times(frame[name])]
        candidates = [*readable, *(name for name in loose if name not in dates), *dates]
        unreadable = names.named(exact, names.TIME_WORDS)  # chosen so that the user is told
        time = _first_filled(frame, candidates + unreadable)
    short = [name for name in names.named(free, names.DATE) if _holds_short_dates(frame[name])]
    dates = [name for name in dates + short if name != time]
    return (dates[0] if time and dates and _is_time_of_day(frame[time]) else None), time


def _sample_seconds(column: pd.Series) -> np.ndarray:
    sample = _sample(column)
    if len(sample) and isinstance(sample.iloc[0], list | np.ndarray):
        sample = sample.iloc[:1].explode().explode()
    try:
        return as_times(sample).seconds if len(sample) else np.full(1, np.nan)
    except AmbiguousDateError:
        return as_times(sample, "dmy").seconds
    except InputError:
        return np.full(1, np.nan)


def _holds_times(column: pd.Series) -> bool:
    return bool(np.isfinite(_sample_seconds(column)).mean() > 0.5)


def _is_dated(column: pd.Series) -> bool:
    """Tell a moment from a duration, such as travel_time."""
    return bool((_sample_seconds(column) > EARLIEST_EPOCH).mean() > 0.5) or _is_clock(column)


def _holds_dates(column: pd.Series) -> bool:
    compact = matches(as_text(_sample(column)), r"^(19|20)\d\d[01]\d[0-3]\d$")
    dated = (_sample_seconds(column) > EARLIEST_EPOCH).mean() > 0.5
    return bool(dated or compact.any() or (len(compact) and are_day_numbers(_sample(column))))


def _holds_short_dates(column: pd.Series) -> bool:
    """240514 is a date only beside a time of day."""
    fits = matches(as_text(_sample(column)), r"^\d\d[0-3]\d\d\d$")
    return bool(len(fits) and fits.all())


def _is_clock(column: pd.Series) -> bool:
    pattern = r"^(1899-12-3\d[ T]|1900-01-0\d[ T]|0 days )?\d\d?(:\d\d|\.\d\d\.\d\d($| ?[aApP]))"
    return bool(matches(as_text(_sample(column)), pattern).any())


def _is_time_of_day(column: pd.Series) -> bool:
    text = as_text(_sample(column))
    return _is_clock(column) or bool(matches(text, r"^([0-2]?\d[0-5]\d[0-5]\d|0[.,]\d+)$").all())
