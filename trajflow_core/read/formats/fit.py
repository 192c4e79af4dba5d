"""Garmin's FIT, which most bike computers and sports watches write."""

import io
from collections import defaultdict
from typing import Any

import numpy as np

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats
from trajflow_core.read import limits
from trajflow_core.read.files import File
from trajflow_core.read.formats.tracks import (
    PLANNED,
    VIRTUAL,
    NoPositionError,
    Points,
    is_virtual,
    track_tables,
    utc_times,
)
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table, quoted
from trajflow_core.report import Report

Message = dict[Any, Any]
Messages = dict[str, list[Message]]

DEGREES_PER_SEMICIRCLE = 180 / 2**31
FIT_EPOCH = 631_065_600
"""Seconds from 1970 to 31 December 1989, from which FIT counts."""
_MESSAGES = ("file_id", "record", "session", "sport", "course")
_SIMULATORS = ("zwift", "the_sufferfest", "trainer_road", "virtualtraining", "bkool", "mywhoosh")
"""Makers of indoor training programs, whose files have the positions of a simulated route."""
_INDOORS = ("treadmill", "spin", "indoor_cycling", "indoor_running", "indoor_walking")


def is_fit(head: bytes) -> bool:
    return head[8:12] == b".FIT" and head[0] in (12, 14)


def read_fit(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """Each session is a track, so that the legs of a triathlon keep their sports."""
    messages = _messages(file)
    about, records = _first(messages, "file_id"), messages.get("record", [])
    lon, lat, time = (_numbers(records, f) for f in ("position_long", "position_lat", "timestamp"))
    placed = np.isfinite(lon + lat)
    if not placed.any():
        if about.get("type", "activity") == "activity":
            raise NoPositionError
        raise NoDataError(f"it is a FIT file of the type {quoted(about['type'])}. Use an activity.")
    report.drop("records with no position", int((~placed).sum()))
    lon, lat = lon[placed] * DEGREES_PER_SEMICIRCLE, lat[placed] * DEGREES_PER_SEMICIRCLE
    fixes = Points(lon, lat, utc_times(time[placed]))
    course = _first(messages, "course")
    sessions = messages.get("session") or [_first(messages, "sport") or course]
    starts = np.nan_to_num(_numbers(sessions, "start_time"))
    sessions = [sessions[i] for i in np.argsort(starts, kind="stable")]
    track = np.searchsorted(np.sort(starts)[1:], time[placed], side="right")
    sports = [str(session.get("sport") or "") for session in sessions]
    attributes = {"name": [str(course.get("name") or "")] * len(sessions), "type": sports}
    untravelled = [_untravelled(about, session) for session in sessions]
    return track_tables(file.name, fixes, track, np.zeros_like(track), attributes, untravelled)


def _untravelled(about: Message, session: Message) -> str:
    if about.get("type") == "course":
        return PLANNED
    kind = session.get("sub_sport")
    simulated = is_virtual(kind) or kind in _INDOORS or about.get("manufacturer") in _SIMULATORS
    return VIRTUAL if simulated else ""


def _first(messages: Messages, name: str) -> Message:
    return next(iter(messages.get(name, [])), {})


def _numbers(messages: list[Message], field: str) -> Floats:
    """A file defines its own fields' types, so any of them may be text or a list."""
    values = (message.get(field) for message in messages)
    return np.array([v if type(v) is int and abs(v) < 2**33 else np.nan for v in values], float)


def _messages(file: File) -> Messages:
    """Try the fast decoder, and then the forgiving one, which takes 20 times as long."""
    import fitfast

    if file.path.stat().st_size > limits.MAX_FIT_BYTES:
        most = limits.size_in_words(limits.MAX_FIT_BYTES)
        raise InputError(f"it is over the limit of {most} for a FIT file. Convert it to GPX.")
    data = _without_padding(file.path.read_bytes())
    try:
        return fitfast.parse(data)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust library is no Exception
        # It also refuses sound files, such as those whose header has no checksum.
        return _decode_forgivingly(data)


def _without_padding(data: bytes) -> bytes:
    """Some devices fill the last block of a file. The header gives the true size."""
    size = data[0] + int.from_bytes(data[4:8], "little") + 2
    return data if data[size:].strip(b"\0\xff\r\n") else data[:size]


def _decode_forgivingly(data: bytes) -> Messages:
    import fitdecode

    messages: Messages = defaultdict(list)
    try:
        for frame in fitdecode.FitReader(
            io.BytesIO(data),
            processor=None,
            check_crc=fitdecode.CrcCheck.RAISE,
            error_handling=fitdecode.ErrorHandling.IGNORE,
        ):
            if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name in _MESSAGES:
                message = {f.name: f.value for f in frame.fields if f.value is not None}
                for field in ("timestamp", "start_time"):
                    if type(message.get(field)) is int:
                        message[field] += FIT_EPOCH
                messages[frame.name].append(message)
    except Exception as error:  # on a damaged definition, the library fails in any way
        cause = str(error)[:100] if isinstance(error, fitdecode.FitError) else "a broken record"
        raise InputError(
            f"the FIT file is cut off or damaged ({cause}). Export it again, or as GPX."
        ) from None
    return messages
