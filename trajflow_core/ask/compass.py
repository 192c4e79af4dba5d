"""Bearings, in degrees clockwise from the map's north, and their names."""

import numpy as np

from trajflow_core.model.arrays import Floats
from trajflow_core.read.headings import POINTS
from trajflow_core.read.headings import parse_heading as parse_heading

WIDEST_HEADING = 80.0  # Degrees off a road. Nearer a right angle, either direction might be meant.


def bearing_of(vectors: Floats) -> Floats:
    return np.degrees(np.arctan2(vectors[..., 0], vectors[..., 1])) % 360


def turn_between(before: Floats | float, after: Floats | float) -> Floats:
    """Return the change of bearing, from -180 to 180 degrees. To the right is positive."""
    return (np.subtract(after, before) + 180) % 360 - 180


def compass_point(bearing: float) -> str:
    return POINTS[round(bearing / 45) % 8]
