"""A straight road with no vertices, on which every speed is known: a queue, then a signal."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from tests.builders import ORIGIN, UTM, make_trips

LENGTH, QUEUE, SIGNAL, WAIT = 2000, (600, 800), 1425, 30  # Metres, and seconds.
FREE, SLOW, BACK = 54.0, 9.0, 36.0  # Km/h: eastbound, in the queue, and westbound.
RUSH, NIGHT = "2024-05-13 06:10", "2024-05-13 01:10"  # UTC: two hours behind the local clock.
NAME, LANE_NAME = "<b>Long</b> $Avenue$", "=Lane"


def eastbound(*, queue, pace=1.0):
    """Return metres and seconds. In the rush, there is a queue and a wait at the signal."""
    metres = np.array([0, *QUEUE, SIGNAL, SIGNAL, LENGTH], float)
    seconds = np.diff(metres) * 3.6 / np.array([FREE, SLOW if queue else FREE, FREE, 1, FREE])
    seconds[3] = WAIT * queue
    return metres, np.append(0, np.cumsum(seconds)) / pace


def drive(*, interval=1.0, noise=2.0, each=20):
    """Return `each` trips east in the rush, east at night, and west in the rush."""
    rng, lines, times = np.random.default_rng(0), [], []
    westbound = np.array([LENGTH, 0.0]), np.array([0, LENGTH * 3.6 / BACK])
    ways = (eastbound(queue=True), RUSH), (eastbound(queue=False), NIGHT), (westbound, RUSH)
    for (metres, seconds), start in ways:
        for number in range(each):
            at = np.r_[0, np.arange(rng.uniform(0.1, 1) * interval, seconds[-1], interval)]
            at = np.append(at[at < seconds[-1] - 0.1], seconds[-1])
            xy = np.column_stack([np.interp(at, seconds, metres), 0 * at])
            lines.append(xy + rng.normal(0, noise, xy.shape))
            times.append(pd.Timestamp(start, tz="UTC").timestamp() + 60 * number + at)
    return make_trips(*lines, times=times)


def roads():
    ways = [(0, 0), (LENGTH, 0)], [(LENGTH, 0), (LENGTH, 300)]
    shapes = [shapely.LineString(ORIGIN + np.array(way)) for way in ways]
    return gpd.GeoDataFrame({"name": [NAME, LANE_NAME]}, geometry=shapes, crs=UTM)


def write_long_road(folder, **options):
    """Write trips.csv, in which two more trips go up the lane, and roads.gpkg."""
    trips = drive(**options)
    table = pd.DataFrame(trips.xy, columns=["x", "y"]).assign(unixtime=trips.time)
    table["trip_id"] = np.repeat(trips.trip, np.diff(trips.offsets))
    seconds = np.arange(61)
    lane = {"x": ORIGIN[0] + LENGTH, "y": ORIGIN[1] + 5 * seconds}
    more = [
        pd.DataFrame({**lane, "unixtime": trips.time[0] + seconds, "trip_id": len(trips) + i})
        for i in range(2)
    ]
    pd.concat([table, *more]).to_csv(folder / "trips.csv", index=False)
    roads().to_file(folder / "roads.gpkg")
    return folder / "trips.csv", "--roads", folder / "roads.gpkg", "--crs", "EPSG:32632"
