"""A finished map with as many lines as a metropolis, saved without its routes."""

import numpy as np
import pandas as pd

from tests.builders import ORIGIN, UTM
from trajflow_core.align import overline
from trajflow_core.model.trips import Trips
from trajflow_core.project import Project, save_project

BLOCK = 80.0  # Metres.


def save_grid(path, lines):
    """Save a crooked street grid of at least this many lines, and return their number."""
    side = int(np.ceil(np.sqrt(lines / 2))) + 1
    rng = np.random.default_rng(0)
    grid = np.dstack(np.mgrid[:side, :side]) * BLOCK + rng.uniform(-15, 15, (side, side, 2))
    xy = np.concatenate([grid, grid.transpose(1, 0, 2)]).reshape(-1, 2) + ORIGIN
    streets = np.arange(2 * side)
    table = pd.DataFrame({"trip_id": streets, "weight": np.ceil(rng.lognormal(3, 2, 2 * side))})
    flow_map = overline(Trips(xy, np.arange(2 * side + 1) * side, streets, table, UTM))
    save_project(Project.of_result(flow_map), path)
    return len(flow_map.lines())
