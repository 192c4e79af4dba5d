"""Area: the surroundings of some trips, to which a large road network is cut."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.geometry.arrays import offsets_of, row_of_each
from trajflow_core.model.trips import Trips
from trajflow_core.read.crs import reproject

CELL = 2000.0
"""Metres: the side of the squares in which trips are noted."""
MARGIN = 4000.0
"""Metres. A route between fixes two minutes apart strays less far than this from their line."""
_HALF = 2**20  # Cells a side, either way from the origin.


@dataclass(frozen=True)
class Area:
    cells: frozenset[int]
    crs: CRS

    @classmethod
    def of(cls, trips: Trips) -> Area:
        """Return the cells that trips pass. Those of a data set's parts add up to the whole's."""
        hops = trips.hops()
        long = np.flatnonzero(hops > CELL)
        steps = np.ceil(hops[long] / CELL).astype(np.int64)
        offsets = offsets_of(steps)
        hop = row_of_each(offsets)
        share = ((np.arange(len(hop)) - offsets[hop]) / steps[hop])[:, None]
        between = trips.xy[long[hop]] * (1 - share) + trips.xy[long[hop] + 1] * share
        cells: set[int] = set()
        for xy in trips.xy, between:
            column, row = (np.floor(xy[:, axis] / CELL).astype(np.int64) + _HALF for axis in (0, 1))
            cells.update(pd.unique(column * (2 * _HALF) + row).tolist())
        return cls(frozenset(cells), trips.crs)

    def __or__(self, other: Area) -> Area:
        return Area(self.cells | other.cells, self.crs)

    def shape(self, crs: CRS) -> shapely.Geometry | None:
        """Return the cells and their margin in a CRS; None if they make no polygon there."""
        corner = (np.column_stack(np.divmod(sorted(self.cells), 2 * _HALF)) - _HALF) * CELL
        squares = shapely.box(*(corner - MARGIN).T, *(corner + CELL + MARGIN).T)
        outline = shapely.union_all(squares).segmentize(CELL)
        shape = shapely.transform(outline, lambda xy: reproject(xy, self.crs, crs))
        west, _, east, _ = shape.bounds
        if not np.isfinite(shape.bounds).all() or (crs.is_geographic and east - west > 180):
            return None
        shapely.prepare(shape)
        return shape
