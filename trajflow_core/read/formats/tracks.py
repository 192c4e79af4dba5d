"""The tables that every format of tracks gives, so that files of all of them stack."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.messages import Option
from trajflow_core.read import limits
from trajflow_core.read.crs import WGS84
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table, quoted
from trajflow_core.read.times import as_times
from trajflow_core.read.values import as_text
from trajflow_core.report import Report

TRACK_SUFFIXES = (".gpx", ".tcx", ".fit")
"""What sports devices write, a file for each activity."""
PLANNED, VIRTUAL = "planned routes", "virtual rides and runs"
"""Tracks that nobody travelled."""
_INDOORS = "no record has a position, as happens indoors. Use an outdoor activity."
_VIRTUAL_TYPE = re.compile(r"(?i)[vw]irtu|вирт|バーチャル|虚拟|虛擬|가상")
"""In the languages that Strava writes its types in."""


class Points(NamedTuple):
    """The fixes of a file. Building a frame of them only once halves the cost of a file."""

    longitude: Floats
    latitude: Floats
    time: pd.DatetimeIndex


class NoPositionError(NoDataError):
    counted_as = "activities with no position"

    def __init__(self, message: str = _INDOORS) -> None:
        super().__init__(message)


def is_virtual(activity_type: object) -> bool:
    return bool(_VIRTUAL_TYPE.search(str(activity_type)))


def utc_times(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"), tz="UTC")


def track_times(
    text: pd.Series, options: ReadOptions, report: Report, utc: bool
) -> pd.DatetimeIndex:
    """Parse one file's times, so that an odd spelling does not slow all the other files.

    `utc` says that the format defines a time with no zone as UTC.
    """
    if options.time == "":
        return utc_times(np.full(len(text), np.nan))
    times = as_times(text, options.date_order)
    if (unread := np.isnan(times.seconds)).any():
        filled = as_text(text).is_valid().to_numpy()
        if 2 * (unread & filled).sum() > filled.sum():
            raise InputError(
                f"the time {quoted(text[unread & filled].iloc[0])} cannot be read. Export it "
                "again, or do without times by ",
                Option("time", ""),
                ".",
            )
    if times.remark:
        report.note(times.remark)
    stamps = utc_times(times.seconds)
    return stamps.tz_localize(None) if times.clock_time and not utc else stamps


def track_tables(
    name: str,
    fixes: Points,
    track: Ints,
    segment: Ints,
    attributes: Mapping[str, Sequence[str | None]],
    untravelled: Sequence[str] = (),
) -> list[Table]:
    """Add to each fix what is known of its track.

    `attributes` have a value for each track, and `untravelled` has PLANNED, VIRTUAL or "".
    """
    used, number = np.unique(track, return_inverse=True)
    columns = fixes._asdict()
    columns |= {"track": number + 1, "track_seg_id": segment, "order": np.arange(len(track))}
    texts = {key: pa.array(values, pa.large_string()) for key, values in attributes.items()}
    _check_size(texts.values(), track)
    for key, text in texts.items():
        columns.setdefault(key, pd.arrays.ArrowStringArray(text.take(track % len(text))))
    frame = pd.DataFrame(columns, copy=False)
    kinds = np.array(untravelled)[used] if any(untravelled) else np.full(len(used), "")
    parts = {str(kind): (kinds == kind)[number] for kind in np.unique(kinds)}
    return [
        Table(name, frame if rows.all() else frame[rows], WGS84, own_ids=True, untravelled=kind)
        for kind, rows in parts.items()
    ]


def _check_size(texts: Iterable[pa.Array], track: Ints) -> None:
    sizes = (pc.binary_length(text).fill_null(0).to_numpy()[track].sum() for text in texts)
    if sum(sizes) > limits.MAX_TRACK_TEXT_BYTES:
        most = limits.size_in_words(limits.MAX_TRACK_TEXT_BYTES)
        raise InputError(
            f"its tracks' text, repeated for each fix, is over the limit of {most}. Shorten their "
            "names and descriptions."
        )


def markers_are_a_track(markers: Points) -> bool:
    """Some loggers write each fix as a marker. Those have times, and different ones."""
    return bool(markers.time.nunique() > 1)
