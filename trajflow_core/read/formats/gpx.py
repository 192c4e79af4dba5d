"""GPX: tracks and routes, or the waypoints of a logger that writes nothing else."""

import numpy as np

from trajflow_core.geometry.arrays import Ints
from trajflow_core.read.formats.tracks import (
    VIRTUAL,
    Points,
    is_virtual,
    markers_are_a_track,
    track_tables,
    track_times,
)
from trajflow_core.read.formats.xml_index import XmlIndex
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table
from trajflow_core.read.values import as_numbers
from trajflow_core.report import Report

_ELEMENTS = ("trkpt", "time", "rtept", "wpt", "trkseg", "trk", "rte", "name", "type")


def gpx_tables(name: str, utf8: bytes, options: ReadOptions, report: Report) -> list[Table]:
    xml = XmlIndex(utf8, _ELEMENTS)
    points, waypoints = xml.find("trkpt", "rtept"), xml.find("wpt")
    if len(points):
        report.drop("waypoints beside the tracks", len(waypoints))
        fixes, tracks = _fixes(xml, points, options, report), xml.find("trk", "rte")
    else:
        points, tracks = waypoints, waypoints[:0]
        fixes = _fixes(xml, points, options, report)
        if not markers_are_a_track(fixes):
            raise NoDataError("it has no track, route or line. Export the tracks themselves.")
    track = xml.container(points, tracks)
    segment = xml.container(points, xml.find("trkseg"))
    tracks = np.append(tracks, -1)  # for the points that are in no track
    attributes = {key: xml.text(xml.child(tracks, key)).tolist() for key in ("name", "type")}
    untravelled = [VIRTUAL if is_virtual(kind) else "" for kind in attributes["type"]]
    return track_tables(name, fixes, track, segment, attributes, untravelled)


def _fixes(xml: XmlIndex, points: Ints, options: ReadOptions, report: Report) -> Points:
    lon, lat = (as_numbers(xml.attribute(points, axis)) for axis in ("lon", "lat"))
    time = track_times(xml.text(xml.child(points, "time")), options, report, utc=True)
    return Points(lon, lat, time)
