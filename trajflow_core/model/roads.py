"""Roads: the network that trips are matched to, and that the app draws as a backdrop."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
from pyproj import CRS


@dataclass(frozen=True, eq=False)
class Roads:
    lines: gpd.GeoDataFrame
    """LineStrings in any CRS. `oneway` is true where travel must follow the line's direction;
    `highway` is the OpenStreetMap class, where known."""
    osm_file: Path | None = None
    """The OpenStreetMap file behind the lines, whose tags and turn bans Valhalla reads itself."""
    buildings: gpd.GeoSeries | None = None

    def lines_in(self, crs: CRS) -> gpd.GeoDataFrame:
        """Return the lines in another CRS. Several steps need them, so the result is kept."""
        if crs.srs not in self._projected:
            self._projected[crs.srs] = self.lines.to_crs(crs)
        return self._projected[crs.srs]

    @cached_property
    def _projected(self) -> dict[str, gpd.GeoDataFrame]:
        return {}
