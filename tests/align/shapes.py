"""Helpers to run one stage on a few lines, and to read a map."""

import numpy as np
import shapely

from tests.builders import ORIGIN, UTM, make_trips
from trajflow_core.align.history import History
from trajflow_core.align.layout import lay_network
from trajflow_core.align.segments import count_segments

SCALE = 1e6


def graph_of_lines(*lines, weights=None):
    return count_segments(make_trips(*lines, weights=weights), SCALE).graph


def nothing_frozen(graph):
    return np.zeros(len(graph.xy), bool)


def after(graph, stage):
    """Return the graph once `stage(graph, frozen)` has run."""
    history = History(graph, np.inf)
    history.run("stage", lambda graph, frozen, _: stage(graph, frozen))
    return history.graph


def network_of(graph):
    return lay_network(graph, SCALE, UTM)[0]


def nodes_of(graph):
    return {tuple(point) for point in (graph.xy[graph.degree != 2] - ORIGIN).round(3).tolist()}


def flow_at(network, x, y, within=1.0):
    """Return the flow of the line nearest a point, or 0 if there is none that close."""
    lines = network.lines()
    distance = shapely.distance(lines.geometry(), shapely.Point(ORIGIN + np.array([x, y])))
    return lines.flow[distance.argmin()] if distance.min() <= within else 0


def length_of(network):
    return network.lines().length.sum()


def drive(route, rng, noise=3.0, step=10.0):
    """Return noisy fixes along a route, about `step` metres apart."""
    line = shapely.LineString(route)
    along = np.r_[0, np.arange(rng.uniform(0.1, 1) * step, line.length, step), line.length]
    fixes = shapely.get_coordinates(shapely.line_interpolate_point(line, along))
    return fixes + rng.uniform(-noise, noise, fixes.shape)


def recorded(lines, **columns):
    """Return trips with a fix a second."""
    return make_trips(*lines, times=[np.arange(len(line)) for line in lines], **columns)
