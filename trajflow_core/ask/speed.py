"""How fast: speeds on short sections of each direction, and the delay against a quiet period."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.ask.clock import has_times
from trajflow_core.ask.crossings import timing_of
from trajflow_core.ask.filters import Filter, filter_map
from trajflow_core.ask.percentiles import distinct, percentiles
from trajflow_core.ask.period import Period
from trajflow_core.ask.sections import Sections
from trajflow_core.ask.streets import street_names
from trajflow_core.ask.zone import LOCAL, zone_of
from trajflow_core.formatting import KMH
from trajflow_core.geometry.arrays import Floats, Ints, sum_by, take_rows
from trajflow_core.geometry.compass import bearing_of
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Lines
from trajflow_core.report import Report

QUIET = "22:00-06:00"
# Metres between fixes. Beyond this, a queue of 200 m can lie between two of them unseen.
SPARSE_GAP = 200.0
LEAPING = "passages that leap too fast for their trip, as through a tunnel"
MOSTLY_LEAPING = "sections on which most passages leap"
DIGITS = {"speed_kmh": 1, "p15_kmh": 1, "p85_kmh": 1, "quiet_kmh": 1, "delay_s": 2, "length_m": 1}


@dataclass(frozen=True, eq=False)
class Speeds:
    """The speeds on each section of each direction, from `speeds`.

    Attributes:
        table: A row for each section, with the columns of `to_geodataframe`, unrounded.
        offsets: Section i is `xy[offsets[i]:offsets[i + 1]]`, in the direction of travel.
        quiet: What delays are measured against; None if the trips have no times of day.
    """

    table: pd.DataFrame
    xy: Floats
    offsets: Ints
    crs: CRS
    quiet: Period | None

    @property
    def travel_kmh(self) -> float:
        """The speed of all travel together, were each section driven at its median."""
        metres = self.table["flow"] * self.table["length_m"]
        return (
            float(metres.sum() / (metres / self.table["speed_kmh"]).sum()) if len(self) else np.nan
        )

    @property
    def sparse_share(self) -> float:
        """The share of the sections' length on which fixes are too sparse to show a queue."""
        length = self.table["length_m"]
        return float(length[self.table["sparse"]].sum() / length.sum()) if len(self) else 0.0

    @property
    def delay_per_km(self) -> Floats:
        """Each section's delay in seconds a kilometre, by which sections of any length compare."""
        return (1000 * self.table["delay_s"] / self.table["length_m"]).to_numpy()

    def __len__(self) -> int:
        return len(self.table)

    def lines(self) -> Lines:
        """Return the sections as one-way lines. A line's `first_edge` is its row in `table`."""
        flow, length = (self.table[name].to_numpy() for name in ("flow", "length_m"))
        return Lines(self.xy, self.offsets, np.arange(len(self)), flow, flow, 0 * flow, length)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return a line for each section, drawn the way that traffic goes.

        `speed_kmh` is the median, between `p15_kmh` and `p85_kmh`. `delay_s` is the time lost
        against `quiet_kmh`. `fix_gap_m` is the usual distance between fixes, and `sparse` says that
        it is too long to show a queue. `flow` and `trips` count the passages that were timed.
        """
        shapes = self.lines().geometry() if len(self) else shapely.empty(0)
        return gpd.GeoDataFrame(self.table.round(DIGITS), geometry=shapes, crs=self.crs)


def speeds(
    flow_map: FlowMap,
    keep: Filter | None = None,
    *,
    quiet: Period | None = None,
    min_trips: int = 1,
    report: Report | None = None,
) -> Speeds:
    """Measure the speed in each direction, on sections of 50 m at most.

    A passage's speed is a section's length over the time that the trip took, waits included.

    Args:
        flow_map: An aligned map of timed trips.
        keep: The traffic to measure. Give it here rather than filtering the map first, so that
            the quiet period keeps its trips.
        quiet: The period to measure delays against, for the same groups of trips. None is
            22:00-06:00 in the filter's zone or, if that names none, the local one.
        min_trips: Leave out a section, or its quiet speed, if fewer travellers were timed there.
        report: Is told of the trips, passages and sections that could not be timed.

    Raises:
        InputError: The trips have no time at each fix, or a filter does not fit them.

    Examples:
        >>> import trajflow_core as tf
        >>> from trajflow_core.synthetic import helsinki_roads, simulate_trips
        >>> flow_map = tf.build_flow_map(simulate_trips(helsinki_roads(), count=30).routes)
        >>> lines = speeds(flow_map).to_geodataframe()
        >>> bool(25 < lines.speed_kmh.median() < 50)
        True
    """
    timing_of(flow_map)
    keep = Filter() if keep is None else keep
    filtered = filter_map(flow_map, keep)
    sections = Sections.of(filtered, min_trips)
    passages = sections.passages(filtered)
    if report is not None:
        _account_for(passages, report)
    table = _measure(passages.dropna(), len(sections), min_trips)
    table["quiet_kmh"] = np.nan
    if quiet is not None or has_times(flow_map.walks.start_time):
        quiet = _quiet_period(quiet, keep, flow_map)
        calm = sections.passages(filter_map(flow_map, Filter(period=quiet, where=keep.where)))
        table["quiet_kmh"] = median_speed(calm.dropna(), "section", len(sections), min_trips)
    table["delay_s"] = KMH * sections.length * (1 / table["speed_kmh"] - 1 / table["quiet_kmh"])
    table["length_m"] = sections.length
    course = sections.xy[sections.offsets[1:] - 1] - sections.xy[sections.offsets[:-1]]
    table["bearing"] = bearing_of(course).round() % 360
    if (names := street_names(flow_map, sections.edge)).astype(bool).any():
        table["name"] = pd.Series(names, dtype="string").replace("", pd.NA)
    shown = np.flatnonzero(table["speed_kmh"].notna())
    points, offsets = take_rows(sections.offsets, shown)
    table = table.iloc[shown].reset_index(drop=True)
    return Speeds(table, sections.xy[points], offsets, flow_map.crs, quiet)


def _account_for(passages: pd.DataFrame, report: Report) -> None:
    timed, leap = passages["kmh"].notna(), passages["leap"]
    trip, section = passages["trip"], passages["section"]
    report.drop("trips whose times give no speed", trip.nunique() - trip[timed | leap].nunique())
    report.drop(LEAPING, int(leap.sum()))
    report.drop(MOSTLY_LEAPING, section[timed | leap].nunique() - section[timed].nunique())


def _quiet_period(given: Period | None, keep: Filter, flow_map: FlowMap) -> Period:
    """The night of UTC is the rush hour of other places, so the default is never read in it."""
    period = (
        given
        if given is not None
        else Period(between=QUIET, timezone=keep.period.timezone or LOCAL)
    )
    return replace(period, timezone=zone_of(period.timezone, flow_map))


def median_speed(passages: pd.DataFrame, by: str, count: int, min_trips: int) -> Floats:
    """Return the median `kmh` of each group of passages; NaN if it has too few travellers."""
    return _spread(passages, by, count, min_trips)[0]


def _spread(passages: pd.DataFrame, by: str, count: int, min_trips: int) -> Floats:
    group, kmh, weight, who = (passages[n].to_numpy() for n in (by, "kmh", "weight", "traveller"))
    found = percentiles(group, kmh, weight, count)
    if min_trips > 1:
        found[:, distinct(group, who, count) < min_trips] = np.nan
    return found


def _measure(passages: pd.DataFrame, count: int, min_trips: int) -> pd.DataFrame:
    section, weight = passages["section"].to_numpy(), passages["weight"].to_numpy()
    median, slow, fast = _spread(passages, "section", count, min_trips)
    gap = percentiles(section, passages["gap"].to_numpy(), weight, count, [0.5])[0].round()
    return pd.DataFrame(
        {
            "speed_kmh": median,
            "p15_kmh": slow,
            "p85_kmh": fast,
            "flow": sum_by(section, weight, count),
            "trips": distinct(section, passages["trip"].to_numpy(), count),
            "fix_gap_m": gap,
            "sparse": gap > SPARSE_GAP,
        }
    )
