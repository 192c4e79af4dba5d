"""Each algorithm of the paper's appendix, alone."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tests.align.shapes import (
    after,
    flow_at,
    graph_of_lines,
    length_of,
    network_of,
    nodes_of,
    nothing_frozen,
)
from tests.builders import ORIGIN, make_trips
from trajflow_core.align import overline
from trajflow_core.align.chains import find_chains
from trajflow_core.align.history import History
from trajflow_core.align.line_blend import blend_lines, blend_priority
from trajflow_core.align.partings import cut_at_partings
from trajflow_core.align.prune import fold_thin_loops, prune_spurs
from trajflow_core.align.references import Tolerances, snap_touching
from trajflow_core.align.settle import settle_vertices
from trajflow_core.align.snap_nodes import cluster_points, snap_nodes

FOUR = Tolerances(4.0, 4.0)


def split(graph, kind):
    history = History(graph, np.inf)
    history.split(kind)
    return history.graph


def blended(graph, k=1, tolerances=FOUR):
    return after(graph, lambda g, frozen: blend_lines(g, k, tolerances, frozen))


def priority(graph, k):
    """Return the length of each chosen candidate, with that of its reference."""
    chains = find_chains(graph)
    pairs = blend_priority(graph, chains, k, FOUR, nothing_frozen(graph))
    return sorted(zip(chains.length[pairs.candidate].round(), pairs.length.round(), strict=True))


def test_overline_adds_identical_segments_by_weight_and_direction():
    trips = make_trips(
        [(0, 0), (10, 0), (20, 0)], [(20, 0), (10, 0)], [(0, 1), (10, 1)], weights=[0.1, 0.2, 5]
    )
    rows = overline(trips).to_geodataframe().sort_values("flow")
    assert rows.flow.tolist() == pytest.approx([0.1, 0.3, 5])
    assert sorted(rows.iloc[1][["flow_forward", "flow_backward"]]) == [0.1, 0.2]


def test_subdivision_splits_at_a_vertex_on_another_line_but_not_at_a_crossing():
    graph = graph_of_lines([(0, 0), (100, 0)], [(30, 0), (30, 50)], [(70, -50), (70, 50)])
    nodes = nodes_of(split(graph, "subdivision"))
    assert (30, 0) in nodes
    assert (70, 0) not in nodes


def test_unary_splits_at_a_crossing_and_no_traffic_turns_there():
    graph = split(
        graph_of_lines([(0, 0), (100, 0)], [(70, -50), (70, 50)], weights=[4, 1]), "unary"
    )
    assert (70, 0) in nodes_of(graph)
    places = [(30, 0), (90, 0), (70, -20), (70, 20)]
    assert [flow_at(network_of(graph), *place) for place in places] == [4, 4, 1, 1]


def test_an_end_that_rounding_took_off_its_road_is_put_back():
    graph = graph_of_lines([(0, 0), (100, 0)], [(40, 0.08), (100, 0)])
    network = network_of(after(graph, lambda g, frozen: settle_vertices(g, 0.25, 1.0, frozen)))
    assert length_of(network) == pytest.approx(100)
    assert (flow_at(network, 38, 0), flow_at(network, 42, 0)) == (1, 2)


def test_a_trips_end_just_past_a_vertex_does_not_take_the_roads_place():
    road, ends = [(-200, 0), (0, 0), (100, 0)], [[(-0.1, 0.1), (100, 0)], [(40, 0.1), (0, 0)]]
    graph = graph_of_lines(road, [(-50, 0.1), (0, 0)], [(100, 0), (100, 30)], *ends)
    settled = after(graph, lambda g, frozen: settle_vertices(g, 0.25, 1.0, frozen))
    assert length_of(network_of(settled)) == pytest.approx(330)


def test_trip_ends_on_one_road_do_not_grow_the_graph_without_bound():
    starts = np.random.default_rng(0).uniform((0, -0.05), (99, 0.05), (3000, 2))
    graph = graph_of_lines([(0, 0), (100, 0)], *([start, (100, 0)] for start in starts))
    assert len(after(graph, lambda g, frozen: settle_vertices(g, 0.25, 2.0, frozen)).edges) == 50


def test_nodes_snap_to_their_flow_weighted_centroid():
    graph = graph_of_lines([(0, 0), (-50, 0)], [(2, 0), (50, 0)], weights=[3, 1])
    snapped = after(graph, lambda g, frozen: snap_nodes(g, 4, frozen))
    assert (snapped.xy - ORIGIN)[:, 0] == pytest.approx([-50, 0.5, 50], abs=1e-5)


def test_a_dead_end_does_not_pull_a_junction_aside():
    graph = graph_of_lines([(-50, 0), (0, 0), (50, 0)], [(0, 0), (0, 50)], [(2, -2), (2, -50)])
    assert (0, 0) in nodes_of(after(graph, lambda g, frozen: snap_nodes(g, 4, frozen)))


@pytest.mark.parametrize("count", [7, 1500])
def test_complete_linkage_breaks_a_chain_of_nodes(count):
    xy = np.column_stack([np.arange(count) * 1.5, np.zeros(count)])
    label = cluster_points(xy, 4.0)
    assert len(set(label)) < count / 1.5
    assert all(pdist(xy[label == one]).max(initial=0) <= 4 for one in set(label))


def test_the_busier_line_is_the_reference_and_then_the_longer():
    short, long = [(10, 1), (90, 1)], [(0, 0), (100, 0)]
    assert priority(graph_of_lines(short, long, weights=[1, 2]), 1) == [(80, 100)]
    assert priority(graph_of_lines(short, long, weights=[2, 2]), 1) == [(80, 100)]
    assert priority(graph_of_lines(short, long, weights=[3, 2]), 1) == []


def test_of_two_lines_in_each_others_buffer_only_one_is_a_reference():
    assert priority(graph_of_lines([(0, 0), (100, 0)], [(0, 1), (100, 1)]), 1) == [(100, 100)]


def test_a_candidate_that_spans_junctions_needs_a_reference_of_k_lines():
    road = [(0, 0), (50, 0), (100, 0), (150, 0)]
    sides = [(50, 0), (50, -40)], [(100, 0), (100, -40)]
    graph = graph_of_lines(road, *sides, [(10, 2), (140, 2)], weights=[9, 1, 1, 1])
    assert [priority(graph, k) for k in (1, 2, 3)] == [[], [], [(130, 150)]]
    assert flow_at(network_of(blended(graph, 3)), 75, 0) == 10


@pytest.mark.parametrize(
    "other",
    [[(50, 1), (103, 1)], [(50, 0.5), (50.5, 3.5)], [(20, 1), (50, 5), (80, 1)]],
    ids=["beyond the flat cap", "a stub across", "leaves the buffer"],
)
def test_what_is_no_candidate(other):
    assert priority(graph_of_lines([(0, 0), (100, 0)], other, weights=[9, 1]), 1) == []


def test_line_blend_projects_the_candidate_and_keeps_its_direction():
    network = network_of(
        blended(graph_of_lines([(0, 0), (100, 0)], [(88, 3), (0, 0)], weights=[7, 2]))
    )
    lines = network.lines()
    assert lines.length.tolist() == pytest.approx([88, 12])
    assert (lines.forward.tolist(), lines.backward.tolist()) == ([7, 7], [2, 0])


@pytest.mark.parametrize(("x", "station"), [(2.0, 0.0), (50.0, 0.5), (97.5, 1.0)])
def test_a_touching_line_snaps_to_a_near_end_of_the_reference_or_else_straight_on(x, station):
    reference = np.array([[0.0, 0.0], [100.0, 0.0]])
    assert snap_touching(np.array([x, 2.5]), reference, x / 100, 4.0) == station


@pytest.mark.parametrize(("x", "joint"), [(60, 60), (97.5, 100)])
def test_lines_that_touch_a_candidate_stay_connected(x, joint):
    touching = [(x, 2.5), (x, 80)], [(x, 2.5), (x - 30, 80)]
    graph = graph_of_lines([(0, 0), (100, 0)], [(10, 1), (x, 2.5)], *touching, weights=[7, 2, 5, 5])
    result = blended(graph)
    assert (joint, 0) in nodes_of(result)
    assert len(result.edges) == len(result.xy) - 1


def test_opposite_carriageways_blend_unless_they_are_to_be_kept():
    graph = graph_of_lines([(0, 0), (100, 0)], [(100, 3), (0, 3)], weights=[3, 2])
    assert length_of(network_of(blended(graph))) == pytest.approx(100)
    kept = blended(graph, tolerances=Tolerances(4.0, 1.0, keep_carriageways=True))
    assert length_of(network_of(kept)) == pytest.approx(200)


def test_a_line_is_cut_where_it_parts_from_a_stronger_one_but_a_fork_is_not():
    road = [(0, 0), (300, 0)]
    overlap, _ = cut_at_partings(graph_of_lines(road, [(150, 2), (450, 2)], weights=[4, 1]), 4.0)
    assert (overlap.via_xy - ORIGIN)[0] == pytest.approx([300, 2])
    fork = [(100, 0), (120, 3), (300, 30)]
    assert cut_at_partings(graph_of_lines(road, fork, weights=[4, 1]), 4.0)[0] is None


@pytest.mark.parametrize(
    ("tip", "weight", "pruned"),
    [(5, 1, True), (45, 1, False), (5, 50, False)],
    ids=["short and faint", "a quiet street", "a busy stub"],
)
def test_only_a_short_faint_spur_is_pruned(tip, weight, pruned):
    graph = graph_of_lines([(0, 0), (50, 0), (100, 0)], [(50, 0), (50, tip)], weights=[100, weight])
    result = after(graph, lambda g, frozen: prune_spurs(g, 4.0, frozen))
    assert length_of(network_of(result)) == pytest.approx(100 if pruned else 100 + tip)


@pytest.mark.parametrize(("width", "flow"), [(2, 2), (30, 1)])
def test_a_thin_loop_folds_into_a_line_and_a_wide_one_stays(width, flow):
    loop = [(0, -50), (0, 0), (0, 40), (0, 80), (width, 60), (width, 20), (0, 0)]
    result = after(graph_of_lines(loop), lambda g, frozen: fold_thin_loops(g, FOUR, frozen))
    assert flow_at(network_of(result), 0, 40, within=3) == flow
