"""From a table and its columns to Fixes, still in the file's own CRS and order."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats
from trajflow_core.messages import Option
from trajflow_core.read import names
from trajflow_core.read.columns import Columns
from trajflow_core.read.crs import parse_crs, source_crs
from trajflow_core.read.dates import WrittenDate, choose_order
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.hemispheres import signed
from trajflow_core.read.interval import number_fixes
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.records import attributes_of, group_fixes, group_lines
from trajflow_core.read.shapes import as_shapes, declared_srid, holds_lists, is_point, line_parts
from trajflow_core.read.table import Table, quoted
from trajflow_core.read.times import (
    DAY,
    Times,
    are_epochs,
    as_times,
    join_date_and_time,
    written_dates,
)
from trajflow_core.read.values import (
    as_numbers,
    as_text,
    decimal_mark,
    label_codes,
    matches,
    refuse_dotted_coordinates,
)
from trajflow_core.report import Report


def extract_fixes(table: Table, columns: Columns, options: ReadOptions, report: Report) -> Fixes:
    extract = _from_lines if columns.row_is_trip else _from_points
    is_first = not report.fixes_read
    fixes = extract(table, columns, options, report)
    is_shapes = names.plain(columns.x) == "shapeptlon"
    if options.service_day and not (is_shapes and columns.weight):
        raise InputError(
            "it is no GTFS feed, so ", Option("service_day"), " does not apply. Leave it out."
        )
    fixes.designed |= is_shapes
    report.noun = "shape" if is_shapes and (is_first or report.noun == "shape") else "trip"
    if options.interval:
        number_fixes(fixes)
    return fixes


def _from_points(table: Table, columns: Columns, options: ReadOptions, report: Report) -> Fixes:
    frame, times = table.frame, None
    if columns.geometry:
        points, is_other = _points(frame[columns.geometry])
        report.drop("lines and areas beside the fixes", int(is_other.sum()))
        frame, points = frame[~is_other], points[~is_other]
        xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
        if options.time is None and not columns.time:
            times = _point_times(points, report)
    else:
        pair = frame[[columns.x, columns.y]]
        mark = _mark_if_in_doubt(pair)
        xy = np.column_stack([_coordinate(column, mark) for _, column in pair.items()])
        xy = signed(xy, frame, (columns.east_west, columns.north_south))
    xy = xy[:, ::-1] if options.swap_axes else xy
    crs = _crs(xy, table, columns, options, report)
    if columns.x and not crs.is_geographic:
        refuse_dotted_coordinates(xy, columns.x)
    times = _times(frame, columns, options, report) if columns.time else times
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
        undated=bool(times and times.undated),
        date_apart=columns.date is not None,
        part=label_codes(frame[columns.segment])[0] if columns.segment else None,
        sequence=_sequence(frame, columns) if columns.sequence else None,
        own_ids=table.own_ids,
    )
    report.fixes_read += len(fixes)
    fixes.drop(record < 0, f"fixes with no {'trip' if columns.trip else 'vehicle'} id", report)
    return fixes


def _points(column: pd.Series) -> tuple[np.ndarray, Bools]:
    """Return each row's point or None, and which rows hold some other geometry."""
    shapes = as_shapes(column)
    count = shapely.get_num_coordinates(shapes)
    if not (count == 1).any():
        raise InputError(
            f"the column {quoted(column.name)} holds no points or lines. Trips must be one "
            "or the other; choose their layer with ",
            Option("layer"),
            ", or their column with ",
            Option("geometry"),
            ".",
        )
    points = np.where(count == 1, shapes, np.array(None))
    while (nested := shapely.get_type_id(points) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(points[nested])
        points[nested] = parts[shapely.get_num_coordinates(parts) == 1]
    return points, (count > 1) | (shapely.get_dimensions(shapes) == 2)


def _point_times(points: np.ndarray, report: Report) -> Times | None:
    if (found := _coordinate_times(points, report)) is None:
        return None
    seconds = np.full(len(points), np.nan)
    seconds[~shapely.is_missing(points)] = found
    return Times(seconds, clock_time=False)


def _mark_if_in_doubt(pair: pd.DataFrame) -> str | None:
    """Beside a northing of 5.712.345, an easting of 532.100 has no decimals."""
    firsts = (as_text(column.iloc[:100]) for _, column in pair.items())
    in_doubt = any(matches(text.drop_null(), r"^-?\d{1,3}[.,]\d{3}$").all() for text in firsts)
    return decimal_mark(pair) if in_doubt else None


def _coordinate(column: pd.Series, mark: str | None) -> Floats:
    numbers = as_numbers(column, mark)
    if np.isnan(numbers).all() and len(text := as_text(column).drop_null()):
        raise InputError(
            f"the column {quoted(column.name)} holds no numbers, but values such as "
            f"{quoted(text[0])}. Name the coordinate columns with ",
            Option("x"),
            " and ",
            Option("y"),
            ".",
        )
    return numbers / 1e7 if names.plain(column.name).endswith("e7") else numbers


def _sequence(frame: pd.DataFrame, columns: Columns) -> Floats:
    """After 999, 1.000 is a thousand: the fixes' numbers have no decimals."""
    column = frame[columns.sequence]
    if column.dtype.kind == "O":
        text = as_text(column).drop_null()
        if matches(text, r"^(\d+|\d{1,3}([.,]\d{3})+)$").all():
            return as_numbers(column, "." if matches(text, ",").any() else ",")
    return as_numbers(column)


def _crs(xy: Floats, table: Table, columns: Columns, options: ReadOptions, report: Report) -> CRS:
    declared = table.crs
    if columns.geometry and not declared:
        srid = declared_srid(table.frame[columns.geometry].iloc[:100])
        declared = parse_crs(srid) if srid else None
    named_degrees = names.means_degrees(columns.x)
    if named_degrees and declared and not declared.is_geographic:
        declared = None  # it belongs to a geometry column that is not used
    return source_crs(xy, declared, options.crs, named_degrees=named_degrees, report=report)


def dates_in(frame: pd.DataFrame, columns: Columns) -> set[WrittenDate]:
    """Return the dates by which `choose_order` decides for these rows."""
    if not columns.time:
        return set()
    column = _time_column(frame, columns)
    dates = written_dates(_flattened(column) if holds_lists(column) else column)
    return dates | written_dates(frame[columns.end_time]) if columns.end_time else dates


def _time_column(frame: pd.DataFrame, columns: Columns) -> pd.Series:
    column = frame[columns.time]
    return join_date_and_time(frame[columns.date], column) if columns.date else column


def _times(frame: pd.DataFrame, columns: Columns, options: ReadOptions, report: Report) -> Times:
    column = _time_column(frame, columns)
    times = as_times(column, options.date_order)
    unread = np.isnan(times.seconds)
    if 2 * unread.sum() > len(unread):
        filled = as_text(column).is_valid().to_numpy()
        if (unread & filled).sum() > filled.sum() / 2:
            raise InputError(
                f"the time {quoted(column[unread & filled].iloc[0])} in the column "
                f"{quoted(columns.time)} cannot be read. Write times as 2024-05-14 09:30:00, "
                "name another column with ",
                Option("time"),
                ", or do without by ",
                Option("time", ""),
                ".",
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
        return fixes
    if columns.time:
        _time_rows(fixes, frame, columns, options, report)
    if options.time is None and (times := _coordinate_times(lines, report)) is not None:
        is_timed = np.bincount(row, ~np.isnan(times))[row] > 0
        fixes.time = times if fixes.time is None else np.where(is_timed, times, fixes.time)
        fixes.clock_time, fixes.duration = False, None
        _take_as_fixes(fixes)
    else:
        _order_rows(fixes, frame, columns)
    return fixes


def _time_each_vertex(fixes: Fixes, lists: pd.Series, options: ReadOptions, report: Report) -> None:
    flat = _flattened(lists)
    sizes = np.bincount(fixes.row)
    fits = np.bincount(flat.index, minlength=len(sizes)) == sizes
    if not fits.all():
        report.note(f"{(~fits).sum():,} lines do not have a time for each point, and get none.")
    times = as_times(flat[fits[flat.index]], options.date_order)
    if times.remark:
        report.note(times.remark)
    fixes.time = np.full(len(fixes), np.nan)
    fixes.time[fits[fixes.row]] = times.seconds
    fixes.clock_time, fixes.undated = times.clock_time, times.undated
    _take_as_fixes(fixes)


def _flattened(lists: pd.Series) -> pd.Series:
    return lists.reset_index(drop=True).explode().explode()


def _take_as_fixes(fixes: Fixes) -> None:
    fixes.as_drawn, fixes.sequence = False, np.arange(len(fixes), dtype=np.float64)


def _coordinate_times(shapes: np.ndarray, report: Report) -> Floats | None:
    """Return the time that each position has as its last coordinate, as for kepler.gl."""
    if not (shapely.has_z(shapes) | shapely.has_m(shapes)).any():
        return None
    z, m = shapely.get_coordinates(shapes, include_z=True, include_m=True)[:, 2:].T
    epochs = np.where(are_epochs(m), m, np.where(are_epochs(z), z, np.nan))
    if np.isnan(epochs).all():
        if np.isfinite(m).any():
            report.note("The fourth coordinate, or M, is no time since 1970, and is not used.")
        return None
    report.note("The last coordinate of each position is read as its time, in UTC.")
    return as_times(pd.Series(epochs)).seconds


def _time_rows(
    fixes: Fixes, frame: pd.DataFrame, columns: Columns, options: ReadOptions, report: Report
) -> None:
    """Give each line its start time, and its duration if it has an end."""
    if columns.end_time:  # the two columns may settle the order only together
        order, remark = choose_order(dates_in(frame, columns), options.date_order)
        options = replace(options, date_order=order)
        if remark:
            report.note(remark)
    start = _times(frame, columns, options, report)
    fixes.time, fixes.clock_time = start.seconds[fixes.row], start.clock_time
    if columns.end_time and not options.interval:
        end = as_times(frame[columns.end_time], options.date_order)
        duration = end.seconds - start.seconds
        if end.undated:
            duration %= DAY
        fixes.duration = np.where(duration > 0, duration, 0.0)


def _order_rows(fixes: Fixes, frame: pd.DataFrame, columns: Columns) -> None:
    keys = [_sequence(frame, columns)[fixes.row]] if columns.sequence else []
    times = [] if fixes.time is None else [fixes.time]
    fixes.take(np.lexsort([*keys, *times, fixes.record]))
