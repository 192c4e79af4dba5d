"""Small inputs for tests, placed in a real metric CRS."""

import numpy as np
import pandas as pd
from pyproj import CRS

from trajflow_core.geometry.arrays import offsets_of
from trajflow_core.model.trips import Trips

UTM = CRS.from_epsg(32632)
ORIGIN = np.array([550_000.0, 5_800_000.0])


def make_trips(*lines, weights=None, times=None, **columns):
    """Return one trip for each list of (x, y) in metres from ORIGIN."""
    weight = np.ones(len(lines)) if weights is None else np.asarray(weights, float)
    return Trips(
        xy=np.concatenate([np.asarray(line, float) for line in lines]) + ORIGIN,
        offsets=offsets_of(np.array([len(line) for line in lines])),
        trip=np.arange(len(lines)),
        table=pd.DataFrame({"trip_id": np.arange(len(lines)), "weight": weight, **columns}),
        crs=UTM,
        time=None if times is None else np.concatenate(times).astype(float),
    )
