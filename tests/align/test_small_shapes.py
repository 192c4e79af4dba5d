"""Shapes whose flow map is plain to see, each at several angles to the axes."""

from typing import NamedTuple

import networkx as nx
import pytest
import shapely
from shapely.affinity import rotate

from tests.align.shapes import flow_at, length_of
from tests.builders import make_trips
from trajflow_core.align import AlignSettings, align

EPSILON = 4
MAIN = [(0, 0), (150, 0), (300, 0)]


class Shape(NamedTuple):
    routes: list
    weights: list
    flows: dict
    length: float
    parts: int = 1


SHAPES = {
    # The situations of the paper's worked examples: a candidate within a reference's buffer, a
    # line that touches the candidate, nodes that nearly meet, and a reference of several lines.
    "a line blends into a busier one": Shape(
        [MAIN, [(60, 2), (140, 3), (230, 1)]], [6, 3], {(20, 0): 6, (150, 0): 9, (280, 0): 6}, 300
    ),
    "a side street follows its blended line": Shape(
        [MAIN, [(40, 3), (170, 3), (170, 90)]],
        [6, 2],
        {(100, 0): 8, (170, 60): 2, (250, 0): 6},
        390,
    ),
    "ends that nearly meet share a node": Shape(
        [[(0, 0), (99, 0)], [(101, 1), (200, 0)], [(100, -2), (100, -80)]],
        [4, 5, 1],
        {(50, 0): 4, (150, 0): 5, (100, -40): 1},
        280,
    ),
    "a reference of three lines": Shape(
        [[(0, 0), (80, 0)], [(80, 0), (160, 0)], [(160, 0), (240, 0)], [(30, 2), (210, 2)]],
        [9, 7, 8, 1],
        {(10, 0): 9, (50, 0): 10, (120, 0): 8, (190, 0): 9, (230, 0): 8},
        240,
    ),
    "opposite directions add up": Shape([MAIN, [(300, 2), (0, 2)]], [5, 4], {(90, 0): 9}, 300),
    "there and back counts twice": Shape([[(0, 0), (200, 0), (0, 2)]], [3], {(80, 0): 6}, 200),
    "roads beyond ε stay apart": Shape(
        [MAIN, [(0, 11), (300, 11)]], [5, 2], {(90, 0): 5, (90, 11): 2}, 600, parts=2
    ),
    "a crossing exchanges nothing": Shape(
        [MAIN, [(120, -70), (120, 70)]], [5, 2], {(60, 0): 5, (200, 0): 5, (120, 40): 2}, 440
    ),
    "a stub across a road adds nothing": Shape(
        [MAIN, [(120, -3), (120, 3)]], [5, 2], {(110, 0): 5, (130, 0): 5}, 303
    ),
    "a slip road shares only its run-up": Shape(
        [MAIN, [(0, 2), (180, 2), (260, 62)]], [8, 3], {(90, 0): 11, (260, 0): 8, (236, 44): 3}, 400
    ),
    "a corner is kept": Shape(
        [[(0, 0), (100, 0), (100, 100)], [(0, -2), (102, -2), (102, 100)]],
        [3, 2],
        {(50, 0): 5, (100, 50): 5},
        200,
    ),
    "a ring road stays a ring": Shape(
        [[(0, 0), (90, 0), (90, 90), (0, 90), (0, 0)], [(20, 2), (88, 2), (88, 70)]],
        [4, 1],
        {(50, 0): 5, (90, 40): 5, (40, 90): 4},
        360,
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_gives_its_flows(name):
    shape = SHAPES[name]
    for angle in (0, 17, 45, 90, 211.3):

        def turned(points, angle=angle):
            return shapely.get_coordinates(
                rotate(shapely.multipoints(points), angle, origin=(0, 0))
            )

        trips = make_trips(*map(turned, shape.routes), weights=shape.weights)
        flow_map = align(trips, AlignSettings(epsilon=EPSILON)).flow_map
        found = {xy: flow_at(flow_map, *turned([xy])[0], within=EPSILON) for xy in shape.flows}
        assert found == shape.flows, angle
        assert length_of(flow_map) == pytest.approx(shape.length, abs=2 * EPSILON), angle
        assert nx.number_weakly_connected_components(flow_map.to_networkx()) == shape.parts
