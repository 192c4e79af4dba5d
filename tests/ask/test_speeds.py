from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

import trajflow_core as tf
from tests.ask import long_road
from tests.ask.brute_force import at
from tests.ask.long_road import BACK, FREE, LENGTH, NAME, QUEUE, SIGNAL, SLOW, WAIT
from tests.builders import ORIGIN, make_trips
from tests.match.towns import make_roads
from trajflow_core import ask
from trajflow_core.align import align, overline
from trajflow_core.ask import wording
from trajflow_core.ask.percentiles import percentiles
from trajflow_core.ask.speed import LEAPING, MOSTLY_LEAPING
from trajflow_core.match import match_trips
from trajflow_core.model.trips import timed_fixes
from trajflow_core.plot.charts import travel_time_chart
from trajflow_core.read import read_roads

RUSH = ask.Filter(period=ask.Period(between="08:00-09:00", timezone="local"))


def matched(trips):
    roads = read_roads(long_road.roads())
    return align(match_trips(trips, roads=roads), roads=roads).flow_map


WAYS = {
    "matched": lambda: matched(long_road.drive()),
    "matched, 5 s apart": lambda: matched(long_road.drive(interval=5)),
    "traced": lambda: align(long_road.drive()).flow_map,
    "as they are": lambda: overline(long_road.drive(noise=0)),
}


@pytest.fixture(scope="module", params=WAYS)
def any_map(request):
    return WAYS[request.param]()


@pytest.fixture(scope="module")
def road():
    return matched(long_road.drive())


def placed(result):
    lines = result.to_geodataframe()
    ends = (shapely.get_x(shapely.get_point(lines.geometry, i)) - ORIGIN[0] for i in (0, -1))
    return lines.assign(**dict(zip(("start", "end"), ends, strict=True)))


def clear_of(lines, *places, by):
    low, high = np.minimum(lines.start, lines.end), np.maximum(lines.start, lines.end)
    return lines[np.all([(high < x - by) | (low > x + by) for x in places], axis=0)]


def test_known_speeds_are_found_within_5_percent(any_map):
    lines = placed(ask.speeds(any_map, RUSH))
    lines = clear_of(lines[lines.length > 1], 0, *QUEUE, SIGNAL, LENGTH, by=45)
    east, west = lines[lines.end > lines.start], lines[lines.end < lines.start]
    queue = east.start.between(*QUEUE)
    assert queue.any() and (~queue).sum() > 20 and len(west) > 20
    np.testing.assert_allclose(east.speed_kmh, np.where(queue, SLOW, FREE), rtol=0.05)
    np.testing.assert_allclose(west.speed_kmh, BACK, rtol=0.05)
    assert lines.length.max() <= 50.01 and not lines["sparse"].any()


def test_a_wait_stays_at_its_signal_and_is_the_delay_there(road):
    assert road.edge_length.max() > 10 * (QUEUE[1] - QUEUE[0]) * 0.9  # One edge holds all of it.
    lines = placed(ask.speeds(road, RUSH))
    signal = lines[(lines.start < SIGNAL) & (lines.end > SIGNAL)].squeeze()
    seconds = signal.length_m * 3.6 / FREE + WAIT
    assert signal.speed_kmh == pytest.approx(3.6 * signal.length_m / seconds, rel=0.05)
    assert signal.quiet_kmh == pytest.approx(FREE, rel=0.05)
    assert signal.delay_s == pytest.approx(WAIT, rel=0.05)
    assert signal["name"] == NAME
    lost = WAIT + (QUEUE[1] - QUEUE[0]) * 3.6 * (1 / SLOW - 1 / FREE)
    assert lines.delay_s.sum() == pytest.approx(lost, rel=0.05)
    assert lines.delay_s[lines.end < lines.start].isna().all()  # Nobody goes west at night.


def test_percentiles_are_those_of_the_passages_at_their_weights():
    kmh = np.arange(10.0, 110.0)
    times = [np.array([0, 360 / each]) for each in kmh]
    flow_map = overline(make_trips(*[[(0, 0), (100, 0)]] * 100, times=times))
    row = ask.speeds(flow_map).table.iloc[0]
    assert row[["p15_kmh", "speed_kmh", "p85_kmh"]].tolist() == pytest.approx([24.5, 59.5, 94.5])
    values, weights = np.array([10.0, 20, 90, 7]), np.array([1.0, 1, 30, 2])
    found = percentiles(np.array([0, 0, 0, 2]), values, weights, 3, [0.6])[0]
    np.testing.assert_array_equal(found, [90, np.nan, 7])


def test_a_period_that_cuts_a_walk_keeps_each_part_at_its_own_speed():
    xy = [(x, 0) for x in range(0, 1001, 100)]
    seconds = 1.7e9 // 3600 * 3600 - 50 + np.append(0, np.cumsum([10] * 5 + [40] * 5))
    flow_map = overline(make_trips(xy, times=[seconds]))
    hour = int(seconds[-1] // 3600 % 24)
    later = ask.filter_map(flow_map, ask.Filter(period=ask.Period(between=f"{hour}-{hour + 1}")))
    lines = placed(ask.speeds(later))
    assert (lines.start.min(), set(lines.speed_kmh)) == (500, {9.0})


def test_a_way_out_and_back_has_a_speed_each_way():
    metres, seconds = np.array([0, 500, 0]), np.array([0, 50, 150])
    moments = np.arange(151.0)
    line = np.column_stack([np.interp(moments, seconds, metres), 0 * moments])
    lines = placed(ask.speeds(matched(make_trips(line + np.array([100, 0]), times=[moments]))))
    lines = clear_of(lines, 600, by=20)  # The matcher blunts the tip of a U-turn.
    np.testing.assert_allclose(lines.speed_kmh, np.where(lines.bearing == 90, 36, 18), rtol=0.05)


def test_sparse_fixes_are_marked_and_said():
    result = ask.speeds(matched(long_road.drive(interval=30)), RUSH)
    assert result.table["sparse"][result.table.bearing == 270].iloc[3:-6].all()
    assert result.table.fix_gap_m[result.table.bearing == 270].median() == pytest.approx(300, abs=9)
    assert "too sparse to tell" in wording.speed(result)


def along_x(hops):
    return np.column_stack([np.append(0, np.cumsum(hops)), np.zeros(len(hops) + 1)])


def test_a_tunnel_whose_fixes_are_missing_has_no_speed_and_is_counted():
    # The last trip goes so fast that its 750 m could pass for driving.
    lines = [along_x([150] * 10 + [750] + [150] * 10)] * 2 + [
        along_x([500] * 3 + [750] + [500] * 3)
    ]
    trips = make_trips(*lines, times=[15.0 * np.arange(len(line)) for line in lines])
    lines = placed(ask.speeds(matched_along(trips, 3750), report=(report := tf.Report())))
    assert lines.speed_kmh.max() == 36 and not lines.start.between(1510, 2190).any()
    assert lines.length.sum() == pytest.approx(3000, abs=101)
    sections = 3750 // 50 - len(lines)
    assert report.dropped == {MOSTLY_LEAPING: sections, LEAPING: 3 * sections}


def matched_along(trips, metres):
    roads = make_roads([(0, 0), (metres, 0)])
    return align(match_trips(trips, roads=roads), roads=roads).flow_map


def test_a_detour_that_was_never_driven_gives_no_speed():
    fixes = along_x([30] * 20)
    trips = make_trips(fixes, times=[3.0 * np.arange(21)])
    route = np.insert(fixes, 11, [(300, 100), (330, 100)], axis=0)
    routes = make_trips(route, times=[np.insert(trips.time, 11, [31.3, 31.7])])
    result = ask.speeds(overline(replace(routes, fixes=timed_fixes(trips))))
    assert set(result.table.speed_kmh.round()) == {36} and result.table.length_m.sum() > 450


@pytest.mark.parametrize(
    "hops",
    [
        [100] * 30 + [450] * 3 + [100] * 30,  # A short motorway.
        [0, 0, 200, 0, 0] + [150] * 10,  # From one red light to the next.
    ],
)
def test_fast_driving_is_no_leap(hops):
    flow_map = overline(make_trips(along_x(hops), times=[15.0 * np.arange(len(hops) + 1)]))
    result = ask.speeds(flow_map, report=(report := tf.Report()))
    assert not report.dropped
    assert result.table.speed_kmh.max() == pytest.approx(3.6 * max(hops) / 15)


def test_nothing_of_too_few_travellers_shows(road):
    vehicle = np.r_[np.arange(20), np.full(20, 98), np.full(20, 99)]
    fleet = replace(road, table=road.table.assign(vehicle=vehicle))
    lines = ask.speeds(fleet, RUSH, min_trips=2).to_geodataframe()
    assert set(lines.bearing) == {90} and lines.quiet_kmh.isna().all()
    assert ask.speeds(fleet, RUSH, min_trips=21).to_geodataframe().empty
    ends = ask.link_at(road, at(300, 0)), ask.link_at(road, at(1700, 0))
    times = ask.travel_times(fleet, *ends, min_trips=2)
    assert times.hours.dropna().hour.tolist() == [6]
    assert ask.travel_times(fleet, *ends[::-1], min_trips=2).overall == {}


def test_travel_times_by_hour(any_map):
    ends = ask.link_at(any_map, at(300, 0)), ask.link_at(any_map, at(1700, 0))
    hours = ask.travel_times(any_map, *ends, timezone="local").hours.dropna().set_index("hour")
    rush = 1200 * 3.6 / FREE + 200 * 3.6 / SLOW + WAIT
    assert hours.median_s.to_dict() == pytest.approx({3: 1400 * 3.6 / FREE, 8: rush}, rel=0.02)
    assert hours.trips.tolist() == [20, 20]
    back = ask.travel_times(any_map, *ends[::-1]).overall
    assert (back["median_s"], back["length_m"]) == pytest.approx((140, 1400), rel=0.02)
    with pytest.raises(tf.InputError, match="further apart"):
        ask.travel_times(any_map, ends[0], ends[0])


def test_the_chart_of_travel_times_gives_each_hours_trips(road):
    ends = ask.link_at(road, at(300, 0)), ask.link_at(road, at(1700, 0))
    fewer = road.reweighted(np.where(np.arange(60) < 3, 0.0, 1.0))
    [axes] = travel_time_chart(ask.travel_times(fewer, *ends), "light").axes
    assert {text.xy[0]: text.get_text() for text in axes.texts} == {1.5: "20", 6.5: "17"}


def test_either_carriageway_stands_for_the_road():
    lines, times = [[(0, 0), (500, 0)], [(500, 15), (0, 15)]], [np.array([0, 50])] * 2
    flow_map = overline(make_trips(*lines, times=times))
    ends = ask.link_at(flow_map, at(100, 15)), ask.link_at(flow_map, at(400, 15))
    assert ask.travel_times(flow_map, *ends).overall["median_s"] == 30


def test_trips_with_no_times_or_one_time_are_refused_or_counted():
    line = [(0, 0), (100, 0)]
    for times in None, [np.array([5, 5])]:
        with pytest.raises(tf.InputError, match=r"a time at each fix.*`interval`"):
            ask.speeds(overline(make_trips(line, times=times)))
    mixed = make_trips(line, line, line, times=[[0, 10], [5, 5], [np.nan, np.nan]])
    result = ask.speeds(overline(mixed), report=(report := tf.Report()))
    assert report.dropped == {"trips whose times give no speed": 2}
    assert result.table.speed_kmh.tolist() == [36, 36]


def test_a_saved_project_keeps_its_speeds(tmp_path, road):
    trips = long_road.drive()
    routes = match_trips(trips, roads=read_roads(long_road.roads()))
    tf.save_project(tf.Project(trips, routes, flow_map=road), tmp_path / "saved.trajflow")
    saved = tf.load_project(tmp_path / "saved.trajflow")
    for flow_map in saved.flow_map, align(saved.routes).flow_map:
        assert ask.speeds(flow_map).table.speed_kmh.equals(ask.speeds(road).table.speed_kmh)


def test_a_project_of_version_1_has_speeds_from_its_fixes():
    project = tf.load_project(Path(__file__).parents[1] / "read/data/version_1.trajflow")
    assert len(project.routes.fixes.xy) == len(project.trips.xy)
    assert 25 < ask.speeds(project.flow_map).travel_kmh < 50
    walks = replace(project.flow_map.walks, timing=None)
    with pytest.raises(tf.InputError, match="Build it again"):
        ask.speeds(replace(project.flow_map, walks=walks))
