"""What a user can say about an input, and the questions that are asked when that is not enough."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, get_args

from trajflow_core.errors import InputError
from trajflow_core.messages import Option

DateOrder = Literal["dmy", "mdy", "ymd"]
TYPICAL_WEEKDAY = "weekday"
DEPARTURES = "scheduled_trips"
"""The column that the shapes of a GTFS feed get from its timetable."""
LONGEST_INTERVAL = 1800
"""Seconds. A longer silence always ends a trip, so such a value is in some other unit."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for what the reader finds by itself.

    A column is given by name, in any letter case. None finds it, and "" says that there is none.

    Attributes:
        crs: The CRS of the coordinates, such as "EPSG:32616".
        weight: How many vehicles each trip stands for. Never found by itself: every trip then
            counts 1.
        trip: The column of the trips' ids.
        vehicle: The column of the vehicles' ids.
        time: One column, or a date and a time of day as "date+time".
        x: The column of longitudes or eastings.
        y: The column of latitudes or northings.
        geometry: A column of WKT, WKB or lists of coordinates.
        layer: The layer of a GeoPackage, or the sheet of a workbook.
        encoding: Of a text file, such as "cp1252".
        date_order: Whether 01/02/24 has the day, the month or the year first.
        interval: Seconds from one fix or vertex to the next, for trips that have at most a start
            time.
        service_day: Weights GTFS shapes by their departures on a date such as "2024-05-14", or on a
            typical "weekday".
        swap_axes: The coordinates have the northing or latitude where the easting or longitude
            belongs.
        max_gap: Seconds without a fix, or parked, that end a trip. None follows the sampling
            interval.
        max_speed: Kilometres an hour. A fix that could only be reached faster is an error of the
            receiver.
        clean: False keeps every fix that has a position, and cuts nothing.
        skip_damaged: Go on without the files that are damaged, and name them in the report.
        polyline_digits: The decimals of a degree that encoded polylines keep.
    """

    crs: str | None = None
    weight: str | None = None
    trip: str | None = None
    vehicle: str | None = None
    time: str | None = None
    x: str | None = None
    y: str | None = None
    geometry: str | None = None
    layer: str | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    interval: float | None = None
    service_day: str | None = None
    swap_axes: bool = False
    max_gap: float | None = None
    max_speed: float = 250.0
    clean: bool = True
    skip_damaged: bool = False
    polyline_digits: Literal[5, 6] | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *get_args(DateOrder)):
            raise InputError(f"Unknown date order {self.date_order!r}. Use 'dmy', 'mdy' or 'ymd'.")
        if self.interval is not None and not 0 < self.interval <= LONGEST_INTERVAL:
            raise InputError(
                f"The interval between fixes must be above 0 and at most {LONGEST_INTERVAL:,} "
                f"seconds, not {self.interval:g}."
            )
        if self.service_day not in (None, TYPICAL_WEEKDAY):
            try:
                date.fromisoformat(str(self.service_day))
            except ValueError:
                raise InputError(
                    f"{self.service_day!r} is no service day. Give a date such as 2024-05-14, or "
                    f"{TYPICAL_WEEKDAY!r} for a typical one."
                ) from None
        if self.service_day and self.weight not in (None, DEPARTURES):
            raise InputError(
                Option("service_day"),
                " weights each shape by its departures. Leave out ",
                Option("weight"),
                ".",
            )
        if self.polyline_digits not in (None, 5, 6):
            raise InputError(f"Polylines have 5 or 6 digits, not {self.polyline_digits!r}.")
        if self.max_gap is not None and not self.max_gap > 0:
            raise InputError(f"The longest gap must be above 0 seconds, not {self.max_gap}.")
        if not self.max_speed > 0:
            raise InputError(f"The highest speed must be above 0 km/h, not {self.max_speed}.")


DEFAULT_OPTIONS = ReadOptions()


@dataclass(frozen=True, kw_only=True)
class RoadOptions(ReadOptions):
    """Tells a file with several layers that roads are wanted, not trips."""

    area: Callable[[Any], Any] | None = None
    """Given a layer's CRS, returns the polygon outside of which no road is wanted, or None."""


class CountOptions(ReadOptions):
    """Tells a file with several layers that counts are wanted."""


class MissingCrsError(InputError):
    """The coordinates are not degrees, and nothing says what they are. `crs` answers it."""


class AmbiguousDateError(InputError):
    """Every date reads in more than one order. `date_order` answers it."""


class DamagedFilesError(InputError):
    """Some of several files cannot be read, and the rest can. `skip_damaged` answers it."""
