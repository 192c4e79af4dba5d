"""Google's Timeline: a phone's export, and the location history of Takeout.

Every form comes down to fixes, and to periods that Google took for an activity or a visit.
"""

import json
import re
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import File
from trajflow_core.read.formats.encoding import read_text
from trajflow_core.read.formats.tracks import Points, track_tables, utc_times
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table
from trajflow_core.read.times import as_times
from trajflow_core.report import Report

WORST_ACCURACY = 200.0
"""Metres. A fix that is vaguer than this comes from a phone mast, and shows no road."""
FLIGHT = "FLYING"

Form = Literal["records", "semantic", "edits", "phone"]
_FORMS: dict[Form, str] = {
    "records": r'\{\s*"locations"\s*:\s*\[\s*\{.*"(latitudeE7|timestampMs)"',
    "semantic": r'\{\s*"timelineObjects"\s*:',
    "edits": r'\{\s*"timelineEdits"\s*:',
    "phone": r'\{\s*"(semanticSegments|rawSignals|userLocationProfile)"\s*:'
    r'|\[\s*\{(?=.*"(start|end)Time").*"(visit|activity|timelinePath)"\s*:\s*[\[{].*"geo:',
}
_LAT_LNG = re.compile(r"\s*(?:geo:)?(-?[\d.]+)°?\s*,\s*(-?[\d.]+)°?\s*")
_MINUTES = "durationMinutesOffsetFromStartTime"

Position = tuple[float, float]
NOWHERE = (np.nan, np.nan)
TIME = 2  # The column of a way that follows its longitude and latitude.
POSITION = slice(TIME)
Fix = tuple[float, float, Any, float, float, str]
"""Longitude, latitude, a time as written, seconds after that time, accuracy, and device."""


@dataclass
class Activity:
    start: Any
    end: Any
    type: str
    origin: Position
    destination: Position
    waypoints: list[Position] = field(default_factory=list)
    """The way between the two, where it has no times."""


@dataclass
class Recorded:
    path: list[Fix] = field(default_factory=list)
    """The fixes that Google chose to draw."""
    raw: list[Fix] = field(default_factory=list)
    activities: list[Activity] = field(default_factory=list)
    visits: list[tuple[Any, Any]] = field(default_factory=list)


def timeline_form(head: str) -> Form | None:
    return next((f for f, start in _FORMS.items() if re.match(start, head.lstrip(), re.S)), None)


def read_timeline(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """An activity is a trip. Fixes in no activity and no visit are a log, cut at its gaps."""
    history = _history(read_text(file, options.encoding, report))
    fixes = _fixes(history, report)
    seconds, activities = fixes["time"].to_numpy(), history.activities
    spans = _spans([(activity.start, activity.end) for activity in activities])
    activity = _span_around(seconds, spans)
    at_rest = (activity < 0) & (_span_around(seconds, _spans(history.visits)) >= 0)
    report.drop("fixes during a visit", int(at_rest.sum()))
    tables = _trips(file.name, fixes.assign(activity=activity), activities, spans, report)
    if len(log := fixes[(activity < 0) & ~at_rest]):
        tables.append(_log(file.name, log, spans[:, 0], report))
    if not tables:
        raise NoDataError("this Timeline has no paths and no fixes. Export a longer period.")
    return tables


def _history(text: str) -> Recorded:
    history = Recorded()
    try:
        document = json.loads(text.rstrip("\x1a"), object_hook=_record_as_fix, strict=False)
        document = {"semanticSegments": document} if isinstance(document, list) else document
        for segment in document.get("semanticSegments", []):
            _add_phone_segment(history, segment)
        for item in document.get("timelineObjects", []):
            _add_takeout_item(history, item)
        for signal in document.get("rawSignals", []):
            _add_signal(history, signal, "")
        for edit in document.get("timelineEdits", []):
            _add_signal(history, edit.get("rawSignal", {}).get("signal", {}), edit.get("deviceId"))
        for record in document.get("locations", []):
            history.raw.append(record if isinstance(record, tuple) else _fix(record))
    except json.JSONDecodeError as error:
        raise InputError(
            f"the Timeline is not valid JSON at line {error.lineno:,} ({error.msg}), so it may be "
            "cut off. Export it again."
        ) from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            "it starts as a Google Timeline, but is damaged or in a form that is not known. Export "
            "it again."
        ) from None
    return history


def _record_as_fix(item: dict[str, Any]) -> Any:
    """Records.json has millions of fixes, and as parsed they take ten times the memory."""
    is_record = "latitudeE7" in item and ("timestamp" in item or "timestampMs" in item)
    return _fix(item, item.get("deviceTag")) if is_record else item


def _add_phone_segment(history: Recorded, segment: dict[str, Any]) -> None:
    start, end = segment.get("startTime"), segment.get("endTime")
    for point in segment.get("timelinePath", []):
        after = 60 * float(point.get(_MINUTES, 0))
        history.path.append((*_position(point), point.get("time", start), after, np.nan, ""))
    if activity := segment.get("activity"):
        kind = _type(activity.get("topCandidate", {}).get("type"))
        ends = _position(activity.get("start")), _position(activity.get("end"))
        history.activities.append(Activity(start, end, kind, *ends))
    elif "visit" in segment:
        history.visits.append((start, end))


def _add_takeout_item(history: Recorded, item: dict[str, Any]) -> None:
    """A visit's own fixes are not travel, so only the activities are taken."""
    if not (segment := item.get("activitySegment")):
        return
    start, end = (_time(segment.get("duration", {}), f"{e}Timestamp") for e in ("start", "end"))
    timed = segment.get("simplifiedRawPath", {}).get("points", [])
    waypoints = segment.get("waypointPath", {}).get("waypoints", [])
    waypoints = waypoints or segment.get("transitPath", {}).get("transitStops", [])
    if len(timed) >= len(waypoints):
        history.path += map(_fix, timed)
        waypoints = []
    ends = _position(segment.get("startLocation")), _position(segment.get("endLocation"))
    kind = _type(segment.get("activityType"))
    history.activities.append(Activity(start, end, kind, *ends, list(map(_position, waypoints))))


def _add_signal(history: Recorded, signal: dict[str, Any], device: object) -> None:
    if position := signal.get("position"):
        history.raw.append(_fix(position, device))


def _fix(item: dict[str, Any], device: object = None) -> Fix:
    accuracy = item.get("accuracy") or item.get("accuracyMeters") or 0
    accuracy = float(accuracy) or float(item.get("accuracyMm", 0)) / 1000
    return *_position(item), _time(item, "timestamp"), 0.0, accuracy, _text(device)


def _time(item: dict[str, Any], key: str) -> Any:
    return item.get(key) or item.get(f"{key}Ms")


def _text(value: object) -> str:
    """JSON can spell half a surrogate pair, which no other library takes."""
    return "" if value is None else str(value).encode(errors="replace").decode()


def _type(value: object) -> str:
    """An iPhone writes "in bus" where the other forms have IN_BUS."""
    return "_".join(_text(value).upper().split())


def _position(item: Any) -> Position:
    if isinstance(item, tuple):
        return item[POSITION]
    if isinstance(item, str):
        degrees = _LAT_LNG.fullmatch(item)
        return (float(degrees[2]), float(degrees[1])) if degrees else NOWHERE
    for lon, lat in (("lngE7", "latE7"), ("longitudeE7", "latitudeE7")):
        if item and lon in item and lat in item:
            return _from_e7(item[lon]), _from_e7(item[lat])
    inner = next((key for key in ("point", "latLng", "LatLng") if item and key in item), None)
    return _position(item[inner]) if inner else NOWHERE


def _from_e7(value: Any) -> float:
    """Some exports wrote negative numbers as unsigned ones of 32 bits."""
    number = np.nan if value is None else float(value)
    return (number - 2**32 if number >= 2**31 else number) / 1e7


def _seconds(times: list[Any]) -> Floats:
    return as_times(pd.Series([_text(time) for time in times], dtype="string[pyarrow]")).seconds


def _spans(periods: list[tuple[Any, Any]]) -> Floats:
    return _seconds([time for period in periods for time in period]).reshape(-1, 2)


def _span_around(seconds: Floats, spans: Floats) -> Ints:
    """Return the span that each moment is in, or -1. Of several, it is the one that ends last."""
    order = np.flatnonzero(np.isfinite(spans).all(axis=1))
    if not len(order):
        return np.full(len(seconds), -1)
    order = order[np.argsort(spans[order, 0], kind="stable")]
    ends = spans[order, 1]
    is_latest = ends == np.maximum.accumulate(ends)
    order, ends = order[is_latest], ends[is_latest]
    before = np.searchsorted(spans[order, 0], seconds, side="right") - 1
    return np.where((before >= 0) & (seconds <= ends[before]), order[before], -1)


def _fixes(history: Recorded, report: Report) -> pd.DataFrame:
    columns = ["longitude", "latitude", "written", "after", "accuracy", "device"]
    rows = pd.DataFrame(history.path + history.raw, columns=columns, dtype=object)
    fixes = rows[["longitude", "latitude"]].astype(float).assign(device=rows["device"])
    after = rows["after"].to_numpy(float)
    after = np.where(np.abs(after) < 2**31, after, np.nan)
    fixes["time"] = _seconds(rows["written"].tolist()) + after
    fixes["time"] += _share_of_minute(fixes["time"][: len(history.path)]).reindex(
        fixes.index, fill_value=0
    )
    is_raw, drawn = fixes.index >= len(history.path), fixes["time"][: len(history.path)]
    repeated = is_raw & fixes["time"].between(drawn.min(), drawn.max())
    report.drop("raw fixes from a time that the Timeline's paths cover", repeated.sum())
    vague = ~repeated & (rows["accuracy"].to_numpy(float) > WORST_ACCURACY)
    report.drop(f"fixes with an accuracy worse than {WORST_ACCURACY:g} m", vague.sum())
    return fixes[~repeated & ~vague].reset_index(drop=True)


def _share_of_minute(seconds: pd.Series) -> pd.Series:
    """A path's times are whole minutes. Spread the fixes of one, or they would seem to jump."""
    minute = seconds[seconds % 60 == 0].groupby(seconds)
    return 60 * minute.cumcount() / minute.transform("size")


def _trips(
    name: str, fixes: pd.DataFrame, activities: list[Activity], spans: Floats, report: Report
) -> list[Table]:
    points = fixes[["longitude", "latitude", "time"]].to_numpy()
    rows_of = fixes.groupby("activity").indices
    ways = {}
    for number, (activity, (start, end)) in enumerate(zip(activities, spans, strict=True)):
        if activity.type == FLIGHT:
            report.drop("flights", 1)
        elif activity.waypoints:
            ways[number] = _timed_by_distance(activity, start, end)
        elif number in rows_of:
            ways[number] = _with_ends(points[rows_of[number]], activity, start, end)
        else:  # a straight line from its start to its end would invent a way
            report.drop("activities with no path", 1)
    if not ways:
        return []
    lon, lat, seconds = np.concatenate(list(ways.values())).T
    track = np.repeat(list(ways), [len(way) for way in ways.values()])
    types = [activity.type for activity in activities]
    attributes = {"type": types, "vehicle": [name] * len(types)}
    way = Points(lon, lat, utc_times(seconds))
    return track_tables(name, way, track, np.zeros_like(track), attributes)


def _with_ends(way: Floats, activity: Activity, start: float, end: float) -> Floats:
    """A path's fixes are minutes apart, so it seldom reaches to the activity's ends."""
    ends = np.array([(*activity.origin, start), (*activity.destination, end)])
    ends = ends[np.isfinite(ends).all(axis=1) & ~np.isin(ends[:, TIME], way[:, TIME])]
    way = np.vstack([way, ends])
    return way[np.argsort(way[:, TIME], kind="stable")]


def _timed_by_distance(activity: Activity, start: float, end: float) -> Floats:
    way = np.array([activity.origin, *activity.waypoints, activity.destination])
    way = way[(np.abs(way) <= 180).all(axis=1)]
    east, north = np.diff(way, axis=0, prepend=way[:1]).T
    _, latitude = way.T
    along = np.hypot(east * np.cos(np.radians(latitude)), north).cumsum()
    return np.column_stack([way, start + (end - start) * along / (along.max(initial=0) or 1)])


def _log(name: str, fixes: pd.DataFrame, activity_starts: Floats, report: Report) -> Table:
    """Each device has its own log: a tablet at home is not on the phone's way."""
    seconds, devices = fixes["time"].to_numpy(), fixes["device"]
    if several := devices.nunique() > 1:
        report.note(f"{name} has the fixes of {devices.nunique()} devices. Each is a vehicle.")
    frame = fixes[["longitude", "latitude"]].assign(
        time=utc_times(seconds),
        vehicle=(f"{name} " + devices).str.strip() if several else name,
        # The fixes before an activity must not be joined to those after it.
        track_seg_id=np.searchsorted(np.sort(activity_starts), seconds),
    )
    return Table(name, frame, WGS84, own_ids=True)
