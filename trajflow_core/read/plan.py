"""Reading a table too large for one process: decide once, then read each part alike."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd
from pyproj import CRS

from trajflow_core.model.trips import Trips
from trajflow_core.read.assemble import assemble_trips
from trajflow_core.read.columns import Columns, find_columns
from trajflow_core.read.crs import Cells, count_cells, metric_crs
from trajflow_core.read.fixes import Fixes
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import naming, table_of_frame
from trajflow_core.read.trips import note_choices, usable_fixes
from trajflow_core.report import Report


@dataclass(frozen=True)
class Plan:
    """The choices that must be the same for every part."""

    name: str
    options: ReadOptions
    columns: Columns
    source_crs: CRS
    crs: CRS
    several_files: bool = False
    """The rows have a `file` column, as `read_trips` adds for several files."""

    def count_cells(self, frame: pd.DataFrame) -> Cells:
        """Count where a part's fixes lie. The sum over all parts goes to `centred_on`."""
        with naming(self.name):
            return count_cells(self._fixes(frame, Report()).xy, self.source_crs)

    def centred_on(self, cells: Cells) -> Plan:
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
        return usable_fixes(table, self.columns, replace(self.options, crs=None), report)


def plan_reading(
    sample: pd.DataFrame,
    options: ReadOptions,
    *,
    name: str,
    report: Report,
    several_files: bool = False,
) -> Plan:
    """Choose the columns and both CRSs from some of a table's rows."""
    table = replace(table_of_frame(sample, name), several_files=several_files)
    with naming(name):
        columns = find_columns(table.frame, options)
        fixes = usable_fixes(table, columns, options, Report())
    note_choices(name, columns, fixes.crs, report)
    plan = Plan(name, options, columns, fixes.crs, fixes.crs, several_files)
    return plan.centred_on(count_cells(fixes.xy, fixes.crs))
