"""Carry the identity of roads through the alignment, as the walks are carried."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from trajflow_core.align.graph import Graph
from trajflow_core.align.paths import Paths
from trajflow_core.model.arrays import row_of_each, sum_by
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
    tree, row_of_segment = roads.segments_in(network.crs)
    start, end = graph.xy[graph.edges[:, 0]], graph.xy[graph.edges[:, 1]]
    nearest = tree.nearest((start + end) / 2, ON_ROAD)
    matched = graph.units[:, 2] * (nearest >= 0)
    if not matched.any():
        return None
    road = row_of_segment[nearest]
    along = ((end - start) * tree.direction(nearest)).sum(axis=1) > 0

    paths = reduce(Paths.then, stages)
    segment = row_of_each(paths.offsets)
    steps, segment = paths.steps[matched[segment] > 0], segment[matched[segment] > 0]
    vote = (edge_of(steps) * len(roads.lines) + road[segment]) * 2 + (
        along[segment] == (steps >= 0)
    )
    which, votes = pd.factorize(vote, sort=True)
    edge, choice = np.divmod(votes, 2 * len(roads.lines))
    # Whole units add up exactly, so that ties fall alike in any order.
    order = np.lexsort((-sum_by(which, matched[segment] * 1.0, len(votes)), edge))
    best = order[np.append(True, np.diff(edge[order]) > 0)]

    used, rows = np.unique(choice[best] // 2, return_inverse=True)
    row, forward = np.full(len(network.edges), -1), np.ones(len(network.edges), bool)
    lines = pd.DataFrame(roads.lines).iloc[used].reset_index(drop=True)
    flipped = lines["flipped"].to_numpy(bool) if "flipped" in lines else np.zeros(len(used), bool)
    row[edge[best]], forward[edge[best]] = rows, (choice[best] % 2 == 1) != flipped[rows]
    table = lines.reindex(columns=["road_id", "name", "highway"]).convert_dtypes()
    table = table.astype({"name": "string", "highway": "string"})
    feature = pd.array(lines["feature"] if "feature" in lines else used + 1, "Int64")
    return RoadLabels(row, forward, table.assign(feature=feature))
