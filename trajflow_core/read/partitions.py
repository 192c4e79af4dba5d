"""Reading a table too large for one process: decide once, then read each part alike."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd
from pyproj import CRS

from trajflow_core.model.trips import Trips
from trajflow_core.read.assemble import assemble_trips
from trajflow_core.read.columns import Columns, find_columns
from trajflow_core.read.crs import Cells, count_cells, metric_crs
from trajflow_core.read.dates import WrittenDate, choose_order
from trajflow_core.read.extract import dates_in
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.options import AmbiguousDateError, DateOrder, ReadOptions
from trajflow_core.read.table import naming, table_of_frame
from trajflow_core.read.trips import note_choices, usable_fixes
from trajflow_core.report import Report


@dataclass(frozen=True)
class ReadingPlan:
    """The choices that must be the same for every part."""

    name: str
    options: ReadOptions
    columns: Columns
    source_crs: CRS
    crs: CRS
    several_files: bool = False
    """The rows have a `file` column, as `read_trips` adds for several files."""
    date_order: DateOrder | None = None
    """A guess from the sample, until `dated_by` has seen every date."""

    def count_cells(self, frame: pd.DataFrame) -> Cells:
        """Count where a part's fixes lie. The sum over all parts goes to `centred_on`."""
        with naming(self.name):
            untimed = replace(self.columns, date=None, time=None, end_time=None)
            fixes = replace(self, columns=untimed)._fixes(frame, Report())
            return count_cells(fixes.xy, self.source_crs)

    def dates(self, frame: pd.DataFrame) -> set[WrittenDate]:
        """Return a part's dates. The union over all parts goes to `dated_by`."""
        with naming(self.name):
            return dates_in(table_of_frame(frame).frame, self.columns)

    def dated_by(self, dates: set[WrittenDate], report: Report) -> ReadingPlan:
        """Return the plan with the order of day, month and year that the whole shows."""
        with naming(self.name):
            order, remark = choose_order(dates, self.options.date_order)
        if remark:
            report.note(remark)
        return replace(self, date_order=order)

    def centred_on(self, cells: Cells) -> ReadingPlan:
        """Return the plan with the metric CRS that `read_trips` would choose for the whole."""
        with naming(self.name):
            return replace(self, crs=metric_crs(self.source_crs, cells))

    def trips(self, frame: pd.DataFrame, report: Report) -> Trips:
        """Read some rows that hold whole trips, or whole logs. The result may have no trip."""
        with naming(self.name):
            return assemble_trips(self._fixes(frame, report), self.crs, self.options, report)

    def _fixes(self, frame: pd.DataFrame, report: Report) -> Fixes:
        table = table_of_frame(frame, self.name)
        table = replace(table, crs=self.source_crs, several_files=self.several_files)
        options = replace(self.options, crs=None, date_order=self.date_order)
        return usable_fixes(table, self.columns, options, report)


def plan_reading(
    sample: pd.DataFrame,
    options: ReadOptions,
    *,
    name: str,
    report: Report,
    several_files: bool = False,
) -> ReadingPlan:
    """Choose the columns and both CRSs from some of a table's rows."""
    table = replace(table_of_frame(sample, name), several_files=several_files)
    with naming(name):
        columns = find_columns(table.frame, options)
        try:
            order, _ = choose_order(dates_in(table.frame, columns), options.date_order)
        except AmbiguousDateError:  # other rows may settle it
            order = "dmy"
        fixes = usable_fixes(table, columns, replace(options, date_order=order), Report())
    note_choices(name, columns, fixes.crs, report)
    plan = ReadingPlan(name, options, columns, fixes.crs, fixes.crs, several_files, order)
    return plan.centred_on(count_cells(fixes.xy, fixes.crs))
