from dataclasses import replace

import numpy as np
import pytest
import shapely
from pyproj import CRS

from tests.builders import ORIGIN, UTM, make_trips
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.geometry.segment_tree import SegmentTree
from trajflow_core.measure.map_index import MapIndex
from trajflow_core.measure.raster import rasterise
from trajflow_core.measure.route_index import RouteIndex
from trajflow_core.measure.transects import transect_errors
from trajflow_core.model.network import Network


def network(*roads):
    """Return a network of separate straight roads, each given as (start, end, flow)."""
    count = len(roads)
    vertices = np.array([road[:2] for road in roads], float).reshape(-1, 2) + ORIGIN
    flow = np.array([road[2] for road in roads], float)
    edges = np.arange(2 * count).reshape(-1, 2)
    return Network(vertices, edges, np.arange(count + 1), flow, np.zeros(count), UTM)


def street(y, length=200):
    return [(0, y), (length, y)]


@pytest.mark.parametrize("count", [1, 8, 9, 500])
def test_the_tree_agrees_with_shapely(count):
    random = np.random.default_rng(count)
    start = random.uniform(0, 300, (count + 200, 2))
    both = np.hstack([start, start + random.normal(0, 30, start.shape)])
    segments, gates = both[:count], both[count:]
    lines, gate_lines = (shapely.linestrings(rows.reshape(-1, 2, 2)) for rows in (segments, gates))
    tree = SegmentTree(segments)
    distance = shapely.distance(shapely.points(gates[:, :2])[:, None], lines)
    expected = np.where(distance.min(axis=1) <= 20, distance.argmin(axis=1), -1)
    assert (tree.nearest(gates[:, :2], 20) == expected).all()
    crosses = shapely.intersects(gate_lines[:, None], lines)
    for gate, crossed in zip(gates, crosses, strict=True):
        assert sorted(tree.crossing(gate)) == list(np.flatnonzero(crossed))


def test_points_lie_every_spacing_and_once_on_a_short_line():
    roads = network((*street(0), 1), (*street(90, length=10), 1))
    errors = transect_errors(roads, routes=make_trips(street(0)), width=10)
    assert (errors.xy - ORIGIN).tolist() == [[25, 0], [75, 0], [125, 0], [175, 0], [5, 90]]
    assert errors.error.tolist() == [0, 0, 0, 0, 1]
    assert (errors.kind, errors.mean_error, errors.exact_share) == ("proxy", 0.2, 0.8)


def test_a_change_of_flow_adds_no_point_but_is_read_where_it_is():
    routes = make_trips([(0, 0), (60, 0), (61, 0), (100, 0)], [(60, 0), (61, 0), (100, 0)])
    errors = transect_errors(overline(routes), routes=routes, width=10)
    found = sorted(zip(errors.xy[:, 0] - ORIGIN[0], errors.estimate, strict=True))
    assert found == [(25, 1), (75, 2)]


def test_a_true_map_is_compared_both_ways():
    truth = network((*street(0, 50), 5), (*street(100, 50), 1))
    errors = transect_errors(network((*street(1, 50), 3), (*street(-2, 50), 2)), truth=truth)
    assert errors.kind == "truth"
    assert errors.estimate.tolist() == [3, 2, 3, 3]
    assert errors.reference.tolist() == [5, 5, 5, 1]


def test_the_width_decides_which_routes_are_counted():
    routes = make_trips(street(0), street(4), street(-9), weights=[1, 2, 4])
    road = network((*street(0), 3))
    assert set(transect_errors(road, routes=routes, width=10).reference) == {3}
    assert set(transect_errors(road, routes=routes, width=20).reference) == {7}


def test_a_vertex_on_the_transect_counts_once_and_a_return_twice():
    routes = make_trips([(0, 0), (25, 0), (25, 0), (50, 0)], [(0, 1), (50, 1), (0, 1)])
    assert set(transect_errors(network((*street(0, 50), 3)), routes=routes).reference) == {3}


def test_a_transect_names_the_routes_that_it_counted():
    index = RouteIndex(make_trips(street(0), street(50), street(0)[::-1], street(1)))
    gate = transect_errors(network((*street(0), 3)), routes=index).gates[0]
    assert index.crossing(gate).table["trip_id"].tolist() == [0, 2, 3]


def test_a_raster_is_exact_only_where_routes_share_cells():
    together = make_trips([(0, 0), (300, 400)], [(0, 0), (300, 400)])
    errors = transect_errors(rasterise(together), routes=together)
    along = (errors.xy - ORIGIN) @ (0.6, 0.8)
    between_ends = errors.select((along > 0) & (along < 500))
    assert len(between_ends) >= 10
    assert between_ends.exact_share == 1
    assert np.allclose(errors.direction, (0.6, 0.8))
    apart = rasterise(make_trips(street(1), street(3)))
    assert transect_errors(apart, truth=network((*street(2), 2))).mean_error == 1


def test_the_flow_at_a_point_is_zero_out_of_reach():
    points = np.array([(50, 0.1), (50, 30)]) + ORIGIN
    for flow_map in network((*street(1), 4)), rasterise(make_trips(street(1), weights=[4])):
        assert MapIndex(flow_map).flow_at(points, within=1).tolist() == [4, 0]
        assert MapIndex(flow_map).flow_at(points).tolist() == [4, 4]


def test_an_empty_map_misses_all_of_the_truth():
    routes = make_trips(street(0), weights=[0])
    for empty in network((*street(0), 0)), rasterise(routes):
        assert transect_errors(empty, truth=network((*street(0), 2))).error.tolist() == [2] * 4
        assert np.isnan(transect_errors(empty, routes=routes).mean_error)


def test_bad_arguments_are_refused():
    road = network((*street(0), 1))
    with pytest.raises(InputError, match="nothing to compare"):
        transect_errors(road)
    with pytest.raises(InputError, match="spacing"):
        transect_errors(road, truth=road, spacing=0)
    with pytest.raises(InputError, match="one CRS"):
        transect_errors(road, truth=replace(road, crs=CRS.from_epsg(32633)))
