"""Check that trips lie on the roads, and find the likely cause if they do not."""

import numpy as np
import shapely

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats
from trajflow_core.messages import Message, Option
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.read.crs import WGS84, crs_label, reproject
from trajflow_core.read.table import place_in_words
from trajflow_core.report import Report

NEAR_ROAD = 200.0
"""Metres. Twice the farthest that a matcher looks for a road."""
SAMPLE_FIXES = 2000
FEWEST_NEAR = 0.02
"""With a smaller share of the fixes near a road, the two files are not of the same place."""


def check_on_roads(trips: Trips, roads: Roads, *, report: Report | None = None) -> None:
    """Raise InputError, with the likely cause, if the trips are somewhere else than the roads."""
    xy = trips.xy[:: len(trips.xy) // SAMPLE_FIXES + 1]
    lines = roads.lines_in(trips.crs).geometry.to_numpy()
    lines = lines[np.isfinite(shapely.bounds(lines)).all(axis=1)]
    tree = shapely.STRtree(lines)
    share = _share_near(xy, tree)
    if share >= FEWEST_NEAR:
        if share < 0.5 and report is not None:
            report.note(f"Only about {share:.0%} of the fixes lie near the given roads.")
        return
    degrees = reproject(xy, trips.crs, WGS84)
    guesses = (trips.crs, WGS84, roads.lines.crs)  # the CRS that the trips' file was in
    swapped = (reproject(reproject(xy, trips.crs, crs)[:, ::-1], crs, trips.crs) for crs in guesses)
    if any(_share_near(positions, tree) > 0.5 for positions in swapped):
        advice = Message(
            "With their axes swapped they lie on the roads: use ", Option("swap_axes"), "."
        )
    elif _share_near(reproject(xy, roads.lines.crs, trips.crs), tree) > 0.5:
        advice = Message(
            f"In the roads' CRS they fit: give {crs_label(roads.lines.crs)} with ",
            Option("crs"),
            ".",
        )
    else:
        advice = Message(
            "Check for a wrong CRS (",
            Option("crs"),
            ") or swapped axes (",
            Option("swap_axes"),
            "), and that the roads cover the same place.",
        )
    road_xy = reproject(shapely.get_coordinates(roads.lines.geometry), roads.lines.crs, WGS84)
    raise InputError(
        f"The trips lie off the given roads: the trips are near {_place(degrees)}, and the roads "
        f"near {_place(road_xy)}. ",
        advice,
    )


def _share_near(xy: Floats, tree: shapely.STRtree) -> float:
    points = shapely.points(xy[np.isfinite(xy).all(axis=1)])
    near = tree.query_nearest(points, max_distance=NEAR_ROAD, all_matches=False)
    return near.shape[1] / max(len(xy), 1)


def _place(degrees: Floats) -> str:
    return place_in_words(*np.median(degrees, axis=0))
