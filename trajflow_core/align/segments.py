"""ST_OVERLINE_PLANR: add up identical segments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trajflow_core.align.graph import ALONG, MATCHED, Graph, merge_segments
from trajflow_core.align.paths import Paths
from trajflow_core.geometry.arrays import Floats, Ints, offsets_of, row_of_each
from trajflow_core.geometry.points import distinct_points
from trajflow_core.model.trips import Trips, elapsed_seconds
from trajflow_core.model.walks import to_units


@dataclass(frozen=True, eq=False)
class Segments:
    """A set of routes as steps on the graph of their distinct segments."""

    graph: Graph
    start: Ints
    """The point of the routes at which each segment starts. Repeated points start none."""
    steps: Ints
    elapsed: Floats
    """For each point of the routes, the seconds since its piece began."""


def count_segments(routes: Trips, scale: float) -> Segments:
    """Count the routes on each distinct segment, at `scale` units to a weight of 1."""
    xy, point = distinct_points(routes.xy)
    start = routes.segment_starts()
    start = start[(point[:-1] != point[1:])[start]]
    units = np.zeros((len(routes.trip), 3), np.int64)
    units[:, ALONG] = to_units(routes.weight, scale)[routes.trip]
    units[:, MATCHED] = (
        units[:, ALONG] if routes.off_network is None else units[:, ALONG] * ~routes.off_network
    )
    piece = row_of_each(routes.offsets)[start]
    graph, steps, _ = merge_segments(xy, point[start], point[start + 1], units, piece)
    return Segments(graph, start, steps, elapsed_seconds(routes))


def merge_graphs(graphs: Sequence[Graph]) -> tuple[Graph, list[Paths]]:
    """Add up graphs counted apart. Returns the sum, and where each graph's edges lie in it."""
    xy, point = distinct_points(np.concatenate([graph.xy for graph in graphs]))
    first = offsets_of(np.array([len(graph.xy) for graph in graphs]))
    edges = point[np.concatenate([graph.edges + first[i] for i, graph in enumerate(graphs)])]
    units = np.concatenate([graph.units for graph in graphs])
    merged, steps, _ = merge_segments(xy, edges[:, 0], edges[:, 1], units)
    cuts = offsets_of(np.array([len(graph.edges) for graph in graphs]))[1:-1]
    return merged, [Paths.single(part) for part in np.split(steps, cuts)]
