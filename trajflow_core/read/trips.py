"""The reader's workflow: files to tables, tables to fixes, fixes to trips."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.messages import Message, Option
from trajflow_core.model.trips import Trips, concatenate
from trajflow_core.progress import SILENT, Progress
from trajflow_core.read.assemble import WEIGHTLESS, assemble_trips
from trajflow_core.read.clean import TOO_FAST, drop_impossible_positions
from trajflow_core.read.columns import Columns, find_columns
from trajflow_core.read.crs import Cells, count_cells, crs_label, metric_crs
from trajflow_core.read.extract import extract_fixes
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.load import STAGE, Source, load_tables
from trajflow_core.read.options import DEFAULT_OPTIONS, ReadOptions
from trajflow_core.read.table import Table, naming
from trajflow_core.report import Report

MOST_TOO_FAST = 1 / 3
"""With more of the fixes impossible than this, the fault is in the columns, not the receiver."""
WIDEST_TRUE_MAP = 1_500_000.0
"""Metres. Across more than this, one UTM zone stretches distances by about 1%."""


def read_trips(
    source: Source,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Trips:
    """Read and clean trips in any of the forms that docs/input.md lists.

    Args:
        source: A path or a list of paths to files, folders or archives; a DataFrame or
            GeoDataFrame; or MovingPandas trajectories.
        options: Overrides for what the reader finds by itself.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        The trips in order of their ids, in a CRS whose unit is a true metre.

    Raises:
        MissingCrsError: The coordinates are not degrees, and nothing says what they are.
        InputError: The input is damaged, ambiguous or holds no trip.

    Examples:
        >>> import pandas as pd
        >>> fixes = pd.DataFrame({"trip": 1, "lon": [24.94, 24.941], "lat": 60.17, "time": [0, 9]})
        >>> read_trips(fixes).crs.name
        'WGS 84 / UTM zone 35N'
    """
    report = Report() if report is None else report
    return trips_of_tables(
        load_tables(source, options, report, progress), options, report, progress
    )


def trips_of_tables(
    tables: list[Table], options: ReadOptions, report: Report, progress: Progress
) -> Trips:
    """Empty `tables`, so that each is freed as soon as it has become arrays."""
    batches: list[tuple[str, Fixes]] = []
    while tables:
        progress.update(STAGE, 0.5)
        batches.append(_fixes_of(tables.pop(0), options, report))
        pa.default_memory_pool().release_unused()
    name = batches[0][0] if len(batches) == 1 else f"{batches[0][0]} and the other files"
    with naming(name):
        crs = _shared_crs([fixes for _, fixes in batches], report)
    parts = []
    for part_name, fixes in batches:
        progress.update(STAGE, 0.7)
        with naming(part_name):
            parts.append(assemble_trips(fixes, crs, options, report))
    trips = _joined(parts, report)
    with naming(name):
        check_outcome(len(trips), report)
    if max(np.ptp(trips.xy[:, 0]), np.ptp(trips.xy[:, 1])) > WIDEST_TRUE_MAP:
        report.note("The trips span over 1,500 km, so far from their centre distances stretch.")
    progress.update(STAGE, 1.0)
    return trips


def usable_fixes(table: Table, columns: Columns, options: ReadOptions, report: Report) -> Fixes:
    fixes = extract_fixes(table, columns, options, report)
    drop_impossible_positions(fixes, report)
    return fixes


def note_choices(name: str, columns: Columns, crs: CRS, report: Report) -> None:
    report.note(f"{name}: {columns.describe()}; coordinates in {crs_label(crs)}.")
    if not columns.row_is_trip and not columns.time and not columns.sequence:
        report.note(f"{name} has no times, so its fixes are taken in the order of their rows.")
    if not columns.row_is_trip and not columns.trip and not columns.vehicle:
        report.note(f"{name} names no trip or vehicle, so a file is taken as one vehicle's log.")


def check_outcome(trips_kept: int, report: Report) -> None:
    """Refuse an input of which nothing sensible is left."""
    if report.dropped[TOO_FAST] > MOST_TOO_FAST * report.fixes_read:
        raise InputError(
            f"{report.dropped[TOO_FAST]:,} of {report.fixes_read:,} fixes could only be "
            "reached at an impossible speed. If several vehicles are mixed, name their "
            "column with ",
            Option("trip"),
            " or ",
            Option("vehicle"),
            ". Otherwise check ",
            Option("time"),
            " and ",
            Option("crs"),
            ", or raise ",
            Option("max_speed"),
            ".",
        )
    if not trips_kept:
        losses = "; ".join(f"{reason}: {count:,}" for reason, count in report.dropped.items())
        remedy = (
            Message(
                "Choose another column with ",
                Option("weight"),
                ", or leave it out to count every trip once.",
            )
            if report.dropped[WEIGHTLESS]
            else Message(
                "A trip needs two different positions: check the file, and the columns given by ",
                Option("trip"),
                ", ",
                Option("time"),
                ", ",
                Option("x"),
                " and ",
                Option("y"),
                ".",
            )
        )
        raise InputError(f"no trip is left ({losses or 'there are no fixes'}). ", remedy)


def _fixes_of(table: Table, options: ReadOptions, report: Report) -> tuple[str, Fixes]:
    with naming(table.name):
        columns = find_columns(table.frame, options)
        fixes = usable_fixes(table, columns, options, report)
    note_choices(table.name, columns, fixes.crs, report)
    return table.name, fixes


def _shared_crs(batches: list[Fixes], report: Report) -> CRS:
    source = max(batches, key=len).crs
    cells = Cells()
    for fixes in batches:
        if fixes.crs == source:
            cells += count_cells(fixes.xy, source)
    crs = metric_crs(source, cells)
    if crs != source:
        report.note(f"Distances are measured in {crs_label(crs)}.")
    return crs


def _joined(parts: list[Trips], report: Report) -> Trips:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    if len({part.clock_time for part in parts if part.time is not None}) > 1:
        report.note("Some files give times with a zone and some without; all are read as UTC.")
        parts = [replace(part, clock_time=False) for part in parts]
    trips = concatenate(parts)
    for name in trips.table.columns[trips.table.dtypes == "object"]:
        trips.table[name] = trips.table[name].map(str, na_action="ignore")
    return trips
