"""Filter: when and who. It applies alike to a map's walks and to the routes behind them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from trajflow_core.ask.clock import span_of, to_the_millisecond
from trajflow_core.ask.groups import Where, group_sizes, groups_of
from trajflow_core.ask.passages import cut_walks, time_span
from trajflow_core.ask.period import Period
from trajflow_core.ask.travellers import trips_on
from trajflow_core.ask.zone import clock_in_words, zone_of
from trajflow_core.errors import InputError
from trajflow_core.formatting import counted
from trajflow_core.geometry.arrays import Bools, Floats, Ints, runs_of
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import Trips, take_spans
from trajflow_core.report import Report

MOST_GROUPS = 100  # More are ids rather than kinds, and each would be a whole map.


@dataclass(frozen=True, kw_only=True)
class Filter:
    """The passages in a period, by the trips for which every condition holds.

    Attributes:
        per_day: Divide flows by the number of the period's dates on which any trip starts.
    """

    period: Period = field(default_factory=Period)
    where: tuple[Where, ...] = ()
    per_day: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.where, Where):
            object.__setattr__(self, "where", (self.where,))
        if isinstance(self.period, str):
            object.__setattr__(self, "period", Period.parse(self.period))

    def __bool__(self) -> bool:
        """False if it lets everything through as it is."""
        return bool(self.period or self.where or self.per_day)

    def __str__(self) -> str:
        parts = self.period, *self.where, "per day" * self.per_day
        return "; ".join(str(part) for part in parts if part) or "all trips"

    def days(self, source: FlowMap | Trips, *also_in: Period) -> int:
        """Return the number of days that flows are divided by: 1 unless `per_day`."""
        if not self.per_day:
            return 1
        period = _period_at(self.period, source)
        return period.count_days(_starts(source)[1], *also_in, clock_time=source.clock_time)

    def weigh(self, table: pd.DataFrame) -> Floats:
        """Return each trip's weight, or 0 where a condition fails."""
        weight = table["weight"].to_numpy(np.float64)
        for condition in self.where:
            weight = weight * condition.holds(table)
        return weight


def filter_map(flow_map: FlowMap, keep: Filter) -> FlowMap:
    """Return the same network with only the passages that a filter lets through.

    Args:
        flow_map: An aligned map.
        keep: A passage is in a period if the trip is at the middle of that edge then.

    Raises:
        InputError: No trip has the filter's column or value, or a period is given and there are no
            times.

    Examples:
        >>> import trajflow_core as tf
        >>> from trajflow_core.synthetic import helsinki_roads, simulate_trips
        >>> simulation = simulate_trips(helsinki_roads(), count=30, seed=1)
        >>> from trajflow_core.ask import Filter, Period, Where
        >>> flow_map = tf.build_flow_map(simulation.routes)
        >>> taxis = Filter(period=Period(days="mon-fri"), where=(Where("operator", "taxi"),))
        >>> bool(0 < filter_map(flow_map, taxis).flow.sum() < flow_map.flow.sum())
        True
    """
    if not keep:
        return flow_map
    for condition in keep.where:
        condition.check(flow_map.table)
    weight = keep.weigh(flow_map.table) / keep.days(flow_map)
    if keep.period:
        span, period = time_span(flow_map.walks), _period_at(keep.period, flow_map)
        boundaries = period.boundaries(*span, clock_time=flow_map.clock_time)
        flow_map = replace(flow_map, walks=cut_walks(flow_map, boundaries))
    return flow_map.reweighted(weight)


def filter_trips(trips: Trips, keep: Filter) -> Trips:
    """Return the parts of trips that a filter lets through, with the whole table.

    Args:
        trips: Raw trips or routes.
        keep: As on a map, a segment is in a period if its middle is.

    Raises:
        InputError: The trips lack the filter's column, or the times for its period.
    """
    if not keep or not len(trips):
        return trips
    weight = keep.weigh(trips.table) / keep.days(trips)
    wanted = weight[trips.trip] > 0
    if keep.period:
        kept = _clip(trips, _period_at(keep.period, trips), wanted)
    else:
        kept = trips.take_pieces(np.flatnonzero(wanted))
    return replace(kept, table=trips.table.assign(weight=weight))


def split_map(
    flow_map: FlowMap, column: str, *, min_trips: int = 1, report: Report | None = None
) -> dict[str, FlowMap]:
    """Make a map for each value of a column.

    Args:
        flow_map: An aligned map.
        column: Of the trips' table, such as "mode".
        min_trips: Leave out the groups of fewer travellers.
        report: Is told how many groups are left out.

    Returns:
        The maps by value, the largest group first. They add up to the whole.

    Raises:
        InputError: There is no such column, or it has over 100 values.
    """
    present = flow_map.table[trips_on(flow_map) > 0]
    sizes = group_sizes(present, column, min_trips=min_trips)
    if report is not None:
        rare = len(group_sizes(present, column)) - len(sizes)
        report.drop("groups with too few trips to show", rare)
    if len(sizes) > MOST_GROUPS:
        raise InputError(
            f"The column {column!r} has {len(sizes):,} values, and a map can be split "
            f"{MOST_GROUPS} ways at most. Choose another column, or filter it first."
        )
    group, names = groups_of(flow_map.table, column)
    weight = flow_map.table["weight"].to_numpy(np.float64)
    return {name: flow_map.reweighted(weight * (group == names.index(name))) for name in sizes}


def account_for(keep: Filter, source: FlowMap | Trips, report: Report) -> int:
    """Check a filter, and report what it leaves out. Return the number of such trips."""
    if not keep:
        return 0
    for condition in keep.where:
        condition.check(source.table)
    if isinstance(source, FlowMap):
        before, after = (trips_on(each) > 0 for each in (source, filter_map(source, keep)))
    else:
        rows = np.arange(len(source))
        before, after = source.weight > 0, np.isin(rows, filter_trips(source, keep).trip)
    trip, times = _starts(source)
    lost = before & ~after
    untimed = np.zeros(len(lost), bool)
    if keep.period and times is not None:
        untimed[trip[np.isnan(times)]] = True
        report.note(clock_in_words(keep.period.timezone, source))
    report.drop("trips with no time to filter by", int((lost & untimed).sum()))
    report.drop("trips outside the filter", int((lost & ~untimed).sum()))
    report.note(
        f"Only this traffic is counted: {keep}." if after.any() else f"No trip fits {keep}."
    )
    if keep.per_day:
        report.note(
            f"Flows are per day: the mean of {counted(keep.days(source), 'day')} with trips."
        )
    return int(lost.sum())


def _starts(source: FlowMap | Trips) -> tuple[Ints, Floats | None]:
    """Return the trip and the start time of each walk or piece."""
    if isinstance(source, FlowMap):
        return source.walks.trip, source.walks.start_time
    return source.trip, None if source.time is None else source.time[source.offsets[:-1]]


def _period_at(period: Period, source: FlowMap | Trips) -> Period:
    return replace(period, timezone=zone_of(period.timezone, source))


def _clip(trips: Trips, period: Period, pieces: Bools) -> Trips:
    """Keep the segments of these pieces that are in the period."""
    boundaries = period.boundaries(*span_of(trips.time), clock_time=trips.clock_time)
    assert trips.time is not None
    middle = to_the_millisecond((trips.time[:-1] + trips.time[1:]) / 2)
    inside = (np.searchsorted(boundaries, middle, "right") % 2 == 1) & ~np.isnan(middle)
    inside &= np.repeat(pieces, np.diff(trips.offsets))[:-1]
    inside[trips.offsets[1:-1] - 1] = False
    return take_spans(trips, *runs_of(inside))
