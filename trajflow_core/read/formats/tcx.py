"""Garmin's Training Center XML: activities, and courses that were planned."""

import numpy as np

from trajflow_core.read.formats.tracks import (
    PLANNED,
    VIRTUAL,
    NoPositionError,
    Points,
    is_virtual,
    track_tables,
    track_times,
)
from trajflow_core.read.formats.xml_index import XmlIndex
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import Table
from trajflow_core.read.values import as_numbers
from trajflow_core.report import Report

_AXES = ("LongitudeDegrees", "LatitudeDegrees")
_ELEMENTS = ("Trackpoint", "Time", "Position", *_AXES, "Activity", "Course", "Name")


def tcx_tables(name: str, utf8: bytes, options: ReadOptions, report: Report) -> list[Table]:
    """Laps follow on from each other, so they are not pieces. Cleaning cuts at a long pause."""
    xml = XmlIndex(utf8, _ELEMENTS)
    points = xml.find("Trackpoint")
    positions = xml.child(points, "Position")
    placed = positions >= 0
    if not placed.any():
        raise NoPositionError
    report.drop("records with no position", int((~placed).sum()))
    points, positions = points[placed], positions[placed]
    lon, lat = (as_numbers(xml.text(xml.child(positions, axis))) for axis in _AXES)
    time = track_times(xml.text(xml.child(points, "Time")), options, report, utc=True)

    tracks = xml.find("Activity", "Course")
    track = xml.container(points, tracks)
    sports = [*xml.attribute(tracks, "Sport"), ""]  # the last is for points that are in no track
    tracks = np.append(tracks, -1)
    attributes = {"name": xml.text(xml.child(tracks, "Name")).tolist(), "type": sports}
    untravelled = [
        PLANNED if is_course else VIRTUAL if is_virtual(sport) else ""
        for is_course, sport in zip(np.isin(tracks, xml.find("Course")), sports, strict=True)
    ]
    fixes = Points(lon, lat, time)
    return track_tables(name, fixes, track, np.zeros_like(track), attributes, untravelled)
