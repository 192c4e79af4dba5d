"""A crossroads whose answers can be counted by hand, as the files that a user would have."""

import itertools

import numpy as np
import pandas as pd
from pyproj import Transformer

from tests.builders import ORIGIN, UTM

N, E, S, W, MIDDLE = (0, 200), (200, 0), (0, -200), (-200, 0), (0, 0)
LANE = (150, 200)
"""Only the one cyclist goes on from the north arm to here."""
OPTIONS = ["--crs", "EPSG:32632", "--epsilon", "0"]
# The way, the vehicles, their mode, and the time in UTC: two hours behind Berlin.
TRAFFIC = [
    ([W, MIDDLE, E], "abcdef", "car", "2024-05-13 05:30"),
    ([E, MIDDLE, S], "abg", "car", "2024-05-13 06:30"),
    ([S, MIDDLE, N], "xxyz", "<b>bus</b>", "2024-05-18 14:30"),
    ([W, MIDDLE, N, LANE], "q", "bike", "2024-05-13 20:30"),
]


def write_town(folder):
    """Write trips.csv and counts.csv, and return the first."""
    rows = []
    for corners, vehicles, mode, start in TRAFFIC:
        legs = [np.linspace(a, b, 5)[1:] for a, b in itertools.pairwise(corners)]
        xy = np.vstack([corners[:1], *legs]) + ORIGIN
        for vehicle in vehicles:
            first = pd.Timestamp(start, tz="UTC") + pd.Timedelta(minutes=len(rows))
            times = pd.date_range(first, periods=len(xy), freq="5s")
            columns = {"trip_id": len(rows), "vehicle": f"plate-{vehicle}", "mode": mode}
            rows.append(pd.DataFrame({**columns, "time": times, "x": xy[:, 0], "y": xy[:, 1]}))
    pd.concat(rows).to_csv(folder / "trips.csv", index=False)
    sites = {"west": ((-120, 3), 70), "east": ((120, 3), 90), "north": ((3, 120), 50)}
    counts = [(name, *degrees(*place), count) for name, (place, count) in sites.items()]
    table = pd.DataFrame(counts, columns=["site", "lon", "lat", "count"])
    table.to_csv(folder / "counts.csv", index=False)
    return folder / "trips.csv"


def degrees(x, y, crs="EPSG:4326"):
    return Transformer.from_crs(UTM, crs, always_xy=True).transform(*(ORIGIN + np.array([x, y])))
