import numpy as np
import pandas as pd
import pytest
import shapely

from tests.builders import ORIGIN
from tests.match.towns import grid_lines, make_roads, pieces
from trajflow_core.align import AlignSettings, align, overline
from trajflow_core.errors import InputError
from trajflow_core.match import match_trips
from trajflow_core.synthetic import helsinki_roads, simulate_trips

GRID = make_roads(*grid_lines())


def test_trips_obey_one_way_streets_and_start_and_end_mid_block():
    eastward = [False, True, True, True, False] + [False] * 5
    routes = simulate_trips(make_roads(*grid_lines(), oneway=eastward), count=200).routes
    start = routes.segment_starts()
    (x, y), (next_x, next_y) = ((routes.xy[i] - ORIGIN).T for i in (start, start + 1))
    one_way = (y == next_y) & (y > 0) & (y < 800)
    assert one_way.any() and (next_x > x)[one_way].all() and (next_x < x).any()
    ends = np.array([piece[[0, -1]] for piece in pieces(routes)])
    ends = ends[(ends % 800).any(axis=-1)]  # the outer corners are only bends
    assert (np.abs((ends + 100) % 200 - 100).max(axis=-1) >= 12).all()


def test_noise_is_the_papers_and_leaves_the_routes_alone():
    clean, noisy = (simulate_trips(GRID, count=50, noise=noise, seed=3) for noise in (0, 5))
    assert np.array_equal(clean.routes.xy, noisy.routes.xy)
    error = noisy.trips.xy - clean.trips.xy
    assert 4.9 < np.abs(error).max() <= 5 and error.std() == pytest.approx(5 / 3**0.5, rel=0.05)
    assert shapely.hausdorff_distance(clean.trips.lines(), clean.routes.lines()).max() < 10
    assert not np.array_equal(clean.routes.xy, simulate_trips(GRID, count=50).routes.xy)


def test_there_are_rush_hours_and_each_vehicle_has_one_operator():
    trips = simulate_trips(GRID, count=1000).trips
    hours = np.bincount(pd.to_datetime(trips.time[trips.offsets[:-1]], unit="s").hour)
    assert min(hours[8], hours[16]) > 2 * hours[12] > 4 * hours[3]
    assert set(trips.table.groupby("vehicle").operator.nunique()) == {1}
    assert trips.table.operator.nunique() == 3


def test_a_single_street_is_enough_and_nonsense_is_refused():
    assert len(simulate_trips(make_roads([(0, 0), (60, 0)]), count=5).trips) == 5
    with pytest.raises(InputError, match="there and back"):
        simulate_trips(make_roads([(0, 0), (600, 0)], oneway=[True]))
    with pytest.raises(InputError, match="at least one trip"):
        simulate_trips(GRID, count=0)


def test_matching_recovers_the_true_flows_of_the_demo():
    simulation = simulate_trips(helsinki_roads(), count=200, seed=1)
    routes = match_trips(simulation.trips, roads=simulation.roads)
    truth = overline(simulation.routes).to_geodataframe()
    found = align(routes, AlignSettings(epsilon=1)).flow_map.to_geodataframe()
    middles = truth.interpolate(0.5, normalized=True)
    nearest = found.sindex.nearest(middles, return_all=False)[1]
    error = np.abs(found.flow.to_numpy()[nearest] - truth.flow) @ truth.length
    assert len(routes) == 200 and error / (truth.flow @ truth.length) < 0.02
