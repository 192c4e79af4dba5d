"""Distinct trips and vehicles on each edge, and hiding what too few of them share.

A traveller is a vehicle where one is known, and else a trip.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network, lines_with, with_flows, without_unused
from trajflow_core.model.travel import after_filtering
from trajflow_core.model.trips import traveller_noun, travellers
from trajflow_core.report import Report


def hide_rare(flow_map: FlowMap, min_trips: int) -> Network:
    """Hide the lines that few trips share, so that a map is safe to publish.

    Args:
        flow_map: An aligned map.
        min_trips: The fewest distinct trips, or vehicles where known, that a line must have.

    Returns:
        A network with no walks, no table, and no position or name of a hidden line. Its edges keep
            their numbers.

    Raises:
        InputError: `min_trips` is under 1.
    """
    return _published(without_rare_flows(flow_map, min_trips), min_trips)


def without_rare_flows(flow_map: FlowMap, min_trips: int) -> Network:
    """Return the network with no flow on its rare edges. It still shows where those lie."""
    enough = shared_enough(flow_map, min_trips)
    return with_flows(flow_map, flow_map.forward * enough, flow_map.backward * enough)


def note_hidden(flow_map: FlowMap, min_trips: int, report: Report, noun: str) -> None:
    """Count the lines that `hide_rare` hides."""
    rare = ~shared_enough(flow_map, min_trips)
    hidden = with_flows(flow_map, flow_map.forward * rare, flow_map.backward * rare)
    who = traveller_noun(flow_map.table)
    report.drop(f"{noun} hidden for having fewer than {min_trips} {who}", len(hidden.lines()))


def directions(flow_map: FlowMap, *, min_trips: int = 1) -> Network:
    """Give each direction of travel a one-way line of its own.

    Args:
        flow_map: An aligned map.
        min_trips: Hide a direction that fewer travellers take.

    Returns:
        A network with twice the edges, and flow only along them.
    """
    edges, offsets, off = flow_map.edges, flow_map.road_offsets, flow_map.off_network
    flow = np.concatenate([flow_map.backward[::-1], flow_map.forward])
    if check_min_trips(min_trips) > 1:
        flow = flow * (_count(flow_map, travellers(flow_map.table), directed=True) >= min_trips)
    directed = Network(
        vertices=flow_map.vertices,
        edges=np.concatenate([edges[::-1, ::-1], edges]),
        road_offsets=np.concatenate([len(edges) - offsets[:0:-1], len(edges) + offsets]),
        forward=flow,
        backward=np.zeros(len(flow)),
        crs=flow_map.crs,
        off_network=None if off is None else np.concatenate([off[::-1], off]),
        travel=flow_map.travel,
        labels=flow_map.labels and flow_map.labels.both_ways(),
    )
    return _published(directed, min_trips)


def vehicle_counts(flow_map: FlowMap, *, min_trips: int = 1) -> gpd.GeoDataFrame:
    """Count who uses each line, however often they pass.

    Args:
        flow_map: An aligned map.
        min_trips: Hide whatever fewer distinct trips, or vehicles where known, share.

    Returns:
        Lines with their flows, their distinct `trips` and, where known, `vehicles`.
    """
    counts = {"trips": _count(flow_map, np.arange(len(flow_map.table)))}
    if "vehicle" in flow_map.table:
        counts["vehicles"] = count_travellers(flow_map)
    return lines_with(hide_rare(flow_map, min_trips), counts)


def trips_on(flow_map: FlowMap) -> Floats:
    """Return each trip's weight, or 0 if it has no passage left."""
    walks, present = flow_map.walks, np.zeros(len(flow_map.table))
    present[walks.trip[np.diff(walks.offsets) > 0]] = 1
    return flow_map.table["weight"].to_numpy(np.float64) * present


def totals(flow_map: FlowMap, *, min_trips: int = 1) -> dict[str, int]:
    """Return the map's `trips` and, where known, `vehicles`; nothing if they are too few."""
    present = flow_map.table[trips_on(flow_map) > 0]
    counts = {"trips": len(present), "vehicles": len(np.unique(travellers(present)))}
    if min_trips > 1 and counts["vehicles"] < min_trips:
        return {}
    return counts if "vehicle" in present else {"trips": len(present)}


def count_travellers(flow_map: FlowMap) -> Ints:
    """Return the distinct travellers on each edge, whichever way and however often they pass."""
    return _count(flow_map, travellers(flow_map.table))


def shared_enough(flow_map: FlowMap, min_trips: int) -> Bools:
    """Return the edges that may be shown."""
    if check_min_trips(min_trips) == 1:
        return np.ones(len(flow_map.edges), bool)
    return count_travellers(flow_map) >= min_trips


def check_min_trips(min_trips: int) -> int:
    if not min_trips >= 1:
        raise InputError(f"The fewest trips to show is {min_trips}. Give a whole number from 1 up.")
    return min_trips


def _published(network: Network, min_trips: int) -> Network:
    if min_trips == 1:
        return network
    return without_unused(replace(network, travel=after_filtering(network.travel)))


def _count(flow_map: FlowMap, group: Ints, *, directed: bool = False) -> Ints:
    """Count the groups of trips on each edge or, if `directed`, on each step from the lowest."""
    walks, edge_count = flow_map.walks, len(flow_map.edges)
    counted = np.flatnonzero(flow_map.table["weight"].to_numpy()[walks.trip] > 0)
    owner = group[walks.trip].astype(np.int64)
    order = counted[np.argsort(owner[counted], kind="stable")]
    counts = _count_distinct(
        walks.first, walks.count, walks.offsets, order, owner, edge_count, directed
    )
    return counts if directed else counts[edge_count:]


@kernel
def _count_distinct(
    first: Ints,
    count: Ints,
    offsets: Ints,
    order: Ints,
    owner: Ints,
    edge_count: int,
    directed: bool,
) -> Ints:
    """The walks come in `order` of their owner, so each step need only remember its latest."""
    counts, latest = np.zeros(2 * edge_count, np.int64), np.full(2 * edge_count, -1, np.int64)
    for walk in order:
        for run in range(offsets[walk], offsets[walk + 1]):
            for step in range(first[run], first[run] + count[run]):
                place = edge_count + (step if directed else max(step, ~step))
                counts[place] += latest[place] != owner[walk]
                latest[place] = owner[walk]
    return counts
