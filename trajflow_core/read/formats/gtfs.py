"""The shapes of a GTFS feed, each with its route and its number of departures."""

from pathlib import Path

import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read import names
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import File
from trajflow_core.read.formats.delimited import read_delimited
from trajflow_core.read.formats.timetable import count_departures, read_trips_file
from trajflow_core.read.options import DEPARTURES, TYPICAL_WEEKDAY, ReadOptions
from trajflow_core.read.table import Table, quoted
from trajflow_core.read.values import as_text, matches
from trajflow_core.report import Report


def feed_folders(files: list[File]) -> set[Path]:
    """Return the folders that are GTFS feeds, whose other tables are not trips."""
    known = {(file.path.parent, file.path.name.lower()): file for file in files}
    feeds = {folder for folder, name in known if name in ("stop_times.txt", "shapes.txt")}
    for folder in feeds:
        if (folder, "shapes.txt") not in known:
            raise InputError(
                f"{known[folder, 'stop_times.txt'].name}: this GTFS feed has no shapes.txt, so "
                "it does not say which way its vehicles go. Use a feed with shapes."
            )
    return feeds


def is_beside_shapes(file: File) -> bool:
    """Tell the other files of a feed, the zones of GTFS-Flex among them."""
    name = file.path.name.lower()
    return name == "locations.geojson" or (file.suffix == ".txt" and name != "shapes.txt")


def read_gtfs_shapes(file: File, options: ReadOptions, report: Report) -> list[Table]:
    (table,) = read_delimited(file, options, report)
    if not (ids := names.named(table.frame.columns, ["shapeid"])):
        return [table]
    _check_sequence(table.frame)
    frame = table.frame
    try:
        frame = _with_timetable(frame, frame[ids[0]].str.strip(), file, options, report)
    except InputError as error:
        if _is_weighted(options):
            raise InputError("its timetable cannot be used: ", error.message) from None
        report.note("Each GTFS shape counts 1. The timetable cannot be used: ", error.message)
    return [Table(file.name, frame, WGS84, own_ids=True)]


def _is_weighted(options: ReadOptions) -> bool:
    return bool(options.service_day) or (options.weight or "").strip().lower() == DEPARTURES


def _check_sequence(frame: pd.DataFrame) -> None:
    """A point with no number would be put at the end of its shape."""
    for column in names.named(frame.columns, ["shapeptsequence"]):
        unnumbered = ~matches(as_text(frame[column]), r"^'?\d[\d.,'’\pZ]*$")
        if unnumbered.any():
            raise InputError(
                f"{quoted(frame[column].iloc[unnumbered.argmax()])} in row "
                f"{unnumbered.argmax() + 1:,} is no shape_pt_sequence. Number every point."
            )


def _with_timetable(
    frame: pd.DataFrame, shape: pd.Series, file: File, options: ReadOptions, report: Report
) -> pd.DataFrame:
    trips = read_trips_file(file, report)
    if trips.empty:
        raise InputError("the feed has no rows in trips.txt. Open the whole feed, with that file.")
    departures, when = count_departures(file, trips, options.service_day, report)
    if _is_weighted(options):
        unshaped = ~trips["shape_id"].isin(shape.unique())
        report.drop("departures with no shape, such as those on demand", departures[unshaped].sum())
        report.note(
            f"Each GTFS shape is weighted by its departures {when}. Numbers of trips, as for ",
            Option("min_trips"),
            ", are still numbers of shapes.",
        )
    else:
        report.note(
            "Each GTFS shape counts 1. ",
            Option("weight", DEPARTURES),
            f" counts its departures {when}, and ",
            Option("service_day"),
            f" those on a date or a typical {TYPICAL_WEEKDAY}.",
        )
    of_shape = departures.groupby(trips["shape_id"]).sum()
    return frame.assign(
        route_id=shape.map(trips.groupby("shape_id")["route_id"].min()),
        **{DEPARTURES: shape.map(of_shape).fillna(0).astype(int)},
    )
