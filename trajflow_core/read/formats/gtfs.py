"""The shapes of a GTFS feed, each with its route and its number of scheduled trips."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import File
from trajflow_core.read.formats.delimited import read_delimited, read_plain_csv
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import Table
from trajflow_core.report import Report


def feed_folders(files: list[File]) -> set[Path]:
    """Return the folders that are GTFS feeds, whose other tables are not trips."""
    names = {(file.path.parent, file.path.name.lower()): file for file in files}
    feeds = {folder for folder, name in names if name in ("stop_times.txt", "shapes.txt")}
    for folder in feeds:
        if (folder, "shapes.txt") not in names:
            raise InputError(
                f"{names[folder, 'stop_times.txt'].name}: this GTFS feed has no shapes.txt, so "
                "it does not say which way its vehicles go. Use a feed with shapes."
            )
    return feeds


def read_gtfs_shapes(file: File, options: ReadOptions, report: Report) -> list[Table]:
    (table,) = read_delimited(file, options, report)
    frame, schedule = table.frame, file.beside("trips.txt")
    if "shape_id" not in frame:
        return [table]
    trips = read_plain_csv(replace(file, path=schedule), report) if schedule else pd.DataFrame()
    if {"shape_id", "route_id"} <= set(trips.columns):
        shapes = trips.groupby("shape_id")["route_id"]
        frame = frame.assign(
            route_id=frame["shape_id"].map(shapes.min()),
            scheduled_trips=frame["shape_id"].map(shapes.size()).fillna(0).astype(int),
        )
        if not options.weight:
            report.note(
                "Each GTFS shape counts 1. --weight scheduled_trips counts its trips in the "
                "timetable, over all service days."
            )
    return [Table(file.name, frame, WGS84, own_ids=True)]
