"""The default sizes of cells and transects."""

import math

from trajflow_core.errors import InputError

METHODS = ("unblended", "raster", "aligned")
"""The maps that are compared."""
CELL_SIZE = 2.0
"""Metres: the paper's ε_R, narrower than a road."""
SPACING = 50.0
"""Metres between transects: the paper's ε_T."""
WIDTH = 10.0
"""Metres from end to end of a transect that is judged by a true map, and so only drawn."""


def check_metres(name: str, value: float, least: float) -> None:
    if not (math.isfinite(value) and value >= least):
        raise InputError(f"The {name} is {value:g} m. Give a length of at least {least:g} m.")
