"""The design's invariants, on random routes that nearly coincide."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from tests.align.shapes import drive, recorded
from tests.builders import make_trips
from trajflow_core.align import AlignSettings, align
from trajflow_core.model.walks import edge_of
from trajflow_core.report import Report


def tangle(seed):
    """Random walks on a crooked grid, each shifted or shaken by up to a few metres."""
    rng = np.random.default_rng(seed)
    corners = np.stack(np.mgrid[:5, :5], axis=-1) * rng.uniform(8, 60) + rng.normal(0, 3, (5, 5, 2))
    moves = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
    lines = []
    for _ in range(rng.integers(2, 25)):
        cells = np.abs(rng.integers(0, 5, 2) + moves[rng.integers(0, 4, 8)].cumsum(axis=0)) % 5
        line = corners[tuple(cells[: rng.integers(2, 9)].T)].copy()
        line[0] += rng.uniform() * (line[1] - line[0]) * 0.9
        shape = line.shape if rng.random() < 0.5 else (1, 2)
        lines.append(line + rng.normal(0, rng.choice([0, 0.05, 1.5]), shape))
    settings = AlignSettings(
        epsilon=float(rng.choice([0.5, 2, 4, 8])),
        split=str(rng.choice(["staged", "subdivision", "unary"])),
        k=int(rng.integers(1, 5)),
        max_iterations=int(rng.choice([1, 20, 20])),
        trace="never",
    )
    return lines, rng.uniform(0.1, 9, len(lines)).round(2), settings


def assert_walks_connect_and_balance(flow_map):
    steps, offsets = flow_map.walks.steps()
    ends = flow_map.edges[edge_of(steps)]
    tail, head = np.where(steps[:, None] < 0, ends[:, ::-1], ends).T
    inner = np.setdiff1d(np.arange(1, len(steps)), offsets)
    assert np.array_equal(tail[inner], head[inner - 1])

    balance = np.zeros(len(flow_map.vertices))
    np.add.at(balance, flow_map.edges[:, 1], flow_map.forward - flow_map.backward)
    np.add.at(balance, flow_map.edges[:, 0], flow_map.backward - flow_map.forward)
    walked = np.diff(offsets) > 0
    weight = flow_map.table.weight.to_numpy()[flow_map.walks.trip[walked]]
    np.add.at(balance, tail[offsets[:-1][walked]], weight)
    np.add.at(balance, head[offsets[1:][walked] - 1], -weight)
    assert np.abs(balance).max() < 1e-6


def assert_lines_are_clean(flow_map):
    assert flow_map.edge_length.min() > 0
    edges = shapely.linestrings(flow_map.vertices[flow_map.edges])
    vertex, edge = shapely.STRtree(edges).query(shapely.points(flow_map.vertices), "dwithin", 1e-4)
    assert (flow_map.edges[edge] == vertex[:, None]).any(axis=1).all()
    assert len(np.unique(np.sort(flow_map.edges), axis=0)) == len(edges)


def assert_same_map(one, other):
    for column in ("vertices", "edges", "forward", "backward"):
        assert np.array_equal(getattr(one, column), getattr(other, column))


@pytest.mark.parametrize("seed", range(40))
def test_routes(seed):
    lines, weights, settings = tangle(seed)
    trips, report = make_trips(*lines, weights=weights), Report()
    alignment = align(trips, settings, report=report)
    flow_map = alignment.flow_map
    assert_walks_connect_and_balance(flow_map)
    assert_lines_are_clean(flow_map)

    routes = flow_map.routes()
    moved = shapely.hausdorff_distance(routes.lines(), trips.lines()[routes.trip], densify=0.1)
    assert moved.max() <= 2 * settings.epsilon
    assert alignment.moved_max <= moved.max() + 1e-6

    lost = sum(count for reason, count in report.dropped.items() if reason.startswith("trips"))
    assert (report.trips_used, report.trips_used + lost) == (len(routes.trip), len(trips))

    order = np.random.default_rng(seed).permutation(len(lines))
    shuffled = make_trips(*(lines[i] for i in order), weights=weights[order])
    assert_same_map(align(shuffled, settings).flow_map, flow_map)


@pytest.mark.parametrize("seed", range(6))
def test_raw_trips(seed):
    rng = np.random.default_rng(seed)
    lines = [drive(line * 4, rng) for line in tangle(seed)[0] for _ in range(3)]
    settings = AlignSettings(epsilon=5, trace="always")
    flow_map = align(recorded(lines), settings).flow_map
    assert_walks_connect_and_balance(flow_map)
    assert_lines_are_clean(flow_map)
    assert (flow_map.walks.leave >= flow_map.walks.enter).all()
    assert_same_map(align(recorded(lines[::-1]), settings).flow_map, flow_map)


@pytest.mark.parametrize("seed", range(10))
def test_a_tangle_in_a_large_map_is_aligned_as_far_as_it_is_alone(seed):
    """Its changes are then so few that they wait for the last loop."""
    lines, _, settings = tangle(seed)
    settings = replace(settings, max_iterations=20)
    streets = [[(x, y) for x in range(0, 1001, 10)] for y in range(1000, 4000, 50)]
    alone, in_town = (align(make_trips(*each), settings) for each in (lines, lines + streets))
    assert in_town.converged
    assert_walks_connect_and_balance(in_town.flow_map)
    assert_lines_are_clean(in_town.flow_map)
    length = in_town.flow_map.edge_length.sum() - 1000 * len(streets)
    assert length == pytest.approx(alone.flow_map.edge_length.sum(), rel=0.03)
