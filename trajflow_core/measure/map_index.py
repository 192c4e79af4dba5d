"""One way to read flows off a map of lines or of cells, so that all maps are judged alike."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, offsets_of, ranges, row_of_each
from trajflow_core.geometry.segment_tree import SegmentTree
from trajflow_core.measure.raster import Raster
from trajflow_core.model.network import Network, Sections


class MapPoints(NamedTuple):
    xy: Floats
    flow: Floats
    direction: Floats | None
    """Along the line; a raster has none."""
    length: Floats
    """The metres of road that each point stands for."""


class MapIndex:
    """Build it once for a map; any number of threads may then ask it."""

    def __init__(self, flow_map: Network | Raster, *, sections: Sections = "exact") -> None:
        self.flow_map = flow_map
        if isinstance(flow_map, Raster):
            self._segments, self._flow = np.tile(flow_map.centres, 2), flow_map.flow
        else:
            lines = flow_map.lines(sections)
            sizes = np.diff(lines.offsets) - 1
            start = ranges(lines.offsets[:-1], sizes)
            self._segments = np.hstack([lines.xy[start], lines.xy[start + 1]])
            self._flow = np.repeat(lines.flow, sizes)
            self._road_offsets = offsets_of(np.diff(flow_map.lines("junction").offsets) - 1)

    @cached_property
    def _tree(self) -> SegmentTree:
        return SegmentTree(self._segments)

    def flow_at(self, xy: Floats, *, within: float = np.inf) -> Floats:
        """Return the flow of the line or cell nearest each point; 0 if none is `within` metres."""
        if isinstance(self.flow_map, Raster):
            within += self.flow_map.cell_size / np.sqrt(2)  # From its centre to its corners.
        nearest = self._tree.nearest(xy, within)
        flow = np.zeros(len(nearest))
        flow[nearest >= 0] = self._flow[nearest[nearest >= 0]]
        return flow

    def direction_at(self, xy: Floats) -> Floats:
        """Return the unit vector along the line nearest each point."""
        return self._tree.direction(self._tree.nearest(xy))

    def transect_points(self, spacing: float) -> MapPoints:
        """Return points about `spacing` metres apart.

        Points are spread from junction to junction, as on the paper's lines. One on every stretch
        of equal flow would crowd them where trips end, and not so on a raster.
        """
        if isinstance(self.flow_map, Raster):
            cell = _one_cell_per_square(self.flow_map, spacing)
            return MapPoints(
                self._segments[cell, :2], self._flow[cell], None, np.full(len(cell), spacing)
            )
        start, along = self._segments[:, :2], self._segments[:, 2:] - self._segments[:, :2]
        length = np.hypot(*along.T)
        reach = np.append(0.0, np.cumsum(length))
        distance, road = _spread(reach[self._road_offsets], spacing)
        segment = np.searchsorted(reach, distance, "right") - 1
        segment = np.minimum(segment, self._road_offsets[road + 1] - 1)
        direction = along[segment] / np.maximum(length[segment], np.finfo(float).tiny)[:, None]
        xy = start[segment] + direction * (distance - reach[segment])[:, None]
        metres = np.diff(reach[self._road_offsets])[road] / np.bincount(road)[road]
        return MapPoints(xy, self._flow[segment], direction, metres)


def _spread(ends: Floats, spacing: float) -> tuple[Floats, Ints]:
    """Return evenly spread distances between each two `ends`, one at least, and their lines."""
    length = np.diff(ends)
    count = np.maximum(1, length // spacing).astype(np.int64)
    offsets = offsets_of(count)
    line = row_of_each(offsets)
    rank = np.arange(len(line)) - offsets[line]
    return ends[line] + (rank + 0.5) * (length / count)[line], line


def _one_cell_per_square(raster: Raster, side: float) -> Ints:
    """Pick by a hash of the cell's place, which favours neither a road's middle nor its edge."""
    east, north = (raster.centres // side).astype(np.int64).T
    lot = ((raster.column * 0x9E3779B1) ^ (raster.row * 0x85EBCA77)) * 0x2545F4914F6CDD1D
    order = np.argsort(lot, kind="stable")
    _, first = np.unique(((east << 32) + north)[order], return_index=True)
    return order[first]
