"""Putting times of day that run across midnight on the days that they belong to."""

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.times import DAY
from trajflow_core.report import Report

HOUR = 3600.0
"""Seconds. A clock that goes back by more has reached another day; less is a late fix."""
MOST_BACKWARD = 1 / 4
"""Rows are in travel order if at most this share go back in time. In shuffled rows, half do."""
LONGEST_PAUSE = 3 * HOUR
"""Fixes this near in time across midnight belong together. A night's rest is longer."""


def carry_over_midnight(fixes: Fixes, report: Report) -> None:
    """Add days to the times of records that stay on one date, or have none, past midnight."""
    assert fixes.time is not None
    keys = [] if fixes.sequence is None else [fixes.sequence]
    order = np.lexsort([*keys, fixes.record])
    order = order[~np.isnan(fixes.time[order])]
    time, record = fixes.time[order], fixes.record[order]
    by_record = pd.Series(time).groupby(record)
    one_day = (by_record.transform("max") - by_record.transform("min")).to_numpy() <= DAY
    # Beside a date, only a clock that goes back by nearly a day shows that the date is the start's.
    days = _days_by_rows(time, record, DAY - HOUR if fixes.date_apart else HOUR)
    if not fixes.date_apart:
        days = np.where(_in_record(days, record, "max") > 0, days, _days_by_gap(time, record))
    if (days * one_day).any():
        fixes.time = fixes.time.copy()
        fixes.time[order] += DAY * days * one_day
        report.note("Times of day that pass midnight are taken to be on the next day.")


def _days_by_rows(time: Floats, record: Ints, setback: float) -> Floats:
    """Count the midnights before each fix, in records whose rows are in travel order."""
    step = pd.Series(time).groupby(record).diff().fillna(0).to_numpy()
    midnight = step < -setback
    late = step > DAY - HOUR  # logged just after the first fix of the next day
    days = _in_record(midnight.astype(float) - late, record, "cumsum")
    in_order = _in_record(step < 0, record, "mean") <= MOST_BACKWARD
    days = days - _in_record(days, record, "min")
    return days * in_order * _in_record(midnight, record, "max")


def _days_by_gap(time: Floats, record: Ints) -> Floats:
    """Return 1 for the early fixes of a record that is idle all day but busy round midnight."""
    order = np.lexsort([time, record])
    time = time[order]
    after_gap = pd.Series(time).groupby(record).diff().to_numpy() > DAY / 2
    pause = _in_record(time, record, "min") + DAY - _in_record(time, record, "max")
    early = _in_record(after_gap, record, "max") - _in_record(after_gap, record, "cumsum")
    days = np.empty(len(time))
    days[order] = early * (pause <= LONGEST_PAUSE)
    return days


def _in_record(values: np.ndarray, record: Ints, how: str) -> Floats:
    return pd.Series(values, dtype=float).groupby(record).transform(how).to_numpy()
