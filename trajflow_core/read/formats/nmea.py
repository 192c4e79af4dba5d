"""NMEA 0183: the sentences that a receiver sends, as a logger saved them."""

import re
from contextlib import suppress
from datetime import date
from functools import reduce
from operator import xor

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import File
from trajflow_core.read.formats.encoding import read_text
from trajflow_core.read.formats.tracks import utc_times
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table
from trajflow_core.read.times import DAY
from trajflow_core.report import Report

GPS_FIRST_YEAR = 1980
"""RMC gives a year in two digits, and none is before this."""
_ANY_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](RMC|GGA|GLL|ZDA|GSA|GSV|VTG|TXT),")
# A talker that starts with P is a maker's own, such as Garmin's PGRMC.
_SENTENCE = re.compile(r"\$([A-OQ-Z][A-Z](?:RMC|GGA|GLL|ZDA),[^$*\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_PLACES = {"RMC": (1, 3, 2), "GGA": (1, 2, 6), "GLL": (5, 1, 6)}
"""The fields of the time, of the first of the position's four, and of the status."""
_VOID = ("V", "0", "")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?)", re.A)
_ANGLE = re.compile(r"(\d{0,3})([0-5]\d(?:\.\d*)?)", re.A)

Reading = tuple[float, float, float, float]
"""Seconds since midnight, days since 1970, longitude and latitude; NaN where not given."""


def is_nmea(head: str) -> bool:
    """A logger may put its own clock before each sentence. A table may quote them in a column."""
    return bool(_ANY_SENTENCE.search(head)) and not re.match(r"(?i)[^$\n]*lat[^$\n]*\n", head)


def read_nmea(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """The sentences of one moment are one fix. The log is cut into trips as any other is."""
    readings = _readings(read_text(file, options.encoding, report), report)
    rows = pd.DataFrame(readings, columns=["clock", "day", "longitude", "latitude"], dtype=float)
    moments = rows.groupby((rows["clock"].diff() != 0).cumsum()).first()
    placed = moments["longitude"].notna().to_numpy()
    if not placed.any():
        raise NoDataError(
            "no RMC, GGA or GLL sentence has a position, so the receiver had no fix. Use another "
            "log."
        )
    report.drop("records with no position", int((~placed).sum()))
    moments = moments[placed].reset_index(drop=True)
    seconds = _seconds(moments["clock"].to_numpy(), moments["day"].to_numpy())
    time = utc_times(seconds) if moments["day"].notna().any() else seconds
    frame = moments[["longitude", "latitude"]].assign(time=time)
    return [Table(file.name, frame, WGS84, own_ids=True)]


def _readings(text: str, report: Report) -> list[Reading]:
    sentences = _SENTENCE.findall(text)
    checked = 2 * sum(bool(checksum) for _, checksum in sentences) > len(sentences)
    readings, damaged = [], 0
    for body, checksum in sentences:
        try:
            if (checksum or checked) and int(checksum, 16) != reduce(xor, body.encode()):
                raise ValueError("wrong checksum")
            readings.append(_reading(body.split(",")))
        except (ValueError, IndexError):
            damaged += 1
    if 2 * damaged > len(sentences):
        raise InputError(
            f"{damaged:,} of its {len(sentences):,} NMEA sentences are broken or fail their "
            "checksum, so it is damaged or was edited. Use the log as the receiver wrote it."
        )
    report.drop("NMEA sentences that are damaged", damaged)
    return readings


def _reading(fields: list[str]) -> Reading:
    kind = fields[0][2:]
    if kind == "ZDA":
        return _clock(fields[1]), _day(fields[4], fields[3], fields[2]), np.nan, np.nan
    clock, position, status = _PLACES[kind]
    if fields[status] in _VOID or not fields[position]:  # the date is then a default, too
        return _clock(fields[clock]), np.nan, np.nan, np.nan
    lat, north, lon, east = fields[position : position + 4]
    day = _day(fields[9][4:], fields[9][2:4], fields[9][:2]) if kind == "RMC" else np.nan
    return _clock(fields[clock]), day, _degrees(lon, east, "EW"), _degrees(lat, north, "NS")


def _clock(text: str) -> float:
    if not text:
        return np.nan
    if parts := _CLOCK.fullmatch(text):
        return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])
    raise ValueError("not hhmmss")


def _day(year: str, month: str, day: str) -> float:
    with suppress(ValueError, OverflowError):
        number = int(year)
        number = number if len(year) > 2 else GPS_FIRST_YEAR + (number - GPS_FIRST_YEAR) % 100
        return (date(number, int(month), int(day)) - date(1970, 1, 1)).days
    return np.nan


def _degrees(text: str, side: str, sides: str) -> float:
    if (parts := _ANGLE.fullmatch(text)) and side in tuple(sides):
        return (int(parts[1] or 0) + float(parts[2]) / 60) * (1 if side == sides[0] else -1)
    raise ValueError("not degrees and minutes")


def _seconds(clock: Floats, day: Floats) -> Floats:
    """Only some sentences have the date. The others take the last one, and count the midnights."""
    midnights = np.cumsum(pd.Series(clock).ffill().diff() < -DAY / 2)
    first_day = (day - midnights).ffill().bfill().fillna(0)
    return ((first_day + midnights) * DAY + clock).to_numpy()
