"""Putting fixes in travel order, whatever order and files their rows came in."""

import numpy as np
import pandas as pd

from trajflow_core.formatting import KMH
from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.read.clean import LONGEST_GAP, NOISE_ALLOWANCE
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import FILE
from trajflow_core.report import Report

SORT_BLOCK = 4096
"""Fixes, rounded up to whole records."""


def join_across_files(fixes: Fixes, options: ReadOptions, report: Report) -> None:
    """Join records that share an id in several files, if they mostly continue each other.

    Partitioned data splits a trip over files, but separate exports each number their trips from 1.
    """
    ids = [name for name in fixes.records.columns if name != FILE]
    if fixes.own_ids or fixes.as_drawn or FILE not in fixes.records or not ids:
        return
    joined = fixes.records.groupby(ids, dropna=False, sort=False).ngroup().to_numpy(np.int32)
    shared = np.flatnonzero((np.bincount(joined) > 1)[joined][fixes.record])
    if not len(shared):
        return
    keys = [key[shared] for key in (fixes.sequence, fixes.time) if key is not None]
    shared = shared[np.lexsort([*keys, joined[fixes.record[shared]]])]
    record = fixes.record[shared]
    seam = np.flatnonzero((np.diff(record) != 0) & (np.diff(joined[record]) == 0))
    before, after = shared[seam], shared[seam + 1]
    seconds = np.ones(len(seam)) if fixes.time is None else fixes.time[after] - fixes.time[before]
    if options.interval:  # any times are starts, which the parts of one trip share
        seconds = np.where((seconds == 0) | (fixes.time is None), options.interval, np.nan)
    metres = np.hypot(*(fixes.xy[after] - fixes.xy[before]).T)
    reach = options.max_speed / KMH * (seconds + 1) + NOISE_ALLOWANCE
    if 2 * ((seconds > 0) & (seconds <= LONGEST_GAP) & (metres <= reach)).sum() > len(seam):
        fixes.record = joined[fixes.record]
        fixes.records = fixes.records[~pd.Series(joined).duplicated()].reset_index(drop=True)
        report.note("An id that is in several files is one journey: its fixes follow on.")
    else:
        report.note("An id that is in several files is kept apart: its fixes do not follow on.")


def put_in_order(fixes: Fixes, report: Report) -> None:
    """Sort each part of a record by time, then by sequence number, then as the rows came."""
    if fixes.time is not None:
        _settle_missing_times(fixes, fixes.time, report)
    keys = [key for key in (fixes.sequence, fixes.time, fixes.part) if key is not None]
    if not _is_sorted([*keys, fixes.record]):
        fixes.take(_sorting_order(fixes, keys))
    if fixes.time is not None and fixes.sequence is None:
        _order_ties(fixes, fixes.time)


def _sorting_order(fixes: Fixes, keys: list[Floats | Ints]) -> Ints:
    """A stable sort by record and then by the keys, in blocks that fit the processor's cache."""
    order = np.sort((fixes.record.astype(np.int64) << 32) | np.arange(len(fixes))) & 0xFFFFFFFF
    offsets = fixes.offsets()
    bounds = np.unique(offsets[np.searchsorted(offsets, np.arange(0, len(fixes), SORT_BLOCK))])
    for block in np.split(order, bounds[1:]):
        block[:] = block[np.lexsort([key[block] for key in (*keys, fixes.record)])]
    return order


def _is_sorted(keys: list[Floats | Ints]) -> bool:
    rising = np.ones(max(len(keys[0]) - 1, 0), bool)
    for key in keys:
        rising = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & rising)
    return bool(rising.all())


def _settle_missing_times(fixes: Fixes, time: Floats, report: Report) -> None:
    """A record with one time has it throughout. In others, a fix with no time has no place."""
    missing = np.isnan(time)
    if not missing.any():
        return
    span = pd.Series(time).groupby(fixes.record).agg(["min", "max"])
    first, last = span.reindex(range(len(fixes.records))).to_numpy().T
    measured = (last > first)[fixes.record]
    fixes.time = np.where(measured, time, first[fixes.record])
    fixes.drop(missing & measured, "fixes with no readable time", report)


def _order_ties(fixes: Fixes, time: Floats) -> None:
    """Order fixes of the same instant along the way from the instant before to the one after."""
    same_record = fixes.record[1:] == fixes.record[:-1]
    tied = np.append(False, same_record & (time[1:] == time[:-1]))
    if not tied.any():
        return
    starts = np.flatnonzero(~tied)
    sizes = np.diff(starts, append=len(tied))
    in_tie = np.repeat(sizes > 1, sizes)
    chosen = np.flatnonzero(in_tie & ~_rows_know_better(fixes, in_tie, tied)[fixes.record])
    instant = np.searchsorted(starts, chosen, side="right") - 1
    centre = np.add.reduceat(fixes.xy, starts) / sizes[:, None]
    has_before = np.append(False, same_record[starts[1:] - 1])
    has_after = np.append(has_before[1:], False)
    heading = centre[instant + has_after[instant]] - centre[instant - has_before[instant]]
    along = ((fixes.xy[chosen] - centre[instant]) * heading).sum(axis=1).round(3)
    order = chosen[np.lexsort([*fixes.xy[chosen].T, along, instant])]
    for array in (fixes.xy, fixes.row, fixes.part):
        if array is not None:
            array[chosen] = array[order]


def _rows_know_better(fixes: Fixes, in_tie: Bools, tied: Bools) -> Bools:
    """Return the records whose clock is too coarse to order them, and whose rows were in order."""
    count, record = len(fixes.records), fixes.record
    size = np.bincount(record, minlength=count)
    coarse = 2 * np.bincount(record[in_tie], minlength=count) > size
    went_back = (record[1:] == record[:-1]) & ~tied[1:] & (fixes.row[1:] < fixes.row[:-1])
    return coarse & (np.bincount(record[1:][went_back], minlength=count) == 0)
