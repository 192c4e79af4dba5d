"""Carry the identity of roads through the alignment, as the walks are carried."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd
from pyproj import CRS

from trajflow_core.align.graph import MATCHED, Graph
from trajflow_core.align.paths import Paths
from trajflow_core.geometry.arrays import Bools, Ints, row_of_each, sum_by
from trajflow_core.model.network import Network
from trajflow_core.model.road_labels import RoadLabels
from trajflow_core.model.roads import Roads
from trajflow_core.model.walks import edge_of

# Metres. A matched route is this near its road, after rounding and the joining of loose ends.
ON_ROAD = 0.6


def label_edges(
    network: Network, graph: Graph, stages: Sequence[Paths], roads: Roads
) -> RoadLabels | None:
    """Give each edge the road from which most of its traffic came. None if no edge has a road.

    `graph` has the routes' distinct segments, and `stages` take those to the network's edges.
    """
    row_of_segment, twins = roads.segments_in(network.crs)[1], roads.twins_in(network.crs)
    # The routes' graph is the same at every ε.
    nearest, along = graph.remembered(roads, lambda: _road_segments(graph, roads, network.crs))
    matched, road = graph.units[:, MATCHED] * (nearest >= 0), row_of_segment[nearest]
    if not matched.any():
        return None

    paths = reduce(Paths.then, stages)
    segment = row_of_each(paths.offsets)
    steps, segment = paths.steps[matched[segment] > 0], segment[matched[segment] > 0]
    agrees = along[segment] == (steps >= 0)
    choice = road[segment] * 2 + agrees
    best = _winners(edge_of(steps), choice, 2 * len(roads.lines), matched[segment])
    edge, own, agrees = edge_of(steps[best]), road[segment[best]], agrees[best]

    twin = twins[nearest[segment[best]]]
    other = np.where(twin >= 0, row_of_segment[twin], own)
    ahead, back = np.where(agrees, (own, other), (other, own))
    # An edge of two links goes by the busier.
    agrees = np.where(twin >= 0, network.forward[edge] >= network.backward[edge], agrees)
    used, rows = np.unique(np.append(ahead, back), return_inverse=True)
    ahead, back = rows.reshape(2, -1)
    table = road_table(roads, used)
    row, forward = np.full(len(network.edges), -1), np.ones(len(network.edges), bool)
    row[edge] = np.where(agrees, ahead, back)
    forward[edge] = agrees != table["flipped"].to_numpy()[row[edge]]
    links = np.full((len(network.edges), 2), -1)
    links[edge[twin >= 0]] = np.column_stack([ahead, back])[twin >= 0]
    return RoadLabels(row, forward, table, links if (twin >= 0).any() else None)


def _road_segments(graph: Graph, roads: Roads, crs: CRS) -> tuple[Ints, Bools]:
    """Return the segment of road under each edge, or -1, and whether they run the same way."""
    tree, twins, (start, end) = roads.segments_in(crs)[0], roads.twins_in(crs), graph.ends
    nearest = tree.nearest((start + end) / 2, ON_ROAD)
    # Two links on one line vote as one.
    nearest = np.where(twins[nearest] >= 0, np.minimum(nearest, twins[nearest]), nearest)
    return nearest, ((end - start) * tree.direction(nearest)).sum(axis=1) > 0


def _winners(edge: Ints, choice: Ints, choices: int, units: Ints) -> Ints:
    """Return, for each edge, the first vote for the choice that has the most units."""
    which, votes = pd.factorize(edge * choices + choice, sort=True)
    first = np.empty(len(votes), np.int64)
    first[which[::-1]] = np.arange(len(which))[::-1]
    # Whole units add up exactly, so that ties fall alike in any order.
    order = np.lexsort((-sum_by(which, units * 1.0, len(votes)), edge[first]))
    return first[order[np.append(True, np.diff(edge[first[order]]) > 0)]]


def road_table(roads: Roads, used: Ints) -> pd.DataFrame:
    """Return these rows of the roads as the table of `RoadLabels`."""
    lines = pd.DataFrame(roads.lines).iloc[used].reset_index(drop=True)
    table = lines.reindex(columns=["road_id", "name", "highway"]).convert_dtypes()
    return table.astype({"name": "string", "highway": "string"}).assign(
        feature=pd.array(lines["feature"] if "feature" in lines else used + 1, "Int64"),
        flipped=lines["flipped"].to_numpy(bool) if "flipped" in lines else False,
    )
