"""Facts: what the data offers to ask about, for the controls' options."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trajflow_core.ask.groups import group_sizes
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.read.times import has_no_start

MOST_OFFERED = 500  # Of a column's groups, largest first: a menu of more is no use.


@dataclass(frozen=True)
class Facts:
    dates: str = ""
    """The days on which the first and the last trip start; empty if there are no times."""
    clock_time: bool = False
    groups: dict[str, list[str]] = field(default_factory=dict)
    """The groups of each column that tells trips apart. The column with the fewest is first."""
    has_vehicles: bool = False

    @classmethod
    def of(cls, flow_map: FlowMap, min_trips: int) -> Facts:
        """Groups of fewer than `min_trips` travellers are not named: the name may be a person's."""
        table, starts, dates = flow_map.table, flow_map.walks.start_time, ""
        if starts is not None and not (np.isnan(starts).all() or has_no_start(starts)):
            ends = pd.to_datetime([np.nanmin(starts), np.nanmax(starts)], unit="s")
            dates = "..".join(ends.strftime("%Y-%m-%d"))
        groups = {}
        for name in table.columns.drop(["weight", "trip_id"], errors="ignore"):
            sizes = group_sizes(table, name, min_trips=min_trips)
            if 0 < max(sizes.values(), default=0) < len(table):
                groups[name] = list(sizes)[:MOST_OFFERED]
        fewest_first = dict(sorted(groups.items(), key=lambda item: len(item[1])))
        return cls(dates, flow_map.clock_time, fewest_first, "vehicle" in table)
