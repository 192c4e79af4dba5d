"""Bearings, in degrees clockwise from north, and their names."""

import math

import numpy as np

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats

POINTS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
LETTERS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
EITHER_WAY = ("", "both", "all", "combined", "c", "twoway", "bothways")


def parse_heading(text: str) -> float | None:
    """Return the bearing of "north", "NB", "southwestbound" or "135"; None for both ways."""
    word = text.lower().replace("-", "").replace(" ", "")
    if word in EITHER_WAY:
        return None
    word = word.removesuffix("bound")
    for names, name in ((POINTS, word), (LETTERS, word.removesuffix("b"))):
        if name in names:
            return 45.0 * names.index(name)
    try:
        if math.isfinite(degrees := float(text.replace(",", ".").removesuffix("°"))):
            return degrees % 360
    except ValueError:
        pass
    raise InputError(f"{text!r} is no heading. Give one such as north, SW, 135 (degrees) or both.")


WIDEST_HEADING = 80.0  # Degrees off a road. Nearer a right angle, either direction might be meant.


def bearing_of(vectors: Floats) -> Floats:
    return np.degrees(np.arctan2(vectors[..., 0], vectors[..., 1])) % 360


def turn_between(before: Floats | float, after: Floats | float) -> Floats:
    """Return the change of bearing, from -180 to 180 degrees. To the right is positive."""
    return (np.subtract(after, before) + 180) % 360 - 180


def compass_point(bearing: float) -> str:
    return POINTS[round(bearing / 45) % 8]
