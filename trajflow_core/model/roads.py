"""Roads: the network that trips are matched to, and that the app draws as a backdrop."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.geometry.arrays import Ints
from trajflow_core.geometry.segment_tree import SegmentTree

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
# OpenStreetMap's classes, from the most to the least fit for a car.
ROAD_CLASSES = (
    *(name + ending for name in _MAIN_ROADS for ending in ("", "_link")),
    *("unclassified", "residential", "living_street", "service", "track", "busway", "pedestrian"),
    *("cycleway", "path", "bridleway", "footway", "corridor", "steps"),
)
# The tags that say who may use a road, and who may go against its one way.
RULE_TAGS = (
    *("access", "vehicle", "motor_vehicle", "motorcar", "psv", "bus", "taxi", "bicycle", "foot"),
    *("oneway:bicycle", "oneway:bus", "oneway:psv", "busway", "busway:left", "busway:right"),
    *("cycleway", "cycleway:left", "cycleway:right"),
)
TURN_COLUMNS = ["from_id", "to_id", "lon", "lat", "only", "exempt"]


@dataclass(frozen=True, eq=False)
class Roads:
    """A road network to match trips to, from `read_roads`.

    Attributes:
        lines: LineStrings in any CRS. All other columns are optional. `oneway` is true where travel
            must follow the line's direction, and `flipped` where that is not the direction in the
            file. `road_id` and `name` are the file's, and `feature` is its `fid`, or its row from
            1. `highway` and the `RULE_TAGS` are as in OpenStreetMap.
        osm_file: The OpenStreetMap file behind the lines, whose tags Valhalla reads itself.
        banned_turns: The `TURN_COLUMNS`: two road ids, the junction, whether this is the `only`
            turn allowed rather than a banned one, and the kinds of vehicle that are `exempt`.
        true_junctions: Lines share a vertex wherever they meet, so one that merely crosses another
            is a bridge.
    """

    lines: gpd.GeoDataFrame
    osm_file: Path | None = None
    buildings: gpd.GeoSeries | None = None
    banned_turns: pd.DataFrame | None = None
    true_junctions: bool = False

    def lines_in(self, crs: CRS) -> gpd.GeoDataFrame:
        """Return the lines in another CRS. Several steps need them, so the result is kept."""
        if crs.srs not in self._projected:
            self._projected[crs.srs] = self.lines.to_crs(crs)
        return self._projected[crs.srs]

    def segments_in(self, crs: CRS) -> tuple[SegmentTree, Ints]:
        """Return an index of the lines' straight segments, and each one's row. It is kept too."""
        if crs.srs not in self._indexed:
            parts, row = shapely.get_parts(
                self.lines_in(crs).geometry.to_numpy(), return_index=True
            )
            xy, part = shapely.get_coordinates(parts, return_index=True)
            segments = np.hstack([xy[:-1], xy[1:]])
            real = (part[:-1] == part[1:]) & np.isfinite(segments).all(axis=1)
            self._indexed[crs.srs] = SegmentTree(segments[real]), row[part[:-1][real]]
        return self._indexed[crs.srs]

    def twins_in(self, crs: CRS) -> Ints:
        """Return, for each of `segments_in`, another road's that is its reverse; -1 for none.

        A planning network has a link for each direction, both on one line.
        """
        if crs.srs not in self._twins:
            tree, row = self.segments_in(crs)
            start, end = np.ascontiguousarray(tree.segments).view(np.complex128).T
            ends = pd.factorize(np.append(start, end))[0].reshape(2, -1)
            keys = pd.Series(ends[0] * ends.size + ends[1]).drop_duplicates()
            twin = np.append(keys.index, -1)[
                pd.Index(keys).get_indexer(ends[1] * ends.size + ends[0])
            ]
            ids = pd.factorize(self.lines["road_id"])[0][row] if "road_id" in self.lines else row
            self._twins[crs.srs] = np.where(ids[twin] != ids, twin, -1)
        return self._twins[crs.srs]

    @cached_property
    def _twins(self) -> dict[str, Ints]:
        return {}

    @cached_property
    def _indexed(self) -> dict[str, tuple[SegmentTree, Ints]]:
        return {}

    @cached_property
    def _projected(self) -> dict[str, gpd.GeoDataFrame]:
        return {}
