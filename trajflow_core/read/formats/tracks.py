"""GPX and KML, as tables of fixes. The parser takes no entities and opens nothing else."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from trajflow_core.errors import InputError
from trajflow_core.read import limits
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import File
from trajflow_core.read.formats.encoding import read_text
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table, quoted
from trajflow_core.report import Report

Fix = tuple[str | None, str | None, str | None]
"""Longitude, latitude and time, as written."""


@dataclass
class Track:
    segments: list[list[Fix]]
    attributes: dict[str, str | None] = field(default_factory=dict)


def read_xml(file: File, options: ReadOptions, report: Report) -> list[Table]:
    elements = _closed_elements(read_text(file, options.encoding, report))
    root = next(elements).tag
    if root not in ("gpx", "kml", "document", "folder", "placemark"):
        raise NoDataError(f"it is XML of the kind {quoted(root)}. Only GPX and KML are read.")
    tracks, markers = _gpx(elements) if root == "gpx" else _kml(elements)
    tracks = [track for track in tracks if any(track.segments)]
    if not tracks and sum(time is not None for _, _, time in markers) > 1:
        tracks, markers = [Track([markers])], []
    if not tracks:
        raise NoDataError("it has no track, route or line. Export the tracks themselves.")
    report.drop("waypoints beside the tracks", len(markers))
    return [Table(file.name, _frame(tracks), WGS84, own_ids=True)]


def _frame(tracks: list[Track]) -> pd.DataFrame:
    segments = [(n, segment) for n, track in enumerate(tracks) for segment in track.segments]
    fixes = [fix for _, segment in segments for fix in segment]
    frame = pd.DataFrame(fixes, columns=["longitude", "latitude", "time"], dtype="string[pyarrow]")
    sizes = [len(segment) for _, segment in segments]
    track = pd.Index([number for number, _ in segments]).repeat(sizes)
    frame = frame.assign(
        track=track + 1, track_seg_id=pd.RangeIndex(len(sizes)).repeat(sizes), order=frame.index
    )
    attributes = pd.DataFrame([track.attributes for track in tracks], dtype="string[pyarrow]")
    attributes = attributes.drop(columns=frame.columns, errors="ignore")
    return frame.join(attributes.iloc[track].reset_index(drop=True))


def _closed_elements(text: str) -> Iterator[Element]:
    """Yield the root, then each element as it closes, with bare lower-case tags."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.strip("\x1a \t\r\n")), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > limits.MAX_XML_DEPTH:
                raise InputError(
                    f"its elements are nested deeper than the limit of {limits.MAX_XML_DEPTH}. "
                    "Export it again."
                )
            if event == "start":
                element.tag = element.tag.rpartition("}")[2].lower()
            if event == "end" or depth == 1:
                yield element
    except ParseError as error:
        raise InputError(
            f"it is not valid XML ({error}), so it may be cut off. Export it again."
        ) from None
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which can point at other files and are not read. "
            "Remove its DOCTYPE."
        ) from None


def _gpx(elements: Iterator[Element]) -> tuple[list[Track], list[Fix]]:
    tracks = []
    waypoints: list[Fix] = []
    segments: list[list[Fix]] = [[]]
    for element in elements:
        if element.tag in ("trkpt", "rtept", "wpt"):
            position = {key.lower(): value for key, value in element.items()}
            fix = position.get("lon"), position.get("lat"), element.findtext("time")
            (waypoints if element.tag == "wpt" else segments[-1]).append(fix)
            element.clear()
        elif element.tag == "trkseg":
            segments.append([])
        elif element.tag in ("trk", "rte"):
            tracks.append(Track(segments, {key: element.findtext(key) for key in ("name", "type")}))
            segments = [[]]
            element.clear()
    return tracks, waypoints


def _kml(elements: Iterator[Element]) -> tuple[list[Track], list[Fix]]:
    tracks, points = [], []
    for placemark in (element for element in elements if element.tag == "placemark"):
        when = placemark.findtext("timestamp/when") or placemark.findtext("timespan/begin")
        segments = [_kml_track(track) for track in placemark.iter("track")]
        segments = segments or [_kml_positions(e, when) for e in placemark.iter("linestring")]
        if segments:
            data = {e.get("name", ""): e.findtext("value") for e in placemark.iter("data")}
            data |= {e.get("name", ""): e.text for e in placemark.iter("simpledata")}
            data.pop("", None)
            tracks.append(Track(segments, {"name": placemark.findtext("name"), **data}))
        else:
            points += [fix for e in placemark.iter("point") for fix in _kml_positions(e, when)]
        placemark.clear()
    return tracks, points


def _kml_track(track: Element) -> list[Fix]:
    positions = [(element.text or "").replace(",", " ").split() for element in track.iter("coord")]
    times = [element.text for element in track.findall("when")] or [None] * len(positions)
    if len(times) != len(positions):
        raise InputError(
            f"a track has {len(positions):,} positions but {len(times):,} times. Export it again."
        )
    return [_fix(position, time) for position, time in zip(positions, times, strict=True)]


def _kml_positions(geometry: Element, time: str | None) -> list[Fix]:
    text = re.sub(r" ?, ?", ",", " ".join(geometry.findtext("coordinates", "").split()))
    return [_fix(position.split(","), time) for position in text.split()]


def _fix(position: list[str], time: str | None) -> Fix:
    return (position[0], position[1], time) if len(position) > 1 else (None, None, time)
