"""From a table and its columns to Fixes, still in the file's own CRS and order."""

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.model.arrays import Floats, offsets_of
from trajflow_core.read import names
from trajflow_core.read.columns import Columns
from trajflow_core.read.crs import parse_crs, source_crs
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.interval import number_fixes
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.records import attributes_of, group_fixes, group_lines
from trajflow_core.read.shapes import as_shapes, declared_srid, holds_lists, is_point, line_parts
from trajflow_core.read.table import Table, quoted
from trajflow_core.read.times import Times, as_times, join_date_and_time
from trajflow_core.read.values import as_numbers, as_text, label_codes
from trajflow_core.report import Report


def extract_fixes(table: Table, columns: Columns, options: ReadOptions, report: Report) -> Fixes:
    extract = _from_lines if columns.row_is_trip else _from_points
    fixes = extract(table, columns, options, report)
    if options.interval:
        number_fixes(fixes)
    return fixes


def _from_points(table: Table, columns: Columns, options: ReadOptions, report: Report) -> Fixes:
    frame = table.frame
    if columns.geometry:
        xy, is_other = _points(frame[columns.geometry])
        report.drop("lines and areas beside the fixes", int(is_other.sum()))
        frame, xy = frame[~is_other], xy[~is_other]
    else:
        xy = np.column_stack([_coordinate(frame[name]) for name in (columns.x, columns.y)])
    xy = xy[:, ::-1] if options.swap_axes else xy
    crs = _crs(xy, table, columns, options, report)
    times = _times(frame, columns, options, report) if columns.time else None
    record, records = group_fixes(frame, columns, table.several_files)
    fixes = Fixes(
        xy,
        crs,
        record,
        records,
        np.arange(len(xy), dtype=np.int32),
        attributes_of(frame, columns, table.several_files, report),
        time=times.seconds if times else None,
        clock_time=bool(times and times.clock_time),
        part=label_codes(frame[columns.segment])[0] if columns.segment else None,
        sequence=as_numbers(frame[columns.sequence]) if columns.sequence else None,
        own_ids=table.own_ids,
    )
    report.fixes_read += len(fixes)
    fixes.drop(record < 0, f"fixes with no {'trip' if columns.trip else 'vehicle'} id", report)
    return fixes


def _points(column: pd.Series) -> tuple[Floats, np.ndarray]:
    """Return each row's position, and which rows hold some other geometry."""
    shapes = as_shapes(column)
    count = shapely.get_num_coordinates(shapes)
    if not (count == 1).any():
        raise InputError(
            f"the column {quoted(column.name)} holds no points or lines. Trips must be one or "
            "the other; choose their layer with --layer, or their column with --geometry."
        )
    xy = np.full((len(shapes), 2), np.nan)
    xy[count == 1] = shapely.get_coordinates(shapes[count == 1])
    return xy, (count > 1) | (shapely.get_dimensions(shapes) == 2)


def _coordinate(column: pd.Series) -> Floats:
    numbers = as_numbers(column)
    if np.isnan(numbers).all() and len(text := as_text(column).drop_null()):
        raise InputError(
            f"the column {quoted(column.name)} holds no numbers, but values such as "
            f"{quoted(text[0])}. Name the coordinate columns with --x and --y."
        )
    return numbers / 1e7 if names.plain(column.name).endswith("e7") else numbers


def _crs(xy: Floats, table: Table, columns: Columns, options: ReadOptions, report: Report) -> CRS:
    declared = table.crs
    if columns.geometry and not declared:
        srid = declared_srid(table.frame[columns.geometry].iloc[:100])
        declared = parse_crs(srid) if srid else None
    named_degrees = names.means_degrees(columns.x)
    if named_degrees and declared and not declared.is_geographic:
        declared = None  # it belongs to a geometry column that is not used
    return source_crs(xy, declared, options.crs, named_degrees=named_degrees, report=report)


def _times(frame: pd.DataFrame, columns: Columns, options: ReadOptions, report: Report) -> Times:
    column = frame[columns.time]
    if columns.date:
        column = join_date_and_time(frame[columns.date], column)
    times = as_times(column, options.date_order)
    unread = np.isnan(times.seconds)
    if 2 * unread.sum() > len(unread):
        filled = as_text(column).is_valid().to_numpy()
        if (unread & filled).sum() > filled.sum() / 2:
            raise InputError(
                f"the time {quoted(column[unread & filled].iloc[0])} in the column "
                f"{quoted(columns.time)} cannot be read. Write times as 2024-05-14 09:30:00, "
                'name another column with --time, or do without by --time "".'
            )
    if times.remark:
        report.note(times.remark)
    return times


def _from_lines(table: Table, columns: Columns, options: ReadOptions, report: Report) -> Fixes:
    shapes = as_shapes(table.frame[columns.geometry])
    lines, line_row = line_parts(shapes)
    has_line = np.bincount(line_row, minlength=len(shapes)) > 0
    is_other = is_point(shapes) | (shapely.get_dimensions(shapes) == 2)
    report.drop("points and areas beside the lines", int((is_other & ~has_line).sum()))
    report.drop("trips with no readable line", empty := int((~is_other & ~has_line).sum()))
    report.trips_read += empty

    frame = table.frame.reset_index(drop=True)[has_line]
    xy, part = shapely.get_coordinates(lines, return_index=True)
    row = (np.cumsum(has_line) - 1)[line_row][part]
    lat_first = names.plain(columns.geometry) == "latlng"
    xy = xy[:, ::-1] if options.swap_axes != lat_first else xy
    crs = _crs(xy, table, columns, options, report)
    attributes = attributes_of(frame, columns, table.several_files, report)
    record, records = group_lines(frame, columns, table.several_files, attributes, xy, row)
    fixes = Fixes(xy, crs, record[row], records, row, attributes, part=part, as_drawn=True)
    fixes.designed = not holds_lists(frame[columns.geometry])
    report.fixes_read += len(fixes)
    if columns.time and holds_lists(frame[columns.time]):
        _time_each_vertex(fixes, frame[columns.time], options, report)
    else:
        _time_and_order_rows(fixes, frame, columns, options, report)
    return fixes


def _time_each_vertex(fixes: Fixes, lists: pd.Series, options: ReadOptions, report: Report) -> None:
    flat = lists.reset_index(drop=True).explode().explode()
    sizes = np.bincount(fixes.row)
    fits = np.bincount(flat.index, minlength=len(sizes)) == sizes
    if not fits.all():
        report.note(f"{(~fits).sum():,} lines do not have a time for each point, and get none.")
    times = as_times(flat[fits[flat.index]], options.date_order)
    fixes.time = np.full(len(fixes), np.nan)
    fixes.time[fits[fixes.row]] = times.seconds
    fixes.clock_time, fixes.as_drawn = times.clock_time, False
    fixes.sequence = np.arange(len(fixes), dtype=np.float64)


def _time_and_order_rows(
    fixes: Fixes, frame: pd.DataFrame, columns: Columns, options: ReadOptions, report: Report
) -> None:
    keys = [as_numbers(frame[columns.sequence])] if columns.sequence else []
    if columns.time:
        start, fixes.clock_time, _ = _times(frame, columns, options, report)
        fixes.time = start[fixes.row]
        if columns.end_time and not options.interval:
            end = as_times(frame[columns.end_time], options.date_order).seconds
            duration = np.where(end > start, end - start, 0.0)
            fixes.time += duration[fixes.row] * _share_travelled(fixes)
        keys.append(start)
    fixes.take(np.lexsort([*(key[fixes.row] for key in keys), fixes.record]))


def _share_travelled(fixes: Fixes) -> Floats:
    """Return how far along its row's line each point is, by distance or, for fixes, by count."""
    xy = fixes.xy
    with np.errstate(invalid="ignore", over="ignore"):
        east, north = np.diff(xy, axis=0, prepend=xy[:1]).T
        east = east * np.cos(np.radians(xy[:, 1])) if fixes.crs.is_geographic else east
        step = np.hypot(east, north) if fixes.designed else np.ones(len(xy))
    offsets = offsets_of(np.bincount(fixes.row))
    step[offsets[:-1]] = 0
    step[~np.isfinite(step)] = 0
    along = pd.Series(step).groupby(fixes.row).cumsum().to_numpy()
    total = along[offsets[1:] - 1][fixes.row]
    return np.divide(along, total, out=np.zeros(len(xy)), where=total > 0)
