"""The name of the street that an edge lies on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from trajflow_core.align.labels import road_table
from trajflow_core.geometry.arrays import Ints, row_of_each
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.road_labels import RoadLabels
from trajflow_core.model.roads import Roads

BESIDE = 12.0  # Metres from a traced line to its street: half a wide road, and some noise.
PARALLEL_COSINE = np.cos(np.radians(30))  # Lines that meet at a wider angle are different roads.


def street_names(network: Network, edges: Ints) -> np.ndarray:
    """Return each edge's street, or "" if it has no name or the map has no roads."""
    if network.labels is None:
        return np.full(len(edges), "", object)
    names = network.labels.table["name"].fillna("").to_numpy(object)
    return np.append(names, "")[network.labels.row[edges]]


def main_street(network: Network, edges: Ints) -> str:
    """Return the name that most of these edges' length has; "" if that is none."""
    lengths = pd.Series(network.edge_length[edges]).groupby(street_names(network, edges)).sum()
    return str(lengths.idxmax())


def with_nearest_streets(flow_map: FlowMap, roads: Roads | None) -> FlowMap:
    """Name the lines of trips that were not matched after the roads that they run beside."""
    if flow_map.labels is not None or roads is None:
        return flow_map
    tree, row_of_segment = roads.segments_in(flow_map.crs)
    tail, head = (flow_map.vertices[ends] for ends in flow_map.edges.T)
    nearest = tree.nearest((tail + head) / 2, BESIDE)
    ahead = tree.direction(nearest)
    cosine = ((head - tail) * ahead).sum(axis=1) / flow_map.edge_length
    rows = pd.Series(np.where(nearest >= 0, row_of_segment[nearest], -1))
    # At a junction the nearest road may be the one that crosses. The line keeps its own.
    rows, road = (
        rows.where((nearest < 0) | (abs(cosine) >= PARALLEL_COSINE)),
        row_of_each(flow_map.road_offsets),
    )
    row = rows.groupby(road).ffill().groupby(road).bfill().fillna(-1).to_numpy(np.int64)
    table = road_table(roads, np.arange(len(roads.lines))).assign(road_id=pd.NA)
    return replace(flow_map, labels=RoadLabels(row, cosine > 0, table))
