"""Does it match: the map's flows beside observed counts."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from trajflow_core.ask.link import Point, nearest_on_edges
from trajflow_core.ask.travellers import directions, shared_enough
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.geometry.compass import WIDEST_HEADING, bearing_of, turn_between
from trajflow_core.geometry.segment_tree import SegmentTree
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network, with_flows
from trajflow_core.report import Report

REACH = 25.0  # Metres from a counter to its road: a kerbside post, but not the next street.
GOOD_GEH = 5.0  # The usual limit of a good match.
SAMPLE_WARNING = (
    "Flows are those of the sample of trips, not of all traffic. A sample is biased towards "
    "whoever was recorded, and one expansion factor cannot mend that."
)


@dataclass(frozen=True, eq=False)
class CountFit:
    """How well a map agrees with observed counts, from `compare_counts`.

    Attributes:
        sites: As read, with the map's `sample` flow, the `estimate` (sample × factor), `geh`, and
            the number of `lines` counted. These are blank for a site that could not be compared.
        factor: Observed over sample traffic at all sites together; None unless it was asked for.
    """

    sites: gpd.GeoDataFrame
    factor: float | None

    @property
    def compared(self) -> gpd.GeoDataFrame:
        """The sites that lie on the map."""
        return self.sites[self.sites["sample"].notna()]

    @property
    def r_squared(self) -> float:
        """The squared correlation of estimated and observed; NaN if either is constant."""
        pairs = self.compared[["estimate", "observed"]].to_numpy().T
        return float(np.corrcoef(pairs)[0, 1] ** 2) if np.ptp(pairs, axis=1).all() else np.nan

    @property
    def good_share(self) -> float:
        """The share of sites with a GEH below 5."""
        return float((self.compared["geh"] < GOOD_GEH).mean())

    def figures(self) -> dict[str, float | None]:
        """Return the summary that the report holds."""
        return {
            "sites": len(self.compared),
            "observed": float(self.compared["observed"].sum()),
            "sample": float(self.compared["sample"].sum()),
            "factor": self.factor,
            "r_squared": self.r_squared,
            "geh_below_5": self.good_share,
        }

    def expanded(self, network: Network) -> Network:
        """Return a map with its flows multiplied by the factor, if one was fitted."""
        factor = 1.0 if self.factor is None else self.factor
        return with_flows(network, factor * network.forward, factor * network.backward)


def compare_counts(
    flow_map: FlowMap,
    sites: gpd.GeoDataFrame,
    *,
    hours: float | None = None,
    expand: bool = False,
    min_trips: int = 1,
    report: Report | None = None,
) -> CountFit:
    """Compare a map with observed counts.

    A line counts all the flow that crosses it, and a point that of the nearest road.

    Args:
        flow_map: An aligned map.
        sites: From `read_counts`.
        hours: That a count covers, where its site does not say; else 1. GEH is defined on hourly
            flows, so both sides are divided by this.
        expand: First scale the sample to the observed total.
        min_trips: Leave out the sites that fewer travellers pass.
        report: Is told of the sites that are left out.

    Returns:
        The sites with their estimates, and the figures of the fit.

    Raises:
        InputError: No site lies on a line of the map.
    """
    report = Report() if report is None else report
    if hours is not None and not 0 < hours < np.inf:
        raise InputError(f"The counts cannot cover {hours:g} hours. Give a number above 0.")
    sites = sites.to_crs(flow_map.crs)
    on_map = np.isfinite(sites.bounds).all(axis=1)
    report.drop("count sites too far from the trips to share a map", int((~on_map).sum()))
    sites = sites[on_map].reset_index(drop=True)
    if hours is not None and (sites["hours"].dropna() != hours).any():
        report.note(f"Counts for which the file shows the hours keep those, and not {hours:g}.")
    if hours is None and sites["hours"].isna().any():
        report.note(
            "For GEH, each count is taken to cover one hour. Give the hours if it does not."
        )
    sites["hours"] = sites["hours"].fillna(hours or 1.0)
    sites["sample"], lines = _sample_flows(flow_map, sites, min_trips, report)
    known = sites[sites["sample"].notna()]
    if not known["sample"].any():
        raise InputError(
            "No count site lies on a line of the map. Check the counts' CRS and that they are in "
            "the same place as the trips, or loosen the filters."
        )
    if expand and known["hours"].min() < known["hours"].max():
        report.note(
            f"The counts cover from {known['hours'].min():g} to {known['hours'].max():g} hours, "
            "but each is set against the same trips. One factor suits counts of the same hours."
        )
    factor = float(known["observed"].sum() / known["sample"].sum()) if expand else None
    sites["estimate"] = sites["sample"] * (1.0 if factor is None else factor)
    sites["geh"] = geh(*(np.asarray(sites[c] / sites["hours"]) for c in ("estimate", "observed")))
    sites["lines"] = np.where(sites["sample"].notna(), lines, np.nan)
    report.note(SAMPLE_WARNING)
    return CountFit(sites[[*sites.columns.drop("geometry"), "geometry"]], factor)


def geh(estimated: Floats, observed: Floats) -> Floats:
    """Return the GEH statistic of hourly flows."""
    total = estimated + observed
    return np.sqrt(2 * (estimated - observed) ** 2 / np.where(total == 0, 1, total))


def _sample_flows(
    flow_map: FlowMap, sites: gpd.GeoDataFrame, min_trips: int, report: Report
) -> tuple[Floats, Ints]:
    """Return each site's flow, or NaN where it has no road or too few travellers, and its lines."""
    tree = SegmentTree(flow_map.vertices[flow_map.edges].reshape(-1, 4))
    both_ways = flow_map.flow * shared_enough(flow_map, min_trips)
    one_way = directions(flow_map, min_trips=min_trips).forward
    bearing = bearing_of(tree.segments[:, 2:] - tree.segments[:, :2])
    flow, lines = np.full(len(sites), np.nan), np.zeros(len(sites), np.int64)
    for i, (shape, heading) in enumerate(zip(sites.geometry, sites["heading"], strict=True)):
        is_point = isinstance(shape, shapely.Point)
        if not is_point:
            edges = _crossed(tree, shape)
        elif np.isnan(heading):
            edges = np.setdiff1d(tree.nearest(shapely.get_coordinates(shape), REACH), -1)
        else:
            edges = _carriageway(flow_map, shape.coords[0], turn_between(bearing, heading))
        steps = np.where(abs(turn_between(bearing[edges], heading)) < 90, edges, ~edges)
        flows = both_ways[edges] if np.isnan(heading) else one_way[len(bearing) + steps]
        if is_point and not len(edges):
            report.drop(f"count sites with no line of the map within {REACH:g} m", 1)
        elif min_trips > 1 and not flows.any():
            report.drop("count sites with too few trips to show", 1)
        else:
            flow[i], lines[i] = flows.sum(), np.count_nonzero(flows)
    return flow, lines


def _crossed(tree: SegmentTree, line: shapely.Geometry) -> Ints:
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(line)]
    gates = np.concatenate([np.hstack([xy[:-1], xy[1:]]) for xy in parts])
    return np.unique(np.concatenate([tree.crossing(gate) for gate in gates]))


def _carriageway(flow_map: FlowMap, xy: Point, turn: Floats) -> Ints:
    """Return the nearest edge along a heading, if possible one with traffic that way.

    `turn` is the angle from each edge to that heading.
    """
    edges = np.flatnonzero(abs(90 - abs(turn)) >= 90 - WIDEST_HEADING)
    distance = nearest_on_edges(flow_map, edges, xy)[1]
    edges, distance = edges[distance <= REACH], distance[distance <= REACH]
    unused = np.where(abs(turn[edges]) < 90, flow_map.forward[edges], flow_map.backward[edges]) == 0
    return edges[np.lexsort((distance, unused))[:1]]
