"""Roads: the network that trips are matched to, and that the app draws as a backdrop."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd


@dataclass(frozen=True, eq=False)
class Roads:
    lines: gpd.GeoDataFrame
    """LineStrings in any CRS. `oneway` is true where travel must follow the line's direction;
    `highway` is the OpenStreetMap class, where known."""
    osm_file: Path | None = None
    """The OpenStreetMap file behind the lines, whose tags and turn bans Valhalla reads itself."""
    buildings: gpd.GeoSeries | None = None
