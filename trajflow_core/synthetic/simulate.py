"""Drive trips over a road network, and record them as a GPS receiver would."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, offsets_of
from trajflow_core.match.junctions import connect_roads
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.read.crs import metric_crs_of
from trajflow_core.synthetic.routing import choose_routes, drivable_streets

# Metres. Trips start and end at vertices, so that their true routes overlap exactly.
VERTEX_SPACING = 25.0
# Metres a second: 25 to 50 km/h.
SPEEDS = (7.0, 14.0)
FIRST_MONDAY = pd.Timestamp("2024-05-13").timestamp()
DAY_SHARES = np.array([1, 1, 1, 1, 1, 0.6, 0.4]) / 6
# The share, mean hour and spread in hours of the two rush hours and of the traffic between them.
PEAKS = np.array([(0.3, 8.0, 0.8), (0.3, 16.75, 1.0), (0.4, 13.5, 4.0)])
OPERATORS = {"taxi": 0.5, "delivery": 0.3, "car share": 0.2}
TRIPS_PER_VEHICLE = 5


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated trips with their true routes, from `simulate_trips`."""

    trips: Trips
    """One noisy fix a second."""
    routes: Trips
    """The same trips exactly as driven. The true flow map is `overline(routes)`."""
    roads: Roads


def simulate_trips(
    roads: Roads, *, count: int = 1000, noise: float = 5.0, seed: int = 0
) -> Simulation:
    """Simulate a week of car trips that obey one-way streets and start and end mid-block.

    Args:
        roads: To drive on.
        count: The number of trips.
        noise: Metres by which a fix is displaced at most on each axis, uniformly, as in the paper.
        seed: The same one gives the same routes at any noise.

    Returns:
        The noisy `trips` with a fix a second in local clock times, their true `routes`, and the
            `roads`.

    Raises:
        InputError: A number is out of range.
    """
    if count < 1 or seed < 0 or not 0 <= noise < np.inf:
        raise InputError(
            f"Cannot simulate {count} trips with {noise} m of noise and seed {seed}. "
            "Ask for at least one trip, and for a noise and a seed of 0 or more."
        )
    crs = metric_crs_of(roads.lines)
    lines = roads.lines.to_crs(crs)
    streets = drivable_streets(connect_roads(lines.set_geometry(lines.segmentize(VERTEX_SPACING))))
    rng = np.random.default_rng(seed)
    paths = [streets.xy[nodes] for nodes in islice(choose_routes(streets, rng), count)]
    table = _fleet(count, rng)
    driven, recorded = [], []
    for path, start in zip(paths, _departures(count, rng), strict=True):
        along = np.r_[0, np.hypot(*np.diff(path, axis=0).T).cumsum()]
        seconds = np.arange(max(1, round(along[-1] / rng.uniform(*SPEEDS))) + 1.0)
        passed = along / along[-1] * seconds[-1]
        fixes = np.column_stack([np.interp(seconds, passed, axis) for axis in path.T])
        driven.append((path, start + passed))
        recorded.append((fixes + noise * rng.uniform(-1, 1, fixes.shape), start + seconds))
    return Simulation(_as_trips(recorded, table, crs), _as_trips(driven, table, crs), roads)


def _departures(count: int, rng: np.random.Generator) -> Floats:
    _, mean, spread = PEAKS[rng.choice(len(PEAKS), count, p=PEAKS[:, 0])].T
    hours = 24 * rng.choice(7, count, p=DAY_SHARES) + rng.normal(mean, spread) % 24
    return FIRST_MONDAY + np.floor(3600 * hours)


def _fleet(count: int, rng: np.random.Generator) -> pd.DataFrame:
    size = max(1, count // TRIPS_PER_VEHICLE)
    operator = rng.choice(list(OPERATORS), size, p=list(OPERATORS.values()))
    vehicle = rng.integers(size, size=count)
    return pd.DataFrame(
        {"trip_id": range(count), "weight": 1.0, "vehicle": vehicle, "operator": operator[vehicle]}
    )


def _as_trips(lines: list[tuple[Floats, Floats]], table: pd.DataFrame, crs: CRS) -> Trips:
    xy, time = zip(*lines, strict=True)
    offsets = offsets_of(np.array([len(line) for line in xy]))
    trip = np.arange(len(lines))
    return Trips(np.concatenate(xy), offsets, trip, table, crs, np.concatenate(time), True)
