"""Proxy counts: the routes that cross a short line."""

from __future__ import annotations

from copy import copy

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, kernel
from trajflow_core.geometry.segment_tree import SegmentTree
from trajflow_core.measure.settings import RAW_WIDTH, WIDTH
from trajflow_core.model.trips import Trips
from trajflow_core.model.walks import to_units, weight_scale

RAW_DISTINCT_SHARE = 0.9  # Matched routes share segments; raw trips hardly ever do.


class RouteIndex:
    """Build it once for a set of routes; any number of threads may then ask it.

    It indexes distinct segments, so a count costs no more when more trips share the same roads.
    A gate is a straight line, (x0, y0, x1, y1) in the routes' CRS.
    """

    def __init__(self, routes: Trips) -> None:
        self.routes = routes
        xy = np.ascontiguousarray(routes.xy)
        self._segment, start = _distinct_segments(xy, routes.offsets)
        self._tree = SegmentTree(np.hstack([xy[start], xy[start + 1]]))
        self._weigh(routes.weight)

    @property
    def usual_width(self) -> float:
        """A transect width in metres that suits these routes: raw trips need more."""
        segments = len(self.routes.xy) - len(self.routes.trip)
        return RAW_WIDTH if len(self._totals) > RAW_DISTINCT_SHARE * segments else WIDTH

    def reweighted(self, weight: Floats) -> RouteIndex:
        """Return the same index with each trip counted at this weight; 0 leaves a trip out."""
        index = copy(self)
        index._weigh(weight)
        return index

    def count(self, gates: Floats) -> Floats:
        """Return the weighted passages across each gate. There and back is two, as in a flow."""
        return self._tree.sum_crossing(gates, self._totals) / self._scale

    def crossing(self, gate: Floats) -> Trips:
        """Return the trips that `count` counts at one gate."""
        crosses = np.zeros(len(self._totals) + 1, bool)
        crosses[self._tree.crossing(gate)] = True
        points = np.flatnonzero(crosses[self._segment])
        keep = np.zeros(len(self.routes), bool)
        keep[self.routes.trip[np.searchsorted(self.routes.offsets, points, "right") - 1]] = True
        return self.routes.select(keep & (self._units > 0))

    def direction_at(self, xy: Floats) -> Floats:
        """Return the unit vector along the route nearest each point."""
        return self._tree.direction(self._tree.nearest(xy))

    def _weigh(self, weight: Floats) -> None:
        self._scale = weight_scale(weight)
        self._units = to_units(weight, self._scale)
        self._totals = np.zeros(len(self._tree.segments), np.int64)
        _add_up(self._segment, self.routes.offsets, self._units[self.routes.trip], self._totals)


@kernel
def _distinct_segments(xy: Floats, offsets: Ints) -> tuple[Ints, Ints]:
    """Return the segment that leaves each point, or -1, and a point that each segment leaves."""
    segment, start = np.empty(len(xy), np.int32), np.empty(len(xy), np.int64)
    known, count = {(0, 0, 0, 0): -1}, 0  # Numba takes the types from this first entry.
    for piece in range(len(offsets) - 1):
        segment[offsets[piece + 1] - 1] = -1
        for i in range(offsets[piece], offsets[piece + 1] - 1):
            # Whole micrometres hash much faster than floats.
            a = int(xy[i, 0] * 1e6), int(xy[i, 1] * 1e6)
            b = int(xy[i + 1, 0] * 1e6), int(xy[i + 1, 1] * 1e6)
            segment[i] = -1 if a == b else known.setdefault(a + b if a < b else b + a, count)
            if segment[i] == count:
                start[count] = i
                count += 1
    return segment, start[:count]


@kernel
def _add_up(segment: Ints, offsets: Ints, units: Ints, totals: Ints) -> None:
    for piece in range(len(units)):
        for i in range(offsets[piece], offsets[piece + 1]):
            if segment[i] >= 0:
                totals[segment[i]] += units[piece]
