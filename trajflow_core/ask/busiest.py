"""The busiest roads by name, with their speeds."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.ask.crossings import has_timing
from trajflow_core.ask.passages import passages_of
from trajflow_core.ask.percentiles import distinct
from trajflow_core.ask.sections import Sections
from trajflow_core.ask.speed import SPARSE_GAP, median_speed
from trajflow_core.ask.streets import street_names
from trajflow_core.ask.travellers import hide_rare
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints, sum_by
from trajflow_core.messages import Option
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network, with_flows
from trajflow_core.model.trips import travellers
from trajflow_core.model.walks import edge_of

# Metres. A trip uses a road if it follows it this far, or for half of a shorter one. Less is
# only crossing it.
SHORTEST_USE = 50.0


def busiest_roads(flow_map: FlowMap, *, min_trips: int = 1) -> gpd.GeoDataFrame:
    """List the named roads, the busiest first.

    Args:
        flow_map: An aligned map of trips that were matched to roads with names. It may be filtered.
        min_trips: Leave out the lines, roads and speeds of fewer travellers.

    Returns:
        A row for each `name`, with its lines. `trips` counts those that follow any part of it in
            either direction, once each and at their weight. `peak_flow` is that of its busiest
            line, and `travel_km` all travel on it. `speed_kmh` is the median of the trips' own
            speeds along it, waits included; it is blank if they have no times. `sparse` says that
            fixes are too far apart to show a queue on most of that travel.

    Raises:
        InputError: No road of the map has a name.
    """
    if not street_names(flow_map, np.arange(len(flow_map.edges))).astype(bool).any():
        raise InputError(
            "No road of this map has a name. Match the trips to roads that have names, such as "
            "OpenStreetMap's, with ",
            Option("roads"),
            ".",
        )
    shown = hide_rare(flow_map, min_trips)
    edges = np.flatnonzero(shown.flow > 0)
    edges = edges[street_names(shown, edges) != ""]
    road = np.full(len(shown.edges), -1)
    road[edges], names = pd.factorize(street_names(shown, edges))
    count, length, peak = len(names), flow_map.edge_length[edges], np.zeros(len(names))
    np.maximum.at(peak, road[edges], shown.flow[edges])
    used, trip = _uses(flow_map, edges, road, sum_by(road[edges], length, count))
    columns = {
        "name": pd.array(names, "string"),
        "trips": sum_by(used, flow_map.table["weight"].to_numpy(np.float64)[trip], count),
        "peak_flow": peak,
        "travel_km": (sum_by(road[edges], length * shown.flow[edges], count) / 1000).round(3),
        **_speeds(flow_map, road, (used, trip), count, min_trips),
    }
    roads = gpd.GeoDataFrame(columns, geometry=_shapes(shown, road), crs=flow_map.crs)
    roads = roads[distinct(used, travellers(flow_map.table)[trip], count) >= min_trips]
    order = {"trips": False, "travel_km": False, "name": True}
    return roads.sort_values(list(order), ascending=list(order.values()), ignore_index=True)


def _uses(flow_map: FlowMap, edges: Ints, road: Ints, road_length: Floats) -> tuple[Ints, Ints]:
    """Return each road and trip such that the trip uses the road."""
    found = passages_of(flow_map, np.append(edges, ~edges), timed=False)
    edge, trips = edge_of(found.step), len(flow_map.table)
    pair, pairs = pd.factorize(road[edge] * trips + found.trip)
    used, trip = np.divmod(pairs, trips)
    metres = sum_by(pair, flow_map.edge_length[edge], len(pairs))
    follows = metres >= np.minimum(SHORTEST_USE, road_length[used] / 2)
    return used[follows], trip[follows]


def _speeds(
    flow_map: FlowMap, road: Ints, uses: tuple[Ints, Ints], count: int, min_trips: int
) -> dict[str, np.ndarray]:
    if not has_timing(flow_map):
        return {"speed_kmh": np.full(count, np.nan), "sparse": np.zeros(count, bool)}
    sections = Sections.of(flow_map, min_trips)
    rows = sections.passages(flow_map).dropna()
    section = rows["section"].to_numpy()
    rows["road"], rows["metres"] = road[sections.edge][section], sections.length[section]
    rows["time"], rows["sparse"] = (
        rows["metres"] / rows["kmh"],
        rows["metres"] * (rows["gap"] > SPARSE_GAP),
    )
    sums = dict.fromkeys(("metres", "time", "sparse"), "sum") | dict.fromkeys(
        ("weight", "traveller"), "first"
    )
    trips = rows[rows["road"] >= 0].groupby(["road", "trip"], as_index=False).agg(sums)
    # A trip that only crosses a road may have waited there, which is not that road's speed.
    trips = trips.merge(pd.DataFrame(dict(zip(("road", "trip"), uses, strict=True))))
    kmh = median_speed(trips.assign(kmh=trips["metres"] / trips["time"]), "road", count, min_trips)
    sparse, metres = (
        sum_by(trips["road"].to_numpy(), trips[n].to_numpy(), count) for n in ("sparse", "metres")
    )
    return {"speed_kmh": kmh.round(1), "sparse": (sparse > metres / 2) & ~np.isnan(kmh)}


def _shapes(shown: Network, road: Ints) -> np.ndarray:
    lines = with_flows(shown, road + 1.0).lines()
    if not len(lines):
        return shapely.empty(0)
    order = np.argsort(lines.flow, kind="stable")
    return shapely.multilinestrings(lines.geometry()[order], indices=road[lines.first_edge[order]])
