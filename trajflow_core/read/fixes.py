"""Fixes: the positions of a table as arrays, on their way to becoming trips."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import CRS

from trajflow_core.geometry.arrays import Bools, Floats, Ints, offsets_of
from trajflow_core.report import Report

_PER_FIX = ("xy", "record", "row", "time", "part", "sequence", "number")


@dataclass(eq=False)
class Fixes:
    """Changed in place, an array at a time, so that ten million fixes are never held twice.

    A record is what the file groups: a trip where it has trip ids, and else a vehicle's log.
    """

    xy: Floats
    crs: CRS
    record: Ints
    """Each fix's row in `records`."""
    records: pd.DataFrame
    """`trip_id`, `vehicle` and `file`, as far as they are known, sorted."""
    row: Ints
    """Each fix's row in `attributes`."""
    attributes: pd.DataFrame
    """`weight` if there is one, and the input's other columns."""
    time: Floats | None = None
    clock_time: bool = False
    undated: bool = False
    """The times are times of day."""
    date_apart: bool = False
    """The date has a column of its own, and so may be that on which a trip began."""
    duration: Floats | None = None
    """Seconds from start to end, for each row of lines. `time` is then the start."""
    part: Ints | None = None
    """Changes wherever the file itself breaks a trip."""
    sequence: Floats | None = None
    number: Ints | None = None
    """Each fix's place in its record as the file has it, if times are to come from an interval."""
    as_drawn: bool = False
    """These are the vertices of lines: in order, and with no measured times to clean them by."""
    designed: bool = False
    """The positions are a GIS's geometry, not a receiver's readings, so they have no noise."""
    own_ids: bool = False
    """As in `Table.own_ids`."""

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, index: Ints | Bools) -> None:
        for name in _PER_FIX:
            if (array := getattr(self, name)) is not None:
                setattr(self, name, array[index])

    def drop(self, unwanted: Bools, reason: str, report: Report) -> None:
        if unwanted.any():
            report.drop(reason, int(unwanted.sum()))
            self.take(~unwanted)

    def offsets(self) -> Ints:
        """Return where each record starts, once the fixes are in order."""
        return offsets_of(np.bincount(self.record, minlength=len(self.records)))

    def measured(self) -> Bools:
        """Return the records whose fixes have times of their own, rather than one or none."""
        first, last = np.full((2, len(self.records)), np.nan)
        if self.time is not None and not self.as_drawn:
            np.fmin.at(first, self.record, self.time)
            np.fmax.at(last, self.record, self.time)
        return last > first

    def steps(self) -> Floats:
        """Return the distance from each fix to the next."""
        return np.hypot(np.diff(self.xy[:, 0]), np.diff(self.xy[:, 1]))
