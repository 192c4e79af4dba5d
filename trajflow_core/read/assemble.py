"""From Fixes to Trips: projected, ordered, cleaned, cut, and with every loss counted."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Ints, offsets_of
from trajflow_core.messages import Option
from trajflow_core.model.trips import Trips
from trajflow_core.read.clean import JUMPS, clean
from trajflow_core.read.crs import reproject
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.interval import time_by_interval
from trajflow_core.read.midnight import carry_over_midnight
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.order import join_across_files, put_in_order
from trajflow_core.read.table import quoted
from trajflow_core.read.untimed import clean_untimed
from trajflow_core.read.values import as_attribute, as_text, without_mask
from trajflow_core.report import Report

SINGLE, STILL = "trips with a single fix", "trips that never move"
WEIGHTLESS = "trips with a weight of 0"
_SHAPE_REASONS = {
    SINGLE: "shapes of a single point",
    STILL: "shapes of no length",
    WEIGHTLESS: "shapes with a weight of 0",
}


def assemble_trips(fixes: Fixes, crs: CRS, options: ReadOptions, report: Report) -> Trips:
    """Use up `fixes`. A record gives the same trips whichever other records are there."""
    fixes.xy, fixes.crs = np.ascontiguousarray(reproject(fixes.xy, fixes.crs, crs)), crs
    unplaced = ~np.isfinite(fixes.xy[:, 0] + fixes.xy[:, 1])
    fixes.drop(unplaced, "fixes too far from the rest to share a map", report)
    join_across_files(fixes, options, report)
    if not fixes.as_drawn:
        if fixes.undated or fixes.date_apart:
            carry_over_midnight(fixes, report)
        put_in_order(fixes, report)
    if options.interval:
        time_by_interval(fixes, options.interval, report)
    cut = _cleaned(fixes, options, report)
    if fixes.duration is not None and len(fixes):
        _spread_durations(fixes)
    new_trip = _changes(fixes.record)
    if "trip_id" in fixes.records:
        named = fixes.records["trip_id"].notna().to_numpy()
        emptied = int((named & (np.diff(fixes.offsets()) == 0)).sum())
        report.drop(f"{report.noun}s with no usable fix", emptied)
        report.trips_read += emptied
    else:
        new_trip |= cut
    if (cut & ~_changes(fixes.record)).any():
        what = "pieces of the same trip" if "trip_id" in fixes.records else "trips"
        report.note(f"Gaps and jumps in the fixes cut them into {what}; nothing bridges a cut.")
    new_piece = new_trip | cut | (False if fixes.part is None else _changes(fixes.part))
    trips = _trips(fixes, np.flatnonzero(new_trip), np.flatnonzero(new_piece))
    report.trips_read += len(trips)
    return _without_the_useless(trips, report)


def _cleaned(fixes: Fixes, options: ReadOptions, report: Report) -> Bools:
    """Clean as far as the data allows, and return the fixes that follow a gap or a jump."""
    if not options.clean or not len(fixes):
        return np.zeros(len(fixes), bool)
    untimed, jump = ~fixes.measured(), np.zeros(len(fixes), bool)
    if untimed.any():
        jump = clean_untimed(fixes, untimed, report)
        report.drop(JUMPS, jump.sum())
    if fixes.time is None or fixes.as_drawn or not len(fixes):
        return jump
    return clean(fixes, jump, options, report)


def _spread_durations(fixes: Fixes) -> None:
    """Share each row's duration along its line: by distance or, for fixes, by count."""
    assert fixes.time is not None and fixes.duration is not None
    step = np.append(0, fixes.steps()) if fixes.designed else np.ones(len(fixes))
    along = pd.Series(np.where(_changes(fixes.row), 0, step)).groupby(fixes.row).cumsum()
    share = (along / along.groupby(fixes.row).transform("max")).fillna(0).to_numpy()
    fixes.time = fixes.time + fixes.duration[fixes.row] * share


def _changes(values: np.ndarray) -> Bools:
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    return changes


def _trips(fixes: Fixes, trip_starts: Ints, piece_starts: Ints) -> Trips:
    """Pieces may still have a single point here."""
    timed = fixes.time is not None and not np.isnan(fixes.time).all()
    return Trips(
        xy=fixes.xy,
        offsets=np.append(piece_starts, len(fixes)),
        trip=np.searchsorted(trip_starts, piece_starts, side="right") - 1,
        table=_table(fixes, trip_starts),
        crs=fixes.crs,
        time=fixes.time if timed else None,
        clock_time=timed and fixes.clock_time,
    )


def _table(fixes: Fixes, starts: Ints) -> pd.DataFrame:
    record = fixes.record[starts]
    table = fixes.records.iloc[record].reset_index(drop=True)
    if "trip_id" not in table:
        number = table.groupby(record).cumcount() + 1
        if "vehicle" in table:
            number = table["vehicle"].astype(str) + "-" + number.astype(str)
        table.insert(0, "trip_id", number)
    columns = {name: without_mask(table[name]) for name in table.columns}
    columns["weight"] = _weight(fixes, starts, table["trip_id"])
    for name in fixes.attributes.columns.drop("weight", errors="ignore"):
        values = _value_of_each_trip(fixes.attributes[name], fixes.row, starts)
        if values.notna().any():
            columns[name] = values
    return pd.DataFrame(columns)


def _weight(fixes: Fixes, starts: Ints, trip_id: pd.Series) -> pd.Series:
    if "weight" not in fixes.attributes or not len(starts):
        return pd.Series(np.ones(len(starts)))
    weight = fixes.attributes["weight"].to_numpy()[fixes.row]
    low, high = np.fmin.reduceat(weight, starts), np.fmax.reduceat(weight, starts)
    if (low != high).any():
        trip = int((low != high).argmax())
        found = "no weight" if np.isnan(low[trip]) else f"weights {low[trip]:g} and {high[trip]:g}"
        raise InputError(
            f"the trip {quoted(trip_id[trip])} has {found}. Give each trip one weight, or "
            "leave out ",
            Option("weight"),
            " to count every trip once.",
        )
    return pd.Series(low)


def _value_of_each_trip(column: pd.Series, row: Ints, starts: Ints) -> pd.Series:
    """Return a column's value for each trip, and nothing where it varies along the trip."""
    if not len(starts):
        return column.iloc[:0]
    if column.dtype.kind == "O":
        column = as_text(column).to_pandas()
    codes, distinct = pd.factorize(column)
    codes = codes.astype(np.int32)[row]
    high = np.maximum.reduceat(codes, starts)
    low = np.minimum.reduceat(codes.view(np.uint32), starts)  # a blank, -1, is then the largest
    values = pd.Series(distinct)
    if values.dtype.kind in "iu" and (low != high).any():
        values = values.convert_dtypes()
    chosen = values.reindex(np.where(low == high, high, -1))
    return as_attribute(chosen.reset_index(drop=True))


def _without_the_useless(trips: Trips, report: Report) -> Trips:
    if not len(trips):
        return trips
    sizes, starts = np.diff(trips.offsets), trips.offsets[:-1]
    moves = (np.maximum.reduceat(trips.xy, starts) > np.minimum.reduceat(trips.xy, starts)).any(1)
    fixes = np.bincount(trips.trip, sizes)
    travels = np.bincount(trips.trip, moves) > 0
    for reason, unwanted in (
        (SINGLE, fixes == 1),
        (STILL, ~travels & (fixes > 1)),
        (WEIGHTLESS, travels & (trips.weight == 0)),
    ):
        if unwanted.any():
            reason = _SHAPE_REASONS[reason] if report.noun == "shape" else reason
            report.reject(reason, _drawable(trips.select(unwanted)))
    wanted = travels & (trips.weight > 0)
    report.drop("fixes in a piece of no length", sizes[wanted[trips.trip] & ~moves].sum())
    if not moves.all():
        trips = trips.take_pieces(np.flatnonzero(moves))
    return trips if wanted.all() else trips.select(wanted)


def _drawable(trips: Trips) -> Trips:
    """Double the point of each one-point piece, as a piece of Trips has two."""
    sizes = np.diff(trips.offsets)
    points = np.repeat(np.arange(len(trips.xy)), np.repeat(np.where(sizes == 1, 2, 1), sizes))
    time = None if trips.time is None else trips.time[points]
    return replace(trips, xy=trips.xy[points], offsets=offsets_of(np.maximum(sizes, 2)), time=time)
