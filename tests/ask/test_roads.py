"""Questions about lines: distinct travellers, directions, select link, profiles and differences."""

import numpy as np
import pandas as pd
import pytest

import trajflow_core as tf
from tests.ask.brute_force import assert_flows, at, moment, vehicles_on_edges
from tests.builders import make_trips
from trajflow_core import ask
from trajflow_core.align import overline
from trajflow_core.ask import wording
from trajflow_core.ask.travellers import count_travellers
from trajflow_core.errors import InputError
from trajflow_core.geometry.compass import parse_heading

ZONE = "Europe/Helsinki"
EAST, WEST = [(0, 0), (100, 0)], [(100, 0), (0, 0)]


def busiest_two_way_link(flow_map):
    edge = np.minimum(flow_map.forward, flow_map.backward).argmax()
    return ask.link_at(flow_map, tuple(flow_map.vertices[flow_map.edges[edge]].mean(axis=0)))


def operator(name):
    return ask.Filter(where=(ask.Where("operator", (name,)),))


def test_distinct_vehicles_are_those_of_the_true_routes(flow_map, passages):
    np.testing.assert_array_equal(count_travellers(flow_map), vehicles_on_edges(passages, flow_map))
    lines = ask.vehicle_counts(flow_map)
    trips = passages.groupby("edge").trip.nunique().to_numpy()
    for column, per_edge in (("vehicles", count_travellers(flow_map)), ("trips", trips)):
        assert lines[column] @ lines.length == pytest.approx(per_edge @ flow_map.edge_length)


def test_rare_lines_are_hidden_by_the_vehicles_left_after_the_filter(flow_map, passages):
    night = ask.Filter(period=ask.Period(between="02:00-06:00", timezone=ZONE))
    kept = passages.query("2 <= hour < 6")
    enough = vehicles_on_edges(kept, flow_map)[kept.edge] >= 5
    assert 0 < enough.sum() < len(kept)
    shown = ask.hide_rare(ask.filter_map(flow_map, night), 5)
    assert_flows(shown, kept[enough])
    assert not hasattr(shown, "walks")


@pytest.mark.parametrize(
    ("columns", "travellers"),
    [({}, 3), ({"vehicle": ["a", "a", "a"]}, 1), ({"vehicle": ["a", None, None]}, 3)],
)
def test_neither_weight_nor_going_back_and_forth_makes_more_travellers(columns, travellers):
    flow_map = overline(make_trips(EAST + WEST[1:], EAST, WEST, weights=[50, 1, 1], **columns))
    assert ask.hide_rare(flow_map, travellers).flow.tolist() == [102]
    assert not len(ask.hide_rare(flow_map, travellers + 1).lines())


def test_each_direction_is_a_line_of_its_own_and_is_hidden_on_its_own():
    bend = [(0, 0), (50, 0), (100, 20)]
    flow_map = overline(make_trips(bend, bend, bend[::-1]))
    lines = ask.directions(flow_map).to_geodataframe()
    assert {
        line.coords[0]: flow for flow, line in zip(lines.flow, lines.geometry, strict=True)
    } == {
        at(0, 0): 2,
        at(100, 20): 1,
    }
    assert ask.directions(flow_map, min_trips=2).lines().flow.tolist() == [2]


def test_a_transect_that_counts_too_few_routes_is_withheld():
    project = tf.prepare(make_trips(EAST, [(0, 0), (50, 0)], [(0, 0), (50, 0)]))
    assert set(tf.compare_maps(project).errors("aligned").reference) == {3, 1}
    assert set(tf.compare_maps(project, min_trips=3).errors("aligned").reference) == {3}


@pytest.mark.parametrize("turn", [None, 20, 200])
def test_select_link_keeps_the_whole_of_each_trip_that_passes(flow_map, passages, turn):
    link = busiest_two_way_link(flow_map)
    there = passages[passages.edge == link.edge]
    there = there if turn is None else there[there.forward == (turn < 90)]
    selected = ask.select_link(flow_map, link, heading=turn and link.bearing + turn)
    assert 0 < there.trip.nunique() < len(flow_map.table)
    assert_flows(selected, passages[passages.trip.isin(there.trip)])


def test_a_link_is_on_a_visible_road_and_a_heading_runs_along_it():
    flow_map = overline(make_trips(EAST, EAST, [(0, 200), (100, 200)]))
    link = ask.link_at(flow_map, at(30, 9))
    assert (link.xy, link.headings) == (at(30, 0), ("eastbound", "westbound"))
    with pytest.raises(InputError, match="eastbound or westbound"):
        ask.select_link(flow_map, link, heading=0)
    with pytest.raises(InputError, match="200 m away"):
        ask.link_at(ask.hide_rare(flow_map, 2), at(50, 200))


def test_headings_are_read_as_planners_write_them():
    words = ["North", "SB", "south-west", "eastbound", "nw", "-45", "both"]
    assert list(map(parse_heading, words)) == [0, 180, 225, 90, 315, 315, None]
    with pytest.raises(InputError, match="no heading"):
        parse_heading("inbound")


def test_the_hourly_profile_counts_passages_by_local_hour(flow_map, passages):
    link = busiest_two_way_link(flow_map)
    profile = ask.hourly_profile(flow_map, link, timezone=ZONE).set_index("hour")
    there = passages[passages.edge == link.edge]
    expected = {
        "flow": there.groupby("hour").weight.sum(),
        "flow_forward": there[there.forward].groupby("hour").weight.sum(),
        "flow_backward": there[~there.forward].groupby("hour").weight.sum(),
        "trips": there.groupby("hour").trip.nunique(),
        "vehicles": there.groupby("hour").vehicle.nunique(),
    }
    expected = pd.DataFrame(expected).reindex(range(24)).fillna(0)
    np.testing.assert_array_equal(profile.astype(float), expected)


def test_a_profile_withholds_rare_hours_and_rare_directions():
    times = [[moment(f"2024-05-13 {hour}:30")] * 2 for hour in (7, 8, 8, 9, 9, 9)]
    flow_map = overline(make_trips(EAST, EAST, EAST, EAST, EAST, WEST, times=times))
    profile = ask.hourly_profile(flow_map, ask.link_at(flow_map, at(50, 0)), min_trips=2)
    shown = profile.set_index("hour").dropna(how="all").astype(float)
    assert shown.index.tolist() == [8, 9]
    np.testing.assert_array_equal(shown, [[2, 2, 0, 2], [3, np.nan, np.nan, 3]])


def test_a_profile_needs_times():
    flow_map = overline(make_trips(EAST))
    with pytest.raises(InputError, match="no times"):
        ask.hourly_profile(flow_map, ask.link_at(flow_map, at(50, 0)))


def test_a_difference_is_the_second_side_less_the_first(flow_map, passages):
    result = ask.difference(flow_map, operator("taxi"), operator("delivery"))
    sign = passages.operator.map({"taxi": -1, "delivery": 1, "car share": 0})
    expected = np.bincount(passages.edge, passages.weight * sign)
    np.testing.assert_array_equal(result.change, expected)
    lines = result.to_geodataframe()
    assert (lines.change == lines.flow_b - lines.flow_a).all()
    assert lines.change @ lines.length == pytest.approx(expected @ flow_map.edge_length)


def test_shares_compare_groups_of_different_sizes_and_a_rare_side_hides_its_line():
    north = [(0, 50), (100, 50)]
    trips = make_trips(EAST, EAST, EAST, north, north, north, operator=list("aaaabb"))
    sides = overline(trips), operator("a"), operator("b")
    shares = ask.difference(*sides, share=True).to_geodataframe()
    assert sorted(shares[["flow_a", "flow_b", "change"]].to_numpy().tolist()) == [
        [25, 100, 75],
        [75, 0, -75],
    ]
    assert ask.difference(*sides, min_trips=2).to_geodataframe().change.tolist() == [-3]
    caption = wording.sides(*sides[1:], ask.difference(*sides, min_trips=3))
    assert caption == "From operator = a (4 trips) to operator = b (too few trips)"
