"""Times for fixes that were recorded at a fixed rate."""

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.times import NO_START
from trajflow_core.report import Report


def number_fixes(fixes: Fixes) -> None:
    """Number each record's fixes before any is dropped: one with no position took its time too."""
    if fixes.measured().any():
        raise InputError(
            "its fixes have times of their own, so ",
            Option("interval"),
            " does not apply. Leave it out, or do without those times by ",
            Option("time", ""),
            ". If they are start times, name the column of the trips with ",
            Option("trip"),
            ".",
        )
    keys = [] if fixes.sequence is None else [fixes.sequence]
    order = np.lexsort([*keys, fixes.record])
    fixes.number = np.empty(len(fixes), np.int64)
    fixes.number[order] = pd.Series(order).groupby(fixes.record[order]).cumcount()


def time_by_interval(fixes: Fixes, interval: float, report: Report) -> None:
    """Give ordered fixes their start time, plus one interval for each fix before them."""
    assert fixes.number is not None
    if fixes.time is None:
        fixes.time, fixes.clock_time = np.full(len(fixes), NO_START), False
        report.note(
            f"Fixes are {interval:g} s apart, with no start time. They have durations and speeds, "
            "but cannot be filtered or counted by time."
        )
    else:
        report.note(f"Fixes are {interval:g} s apart, from the start time of their trip.")
    start = fixes.time
    if np.isnan(start).any():
        report.note("Trips whose start time is blank get no times.")
    new_record = np.diff(fixes.record, prepend=-1) != 0
    new_start = np.diff(start, prepend=np.nan) != 0  # a trip's rows of lines each have their own
    # The numbers begin again where a trip goes on in another file.
    intervals = np.maximum(np.diff(fixes.number, prepend=0), 1)
    intervals = np.where(new_record, fixes.number, np.where(new_start, 0, intervals))
    passed = pd.Series(intervals).groupby(np.cumsum(new_record | new_start)).cumsum().to_numpy()
    fixes.time = start + interval * passed
    fixes.number, fixes.as_drawn, fixes.designed = None, False, False
