"""Where trips start and end, gathered so that no place of too few travellers shows."""

import geopandas as gpd
import numpy as np
import pandas as pd

from trajflow_core.ask.travellers import check_min_trips
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import travellers
from trajflow_core.model.walks import edge_of
from trajflow_core.style import round_down

CELLS_ACROSS = 15  # At least, over the ends' extent: few enough that each can have a symbol.
SMALLEST_CELL = 50.0  # Metres: about one junction.


def trip_ends(whole: FlowMap, weight: Floats, min_trips: int) -> gpd.GeoDataFrame:
    """Return points with an `end`, "origin" or "destination", and the `flow` that it has there.

    Each is the mean of the ends in one square of a grid. `whole` is a map that no period has cut,
    and `weight` says which of its trips count.
    """
    walks = whole.walks
    walk = np.flatnonzero((np.diff(walks.offsets) > 0) & (weight[walks.trip] > 0))
    trip, first, pieces = np.unique(walks.trip[walk], return_index=True, return_counts=True)
    run = walks.offsets[walk[first + pieces - 1] + 1] - 1
    leaving, arriving = (
        walks.first[walks.offsets[walk[first]]],
        walks.first[run] + walks.count[run] - 1,
    )
    xy = np.vstack([_tails(whole, leaving), _tails(whole, ~arriving)])
    cell = round_down(max(np.ptp(xy, axis=0).max() / CELLS_ACROSS if len(xy) else 0, SMALLEST_CELL))
    rows = pd.DataFrame(xy, columns=["x", "y"]).assign(
        end=np.repeat(["origin", "destination"], len(trip)),
        flow=np.tile(weight[trip], 2),
        who=np.tile(travellers(whole.table)[trip], 2),
    )
    sums = {"x": "mean", "y": "mean", "flow": "sum", "who": "nunique"}
    cells = rows.groupby(["end", *(xy // cell).T]).agg(sums).reset_index("end")
    cells = cells[cells["who"] >= check_min_trips(min_trips)].reset_index(drop=True)
    points = gpd.points_from_xy(cells["x"], cells["y"])
    return gpd.GeoDataFrame(cells[["end", "flow"]], geometry=points, crs=whole.crs)


def _tails(flow_map: FlowMap, steps: Ints) -> Floats:
    return flow_map.vertices[flow_map.edges[edge_of(steps), (steps < 0).astype(np.int64)]]
