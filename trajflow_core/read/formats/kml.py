"""KML's tracks and lines. The parser takes no entities and opens nothing else."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError

import geopandas as gpd
import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from trajflow_core.errors import InputError
from trajflow_core.read import limits
from trajflow_core.read.crs import WGS84
from trajflow_core.read.formats.delimited import MOST_COLUMNS
from trajflow_core.read.formats.tracks import Points, markers_are_a_track, track_tables, track_times
from trajflow_core.read.formats.xml_index import entities_refused, invalid_xml, nested_too_deeply
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.shapes import as_shape
from trajflow_core.read.table import NoDataError, Table
from trajflow_core.read.values import as_numbers
from trajflow_core.report import Report

Fix = tuple[str | None, str | None, str | None]
"""Longitude, latitude and time, as written."""
Span = tuple[str | None, str | None]
"""Begin and end."""


@dataclass
class Placemark:
    segments: list[list[Fix]]
    attributes: dict[str, str | None]
    is_marker: bool
    span: Span
    folders: tuple[Element, ...]

    @property
    def has_times(self) -> bool:
        return any(time for segment in self.segments for _, _, time in segment)


def kml_tables(name: str, utf8: bytes, options: ReadOptions, report: Report) -> list[Table]:
    placemarks = [p for p in _placemarks(utf8.decode().lstrip("\ufeff")) if any(p.segments)]
    _inherit_times(placemarks)
    markers = [placemark for placemark in placemarks if placemark.is_marker]
    lines = [placemark for placemark in placemarks if not placemark.is_marker]
    if not lines:
        fixes = _fixes(markers, options, report)
        if not markers_are_a_track(fixes):
            raise NoDataError("it has no track, route or line. Export the tracks themselves.")
        only = np.zeros(len(fixes.time), np.int64)
        return track_tables(name, fixes, only, only, {})
    report.drop("waypoints beside the tracks", sum(len(s) for m in markers for s in m.segments))
    spanned = [line for line in lines if all(line.span) and not line.has_times]
    tracks = [line for line in lines if not all(line.span) or line.has_times]
    tables = _tracks(name, tracks, options, report) if tracks else []
    return tables + ([_spanned(name, spanned, len(tracks), options, report)] if spanned else [])


def _fixes(placemarks: list[Placemark], options: ReadOptions, report: Report) -> Points:
    rows: list[Fix] = []
    for placemark in placemarks:
        moment = None if placemark.has_times else placemark.span[0] or placemark.span[1]
        rows += [(x, y, time or moment) for part in placemark.segments for x, y, time in part]
    text = pd.DataFrame(rows, columns=["longitude", "latitude", "time"], dtype="string[pyarrow]")
    time = track_times(text["time"], options, report, utc=False)
    return Points(as_numbers(text["longitude"]), as_numbers(text["latitude"]), time)


def _attributes(placemarks: list[Placemark]) -> dict[str, list[str | None]]:
    keys = dict.fromkeys(key for placemark in placemarks for key in placemark.attributes)
    if len(keys) > MOST_COLUMNS:
        raise InputError(f"its placemarks have over {MOST_COLUMNS:,} fields. Export fewer of them.")
    return {key: [placemark.attributes.get(key) for placemark in placemarks] for key in keys}


def _tracks(
    name: str, tracks: list[Placemark], options: ReadOptions, report: Report
) -> list[Table]:
    sizes = [len(segment) for track in tracks for segment in track.segments]
    segment = np.repeat(np.arange(len(sizes)), sizes)
    track = np.repeat(np.arange(len(tracks)), [len(track.segments) for track in tracks])[segment]
    return track_tables(name, _fixes(tracks, options, report), track, segment, _attributes(tracks))


def _spanned(
    name: str, lines: list[Placemark], numbered: int, options: ReadOptions, report: Report
) -> Table:
    """Return a row for each line that has a begin and an end, as a layer of a GIS would be."""
    xy = np.column_stack(_fixes(lines, options, report)[:2])
    parts = iter(np.split(xy, np.cumsum([len(part) for line in lines for part in line.segments])))
    shapes = [
        as_shape({"type": "MultiLineString", "coordinates": [next(parts) for _ in line.segments]})
        for line in lines
    ]
    text = pd.Series([time for line in lines for time in line.span], dtype="string[pyarrow]")
    times = track_times(text, options, report, utc=False)
    frame = pd.DataFrame({"geometry": gpd.GeoSeries(shapes), "time": times[::2]})
    frame = frame.assign(end_time=times[1::2], track=frame.index + numbered + 1)
    attributes = pd.DataFrame(_attributes(lines), dtype="string[pyarrow]")
    attributes = attributes.drop(columns=frame.columns, errors="ignore")
    return Table(name, frame.join(attributes), WGS84, own_ids=True)


def _inherit_times(placemarks: list[Placemark]) -> None:
    """A placemark with no time has that of the nearest folder around it that has one."""
    folders = {folder for placemark in placemarks for folder in placemark.folders}
    spans = {folder: _span(folder) for folder in folders}
    for placemark in placemarks:
        nearest_first = [placemark.span, *(spans[f] for f in reversed(placemark.folders))]
        placemark.span = next(filter(any, nearest_first), placemark.span)


def _span(feature: Element) -> Span:
    begin, end = (_moment(feature, f"timespan/{edge}") for edge in ("begin", "end"))
    return _moment(feature, "timestamp/when") or begin, end


def _moment(feature: Element, path: str) -> str | None:
    """KML may give only a year, or a year and a month."""
    text = feature.findtext(path, "").strip()
    return f"{text}-01-01"[:10] if re.fullmatch(r"\d{4}(-\d\d)?", text) else text or None


def _placemarks(text: str) -> Iterator[Placemark]:
    around: list[Element] = []
    try:
        for event, element in iterparse(io.StringIO(text.strip("\x1a \t\r\n")), ("start", "end")):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2].lower()
                around.append(element)
                if len(around) > limits.MAX_XML_DEPTH:
                    raise nested_too_deeply()
            elif around.pop().tag == "placemark":
                yield _placemark(element, tuple(around))
                element.clear()
    except ParseError as error:
        raise invalid_xml(error) from None
    except DefusedXmlException:
        raise entities_refused() from None


def _placemark(element: Element, folders: tuple[Element, ...]) -> Placemark:
    segments = [_track(track) for track in element.iter("track")]
    segments = segments or [_positions(line) for line in element.iter("linestring")]
    data = {e.get("name", ""): e.findtext("value") for e in element.iter("data")}
    data |= {e.get("name", ""): e.text for e in element.iter("simpledata")}
    data.pop("", None)
    return Placemark(
        segments or [_positions(point) for point in element.iter("point")],
        {"name": element.findtext("name"), **data},
        is_marker=not segments,
        span=_span(element),
        folders=folders,
    )


def _track(track: Element) -> list[Fix]:
    positions = [(element.text or "").replace(",", " ").split() for element in track.iter("coord")]
    times = [element.text for element in track.findall("when")] or [None] * len(positions)
    if len(times) != len(positions):
        raise InputError(
            f"a track has {len(positions):,} positions but {len(times):,} times. Export it again."
        )
    return [_fix(position, time) for position, time in zip(positions, times, strict=True)]


def _positions(geometry: Element) -> list[Fix]:
    text = re.sub(r" ?, ?", ",", " ".join(geometry.findtext("coordinates", "").split()))
    return [_fix(position.split(","), None) for position in text.split()]


def _fix(position: list[str], time: str | None) -> Fix:
    return (position[0], position[1], time) if len(position) > 1 else (None, None, time)
