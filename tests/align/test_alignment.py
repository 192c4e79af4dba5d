"""The whole schedule, and the flow map that it returns."""

from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from tests.align.shapes import flow_at, length_of
from tests.builders import ORIGIN, make_trips
from trajflow_core.align import AlignSettings, align, overline, suggest_epsilon
from trajflow_core.errors import Cancelled, InputError
from trajflow_core.progress import Progress
from trajflow_core.report import Report

FOUR = AlignSettings(epsilon=4)
# Each line is inside the buffer of the next alone, so they take several rounds to merge.
LADDER = [[(10 * i, 1.2 * i), (300 - 10 * i, 1.2 * i)] for i in range(4)]


def test_nothing_bridges_the_gap_between_two_pieces_of_a_trip():
    pieces = make_trips([(0, 0), (100, 0)], [(200, 0), (300, 0)])
    trip = replace(pieces, trip=np.zeros(2, int), table=pieces.table[:1])
    flow_map = align(trip, FOUR).flow_map
    assert [flow_at(flow_map, x, 0) for x in (50, 150, 250)] == [1, 0, 1]


def test_a_walk_keeps_its_times_when_its_road_is_cut():
    trips = make_trips(
        [(0, 0), (100, 0), (200, 0)], [(25, 1), (50, 1)], times=[[1000, 1010, 1110], [0, 5]]
    )
    flow_map = align(trips, FOUR).flow_map
    walks = flow_map.walks
    assert walks.start_time.tolist() == [1000, 0]
    assert walks.count.tolist() == [3, 1, 1]
    assert (walks.enter.tolist(), walks.leave.tolist()) == ([0, 10, 0], [10, 110, 5])


def test_junction_sections_have_the_papers_rounded_mean():
    trips = make_trips([(0, 0), (100, 0)], [(0, 0), (88, 3)], weights=[7, 2])
    flow_map = align(trips, FOUR).flow_map
    assert flow_map.to_geodataframe().flow.tolist() == [9, 7]
    assert flow_map.to_geodataframe("junction").flow.tolist() == [9]
    halved = flow_map.reweighted(np.array([3.5, 1]))
    assert halved.to_geodataframe("junction").flow.tolist() == pytest.approx([4.38])


def test_networkx_has_an_edge_for_each_travelled_direction():
    trips = make_trips([(0, 0), (30, 40)], [(30, 40), (0, 0)], weights=[2, 5])
    graph = overline(trips).to_networkx()
    flows = {graph.nodes[u]["x"] - ORIGIN[0]: data["flow"] for u, _, data in graph.edges(data=True)}
    assert flows == {0: 2, 30: 5}


def test_steps_run_from_the_unblended_map_to_the_aligned_one():
    alignment = align(make_trips(*LADDER), FOUR)
    lengths = [length_of(step.network()) for step in alignment.steps]
    assert (lengths[0], lengths[-1]) == pytest.approx((1080, 300))
    assert alignment.converged
    assert (alignment.moved_mean, alignment.moved_max) == pytest.approx((1.8, 3.6))


def test_a_faint_link_pulls_no_kink_into_a_busy_road():
    busy, beside = [(x, 3.5) for x in range(0, 401, 10)], [(-50, -6), (100, -3), (200, 0), (450, 0)]
    link = [(-50, -6), (100, -3), (200, 3.5), (200, 80)]
    trips = make_trips(busy, beside, link, weights=[200, 100, 1])
    flow_map = align(trips, replace(FOUR, trace="never")).flow_map
    on_road = flow_map.edges[flow_map.forward + flow_map.backward >= 200]
    x, y = (flow_map.vertices[on_road.ravel()] - ORIGIN).T
    assert y[(x > 150) & (x < 250)] == pytest.approx(3.5)


def test_the_report_says_when_j_max_stopped_it():
    report = Report()
    alignment = align(make_trips(*LADDER), replace(FOUR, max_iterations=1), report=report)
    assert not alignment.converged
    assert "j_max" in report.notes[0]


def test_progress_rises_to_one_and_cancelling_stops_the_work():
    seen, cancel = [], Event()
    align(make_trips(*LADDER), FOUR, progress=Progress(lambda _, done: seen.append(done)))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(Cancelled):
        align(make_trips(*LADDER), FOUR, progress=Progress(lambda *_: cancel.set(), cancel))


def test_a_trip_that_shrinks_away_is_counted():
    report = Report()
    align(make_trips([(0, 0), (200, 0)], [(100, 50), (101, 50)]), FOUR, report=report)
    assert report.trips_used == 1
    assert report.dropped == {"trips too short to leave a line at this ε": 1}


@pytest.mark.parametrize(
    ("line", "message"), [([(0, 0), (0, 0)], "No trip moves"), ([(0, 0), (1, 0)], "smaller ε")]
)
def test_an_empty_map_is_an_error(line, message):
    with pytest.raises(InputError, match=message):
        align(make_trips(line), FOUR)


@pytest.mark.parametrize(
    "wrong",
    [
        {"epsilon": -1},
        {"epsilon": float("nan")},
        {"epsilon": "wide"},
        {"snap_tolerance": float("inf")},
        {"k": 0},
        {"k": 1.5},
        {"max_iterations": 0},
        {"split": "both"},
        {"trace": True},
    ],
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(InputError, match=repr(*wrong.values())):
        AlignSettings(**wrong)


def test_epsilon_for_routes_covers_their_disagreement():
    road, beside = [(x, 0) for x in range(0, 500, 25)], [(x, 3) for x in range(0, 500, 25)]
    assert suggest_epsilon(make_trips(*[road] * 20)).epsilon == 2
    assert suggest_epsilon(make_trips(*[road, beside] * 10)).epsilon == 4
