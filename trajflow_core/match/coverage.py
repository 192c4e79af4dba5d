"""Notice trips that lie nowhere near the roads, and work out why."""

import numpy as np
from pyproj import Geod, Transformer

from trajflow_core.errors import InputError
from trajflow_core.model.arrays import Floats
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips

# Degrees: about the widest search for a road.
MARGIN = 0.001
SAMPLE_FIXES = 1000


def check_trips_meet_roads(trips: Trips, roads: Roads) -> None:
    """Raise InputError if no fix is inside the roads' bounding box."""
    lines = roads.lines
    to_degrees = Transformer.from_crs(trips.crs, 4326, always_xy=True)
    roads_to_degrees = Transformer.from_crs(lines.crs, 4326, always_xy=True)
    box = np.reshape(roads_to_degrees.transform_bounds(*lines.total_bounds), (2, 2))

    def any_inside(xy: Floats, transformer: Transformer | None) -> bool:
        lonlat = xy if transformer is None else np.column_stack(transformer.transform(*xy.T))
        west_east = lonlat[:, 0] >= box[0, 0] - MARGIN, lonlat[:, 0] <= box[1, 0] + MARGIN
        # A box that spans the 180th meridian has its west edge east of its east edge.
        across = np.any(west_east, axis=0) if box[0, 0] > box[1, 0] else np.all(west_east, axis=0)
        up = (lonlat[:, 1] >= box[0, 1] - MARGIN) & (lonlat[:, 1] <= box[1, 1] + MARGIN)
        return bool((across & up).any())

    sample = trips.xy[:: 1 + len(trips.xy) // SAMPLE_FIXES]
    if any_inside(sample, to_degrees) or any_inside(trips.xy, to_degrees):
        return
    lonlat = np.column_stack(to_degrees.transform(*sample.T))
    if any_inside(lonlat[:, ::-1], None) or any_inside(sample[:, ::-1], to_degrees):
        remedy = (
            "They would lie on them with their axes swapped: name the columns with --x and --y, "
            "x being the longitude or easting."
        )
    elif any_inside(sample, roads_to_degrees):
        remedy = (
            "Their CRS looks wrong: they would lie on the roads in the roads' own, so try "
            f"--crs {lines.crs.to_string()}."
        )
    else:
        remedy = (
            "Check for swapped axes (--x, --y), a wrong CRS (--crs) in either file, "
            "or roads of another place."
        )
    where = _whereabouts(np.median(lonlat, axis=0), box.mean(axis=0))
    raise InputError(f"The trips lie off the given roads{where}. {remedy}")


def _whereabouts(trips: Floats, roads: Floats) -> str:
    metres = Geod(ellps="WGS84").inv(*trips, *roads)[2]
    if not np.isfinite(metres):
        return ""
    return f": they are near {_place(trips)}, {metres / 1000:,.1f} km from those at {_place(roads)}"


def _place(lonlat: Floats) -> str:
    lon, lat = lonlat
    return f"{abs(lat):.2f}°{'NS'[int(lat < 0)]} {abs(lon):.2f}°{'EW'[int(lon < 0)]}"
