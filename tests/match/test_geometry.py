import numpy as np
import pytest
import shapely

from tests.builders import ORIGIN
from tests.match.towns import grid_lines, make_roads
from trajflow_core.match.junctions import connect_roads
from trajflow_core.match.quality import farthest
from trajflow_core.match.spurs import tidy_points
from trajflow_core.match.valhalla import polyline

CROSS = [[(-100, 0), (100, 0)], [(0, -100), (0, 100)]]


def meeting_points(roads, one=0, two=1):
    graph = connect_roads(roads.lines)
    ways = np.split(graph.nodes, graph.offsets[1:-1])
    return (graph.xy[np.intersect1d(ways[one], ways[two])] - ORIGIN).round(1).tolist()


@pytest.mark.parametrize(
    ("other", "points"),
    [
        (CROSS[1], [[0, 0]]),
        ([(20, 0), (20, 100)], [[20, 0]]),
        ([(20, 0.3), (20, 100)], [[20, 0]]),
        ([(20, -0.3), (20, 100)], [[20, 0]]),
        ([(100.3, 0), (200, 0)], [[100, 0]]),
        ([(20, 2), (20, 100)], []),
        ([(-50, 50), (0, 0), (50, 50)], [[0, 0]]),
    ],
)
def test_lines_meet_where_they_cross_or_touch(other, points):
    assert meeting_points(make_roads(CROSS[0], other)) == points


@pytest.mark.parametrize(
    "columns", [{"bridge": [None, "yes"]}, {"TUNNEL": [True, False]}, {"layer": ["1", "2"]}]
)
def test_a_marked_bridge_meets_nothing_below(columns):
    assert meeting_points(make_roads(*CROSS, **columns)) == []


def test_a_rare_crossing_in_a_routable_layer_is_a_bridge_and_is_said():
    blocks = shapely.get_parts(shapely.node(shapely.multilinestrings(grid_lines())))
    roads = make_roads([(100, 100), (100, 300)], *(block.coords for block in blocks))
    graph = connect_roads(roads.lines)
    assert graph.offsets[1] == 2 and "taken for bridges" in graph.guess
    assert "taken for junctions" in connect_roads(make_roads(*grid_lines()).lines).guess


@pytest.mark.parametrize(
    ("route", "tidied"),
    [
        ([(0, 0), (99, 0), (99, 20), (99, 0), (200, 0)], [(0, 0), (99, 0), (200, 0)]),
        (
            [(0, 0), (50, 0), (50, 9), (55, 20), (50, 9), (50, 0), (99, 0)],
            [(0, 0), (50, 0), (99, 0)],
        ),
        ([(0, 0), (60, 0), (50, 0), (200, 0)], [(0, 0), (200, 0)]),
        ([(0, 0), (0, 0), (50, 0), (50, 0)], [(0, 0), (50, 0)]),
        ([(0, 3), (0, 0), (50, 0), (50, -4)], [(0, 0), (50, 0)]),
        ([(0, 0), (99, 0), (99, 30), (99, 60), (99, 30), (99, 0), (200, 0)], None),
        ([(0, 0), (300, 0), (0, 0)], None),
    ],
)
def test_tidying_removes_noise_and_keeps_real_turns(route, tidied):
    points = np.array(route, float)
    found, wanted = points[tidy_points(points, 40.0)], shapely.LineString(tidied or route)
    assert shapely.LineString(found).equals(wanted)
    assert shapely.LineString(found).length == pytest.approx(wanted.length)


def test_polylines_keep_six_digits():
    lonlat = np.random.default_rng(0).uniform([-180, -90], [180, 90], (200, 2)).round(6)
    assert polyline.decode(polyline.encode(lonlat)) == pytest.approx(lonlat, abs=1e-9)
    assert polyline.encode(np.array([[0.000016, -0.000001]])) == "@_@"


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_hausdorff_distance_is_exact(seed):
    points, line = np.random.default_rng(seed).normal(size=(2, 40, 2)).cumsum(axis=1)
    exact = shapely.distance(shapely.points(points), shapely.LineString(line)).max()
    assert farthest(points, line, np.arange(39)) == pytest.approx(exact)
