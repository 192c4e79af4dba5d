"""The tables that every format of tracks gives, so that files of all of them stack."""

import re

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.model.arrays import Floats, Ints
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
_VIRTUAL_TYPE = re.compile(r"(?i)[vw]irtu|вирт|バーチャル|虚拟|虛擬|가상")
"""In the languages that Strava writes its types in."""


class NoPositionError(NoDataError):
    counted_as = "activities with no position"

    def __init__(self) -> None:
        super().__init__("no record has a position, as happens indoors. Use an outdoor activity.")


def is_virtual(activity_type: object) -> bool:
    return bool(_VIRTUAL_TYPE.search(str(activity_type)))


def utc_times(seconds: Floats) -> pd.Series:
    microseconds = np.round(seconds * 1e6).astype("datetime64[us]")
    return pd.Series(microseconds).dt.tz_localize("UTC")


def track_times(text: pd.Series, options: ReadOptions, report: Report, utc: bool) -> pd.Series:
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
                'again, or do without times by --time "".'
            )
    if times.remark:
        report.note(times.remark)
    stamps = utc_times(times.seconds)
    return stamps.dt.tz_localize(None) if times.clock_time and not utc else stamps


def track_tables(
    name: str,
    fixes: pd.DataFrame,
    track: Ints,
    segment: Ints,
    attributes: pd.DataFrame,
    untravelled: list[str] | None = None,
) -> list[Table]:
    """Add to each fix (`longitude`, `latitude`, `time`) what is known of its track.

    `attributes` has a row for each track, and `untravelled` has PLANNED, VIRTUAL or "".
    """
    used, number = np.unique(track, return_inverse=True)
    frame = fixes.assign(track=number + 1, track_seg_id=segment, order=np.arange(len(fixes)))
    attributes = attributes.drop(columns=frame.columns, errors="ignore").astype("string[pyarrow]")
    text = sum(attributes[column].str.len().fillna(0).to_numpy(np.int64) for column in attributes)
    if np.broadcast_to(text, len(attributes))[track].sum() > limits.MAX_TRACK_TEXT_BYTES:
        most = limits.size_in_words(limits.MAX_TRACK_TEXT_BYTES)
        raise InputError(
            f"its tracks' text, repeated for each fix, is over the limit of {most}. Shorten their "
            "names and descriptions."
        )
    frame = pd.concat([frame, attributes.iloc[track].set_axis(frame.index)], axis=1)
    kinds = np.array(untravelled or [""] * len(attributes))[used]
    return [
        Table(name, frame[(kinds == kind)[number]], WGS84, own_ids=True, untravelled=str(kind))
        for kind in np.unique(kinds)
    ]


def markers_are_a_track(times: pd.Series) -> bool:
    """Some loggers write each fix as a marker. Those have times, and different ones."""
    return bool(times.nunique() > 1)
