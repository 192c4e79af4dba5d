"""A road's flow in each hour of the day."""

import numpy as np
import pandas as pd

from trajflow_core.ask.clock import DAY, HOUR
from trajflow_core.ask.link import Link
from trajflow_core.ask.passages import clock_of, passages_of
from trajflow_core.ask.travellers import check_min_trips
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import travellers
from trajflow_core.model.walks import to_units, weight_scale
from trajflow_core.report import Report

HOURS = range(24)


def hourly_profile(
    flow_map: FlowMap,
    link: Link,
    *,
    timezone: str | None = None,
    min_trips: int = 1,
    report: Report | None = None,
) -> pd.DataFrame:
    """Count a road's traffic in each hour of the day, summed over all days.

    Args:
        flow_map: An aligned map.
        link: From `link_at`.
        timezone: Such as "Europe/Berlin", or "local". None is UTC.
        min_trips: An hour with fewer travellers is blank, even if it has none. So are both
            directions of an hour in which too few go one way.
        report: Is told of passages with no time.

    Returns:
        A row for each `hour`, with flows and distinct counts.

    Raises:
        InputError: The trips have no times.
    """
    clock = clock_of(flow_map, timezone)
    found, weight = passages_of(flow_map, link.steps()), flow_map.table["weight"].to_numpy(float)
    scale, timed = weight_scale(weight), ~np.isnan(found.time)
    if report is not None:
        report.drop("passages with no time to put in an hour", int((~timed).sum()))
    trip = found.trip[timed]
    rows = pd.DataFrame(
        {
            "hour": (clock.reading(found.time[timed]) % DAY // HOUR).astype(int),
            "units": to_units(weight, scale)[trip],
            "trips": trip,
            "vehicles": travellers(flow_map.table)[trip],
        }
    )
    forward = found.step[timed] >= 0
    both, along, against = (_by_hour(each) for each in (rows, rows[forward], rows[~forward]))
    flows = {"flow": both, "flow_forward": along, "flow_backward": against}
    profile = pd.DataFrame({name: each["units"] / scale for name, each in flows.items()})
    distinct = ["trips", "vehicles"] if "vehicle" in flow_map.table else ["trips"]
    profile[distinct] = both[distinct].astype("Int64")
    if check_min_trips(min_trips) > 1:
        rare = [each["vehicles"].between(1, min_trips - 1) for each in (along, against)]
        profile.loc[rare[0] | rare[1], ["flow_forward", "flow_backward"]] = np.nan
        profile = profile.where(both["vehicles"] >= min_trips, axis=0)
    return profile.reset_index()


def _by_hour(rows: pd.DataFrame) -> pd.DataFrame:
    totals = rows.groupby("hour").agg({"units": "sum", "trips": "nunique", "vehicles": "nunique"})
    return totals.reindex(HOURS, fill_value=0)
