"""The time zone of the place where the trips are, found with no network."""

from collections import Counter

import numpy as np

from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import Trips
from trajflow_core.read.crs import WGS84, reproject

LOCAL = "local"
"""In place of a zone's name: that of the data's own place."""
NO_ZONE = "The trips' times name no zone, so they are read as they stand."
PLACES_ASKED = 101  # The zone of most wins, so that a trip across a border does not choose it.


def zone_of(timezone: str | None, source: FlowMap | Trips) -> str | None:
    """Return the zone's name, with "local" looked up. Times with no zone are local already."""
    if not is_local(timezone):
        return timezone
    xy = source.vertices if isinstance(source, FlowMap) else source.xy
    if source.clock_time or not len(xy):
        return None
    from tzfpy import get_tz

    places = reproject(xy[np.linspace(0, len(xy) - 1, PLACES_ASKED, dtype=int)], source.crs, WGS84)
    return Counter(get_tz(*place) for place in places.tolist()).most_common(1)[0][0] or None


def zone_name(timezone: str | None, source: FlowMap | Trips) -> str:
    """Return what to call the clock on which times are read."""
    return "as recorded" if source.clock_time else zone_of(timezone, source) or "UTC"


def is_local(timezone: str | None) -> bool:
    return timezone is not None and timezone.lower() == LOCAL


def clock_in_words(timezone: str | None, source: FlowMap | Trips) -> str:
    zone = zone_of(timezone, source)
    if source.clock_time:
        return f"{NO_ZONE[:-1]}, and {zone} changes nothing." if zone else NO_ZONE
    if zone is None:
        here = zone_of(LOCAL, source)
        return f"Times are in UTC, as no zone was chosen. The trips' local zone is {here}."
    return f"Times are in {zone}{', where most of the trips are' * is_local(timezone)}."
