"""How far alignment moved the trips: the distance from each of their points to their own walk."""

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, kernel, row_of_each
from trajflow_core.geometry.nearest import nearest_on_segment
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import Trips


def displacement(routes: Trips, flow_map: FlowMap) -> tuple[float, float]:
    """Return the weighted mean and the largest distance in metres, over the trips on the map."""
    walks = flow_map.walks
    distance = _distances(
        routes.xy,
        routes.offsets,
        flow_map.vertices,
        flow_map.edges,
        flow_map.edge_length,
        walks.first,
        walks.count,
        walks.offsets,
    )
    weight = routes.weight[routes.trip][row_of_each(routes.offsets)] * np.isfinite(distance)
    if not weight.any():
        return 0.0, 0.0
    distance = distance[weight > 0]
    return float(np.average(distance, weights=weight[weight > 0])), float(distance.max())


@kernel
def _distances(
    xy: Floats,
    offsets: Ints,
    vertices: Floats,
    edges: Ints,
    length: Floats,
    first: Ints,
    count: Ints,
    run_offsets: Ints,
) -> Floats:
    distance = np.full(len(xy), np.inf)
    for walk in range(len(offsets) - 1):
        path, along = [], [0.0]
        for run in range(run_offsets[walk], run_offsets[walk + 1]):
            for step in range(first[run], first[run] + count[run]):
                path.append(max(step, ~step))
                along.append(along[-1] + length[path[-1]])
        reached, nearest = np.array(along), 0
        for point in range(offsets[walk], offsets[walk + 1] if path else 0):
            # Start from the last point's edge, then skip the parts of the walk that are too far.
            for i in (nearest, 0):
                while i < len(path):
                    a, b = vertices[edges[path[i], 0]], vertices[edges[path[i], 1]]
                    gap = nearest_on_segment(xy[point, 0], xy[point, 1], a, b)[1]
                    if gap < distance[point]:
                        distance[point], nearest = gap, i
                    beyond = reached[i + 1] + gap - distance[point]
                    i = max(i + 1, int(np.searchsorted(reached, beyond)) - 1)
                    if beyond > reached[-1]:
                        break
    return distance
