"""Headings as people write them, in degrees clockwise from north."""

import math

from trajflow_core.errors import InputError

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
