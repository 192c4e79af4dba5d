"""A road's corridor: how far beside it a line or a trip is still that road, seen through noise.

The more trips use a road, the farther the unluckiest of them strays, and among tall buildings
that is much farther than the usual noise would suggest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.geometry.arrays import Floats, kernel, sum_by
from trajflow_core.geometry.nearest import nearest_share
from trajflow_core.geometry.segment_grid import SegmentGrid, index_segments, segments_near
from trajflow_core.trace.residuals import Residuals, sum_along
from trajflow_core.trace.road_index import RoadIndex

# A road with this many times a line's flow claims it from the full width of its corridor.
OVERWHELMING = 30.0
# A road with less than this many times the flow claims only what lies squarely beside it.
BUSIER = 1.3
# A place is noisy if its samples scatter this many times the usual. Its corridor is that many SDs.
NOISY = 1.8
NOISY_SDS = 4.0
# Times ε. No corridor is wider.
WIDEST = 6.0
# Trips stay on a road a little past its corridor, so that a dropped line does not grow back.
LEEWAY = 1.2


@dataclass(frozen=True, eq=False)
class Corridors:
    edges: Floats
    """A row has an edge's two ends, its passages and the width of its whole corridor."""
    epsilon: float
    one_way: bool
    """Whether an edge, drawn the way its traffic goes, leaves the opposite carriageway alone."""

    def tolerance(self, xy: Floats, heading: Floats) -> Floats:
        """Return how far a trip may stray from its road at each point."""
        lone_trips = np.column_stack(
            [xy, heading * self.one_way, np.ones(len(xy)), np.zeros(len(xy))]
        )
        return self.epsilon + LEEWAY * (self.on(lone_trips) - self.epsilon)

    def on(self, points: Floats) -> Floats:
        """Return the width of the widest corridor that holds each point, or ε if none does.

        A row of `points` has x, y, a heading (0, 0 for none), passages, and metres of blur.
        """
        widest = np.full(len(points), self.epsilon)
        # The few wide corridors get an index of their own, or every search would be as wide.
        wide = self.edges[:, 5] > self.edges[:, 5].min(initial=np.inf)
        for edges in (self.edges[wide], self.edges[~wide]):
            reach = edges[:, 5].max(initial=0) + points[:, 5].max(initial=0)
            grid = index_segments(edges[:, :2], edges[:, 2:4], float(reach))
            _widen(widest, grid, edges, points, self.epsilon, self.one_way)
        return widest


def measure_corridors(
    graph: Graph,
    roads: RoadIndex,
    residuals: Residuals,
    epsilon: float,
    farthest_stray: float,
    one_way: bool,
) -> Corridors:
    count, squares = (
        sum_along(roads, sum_by(residuals.edge, values, len(graph.edges)), 4)
        for values in (np.ones(len(residuals.edge)), residuals.aside**2)
    )
    scatter = np.sqrt(squares / np.maximum(count, 1))
    noisy = NOISY_SDS * scatter * (scatter > NOISY * residuals.noise)
    width = np.minimum(np.maximum(farthest_stray, noisy), WIDEST * epsilon)
    edges = np.column_stack([*residuals.travelled(graph), residuals.passages, width])
    return Corridors(edges[(residuals.passages > 1) & (width > epsilon)], epsilon, one_way)


@kernel
def _widen(
    widest: Floats, grid: SegmentGrid, edges: Floats, points: Floats, epsilon: float, one_way: bool
) -> None:
    for i in range(len(points)):
        x, y, hx, hy = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
        for edge in segments_near(grid, x, y):
            ratio, extra = edges[edge, 4] / points[i, 4], edges[edge, 5] - epsilon
            if ratio < 1 or epsilon + extra + points[i, 5] <= widest[i]:
                continue
            dx, dy = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
            share, square = nearest_share(x - edges[edge, 0], y - edges[edge, 1], dx, dy)
            distance = np.sqrt(square)
            beside = 0 < share < 1 and distance > epsilon / 3
            if distance > epsilon + extra + points[i, 5] or not (beside or ratio > BUSIER):
                continue
            if one_way and hx * dx + hy * dy < 0:
                continue
            # A line that heads straight away from a road is more likely a street.
            along = 1 - (hx * dy - hy * dx) ** 2 / (dx * dx + dy * dy) / 2
            strength = min(1.0, np.log(1 + ratio) / np.log(1 + OVERWHELMING))
            width = epsilon + along * (points[i, 5] + strength * extra)
            if distance <= width:
                widest[i] = max(widest[i], width)
