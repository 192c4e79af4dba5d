"""What holds for the built-in matcher and for Valhalla alike."""

from dataclasses import replace

import numpy as np
import pytest

from tests.builders import make_trips
from tests.match.towns import ELL, GRID, drive, follows, grid_lines, make_roads, pieces, timed
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings, match_trips
from trajflow_core.match.settings import MATCHERS
from trajflow_core.report import Report


@pytest.fixture(params=MATCHERS)
def match(request):
    def match(trips, roads=GRID, report=None, **choices):
        settings = MatchSettings(matcher=request.param, **choices)
        return match_trips(trips, roads=roads, settings=settings, report=report)

    return match


def test_noisy_trips_land_on_their_roads_and_share_vertices_in_both_directions(match):
    trips = make_trips(drive(*ELL), drive(*ELL[::-1], seed=1), weights=[2, 3], mode=["a", "b"])
    routes = match(trips)
    there, back = pieces(routes)
    assert follows(there, *ELL) and follows(back, *ELL[::-1])
    assert len(there) == 5
    assert np.array_equal(there[1:-1], back[1:-1][::-1])
    assert routes.table.equals(trips.table) and routes.time is None and routes.off_network is None


def test_vertices_get_the_time_at_which_they_were_passed(match):
    fixes = drive(*ELL, noise=0)
    seconds = np.arange(len(fixes)) + np.where(np.arange(len(fixes)) > 20, 90, 0)  # a red light
    routes = match(make_trips(fixes, times=[1e9 + seconds]))
    assert routes.time - 1e9 == pytest.approx([0, 10, 120, 140, 150], abs=0.6)


def test_a_loop_driven_twice_is_counted_twice_with_rising_times(match):
    block = [(400, 200), (400, 400), (200, 400), (200, 200)]
    corners = [(300, 200), *block, *block, (300, 200)]
    fixes = drive(*corners)
    routes = match(make_trips(fixes, times=[np.arange(len(fixes))]))
    assert follows(pieces(routes)[0], *corners)
    assert routes.time[1:-1] == pytest.approx(np.arange(10, 160, 20), abs=1)


def test_a_real_turn_back_is_kept_but_a_stray_fix_makes_no_spur(match):
    out_and_back = [(100, 200), (400, 200), (400, 330), (400, 200), (700, 200)]
    stray = drive((100, 200), (700, 200), noise=0)
    stray[30] = (400, 232)
    roads = make_roads([(0, 200), (800, 200)], [(400, 200), (400, 335)])
    real, straight = pieces(match(make_trips(drive(*out_and_back), stray), roads))
    assert real[:, 1].max() > 310
    assert follows(straight, (100, 200), (700, 200))


@pytest.mark.parametrize(
    ("profile", "street"), [("car", 12), ("bus", 12), ("bicycle", 6), ("foot", 0)]
)
def test_each_profile_takes_the_nearest_way_that_is_open_to_it(match, profile, street):
    ways = [[(0, y), (600, y)] for y in (0, 6, 12)]
    roads = make_roads(*ways, highway=["footway", "cycleway", "residential"])
    trips = make_trips(drive((50, 0), (550, 0), noise=0))
    (route,) = pieces(match(trips, roads, profile=profile))
    assert route[:, 1] == pytest.approx(street, abs=0.2)


def test_one_way_streets_put_a_trip_on_its_own_carriageway(match):
    roads = make_roads([(0, 0), (600, 0)], [(600, 12), (0, 12)], oneway=[True, True])
    trips = make_trips(drive((50, 8), (550, 8), noise=0), drive((550, 4), (50, 4), noise=0))
    east, west = pieces(match(trips, roads))
    assert east[:, 1] == pytest.approx(0, abs=0.2) and west[:, 1] == pytest.approx(12, abs=0.2)


def test_a_broken_match_keeps_every_piece_and_bridges_nothing(match):
    roads, report = make_roads([(0, 0), (500, 0)], [(530, 0), (1000, 0)]), Report()
    routes = match(make_trips(drive((50, 0), (950, 0))), roads, report=report)
    before, after = pieces(routes)
    assert routes.trip.tolist() == [0, 0]
    assert before[0, 0] < 55 and before[-1, 0] < 500.2 and 529.8 < after[0, 0] < 945 < after[-1, 0]
    assert report.dropped == {"gaps in matched routes, where no road joins two fixes": 1}


def test_a_trip_beyond_valhallas_limits_is_one_route_with_no_seam(match):
    road = [(x, 40 * (x // 500 % 2)) for x in range(-120_000, 120_001, 500)]
    fixes = drive(*road[1:-1], step=12)
    assert len(fixes) > 16_000
    (route,) = pieces(match(make_trips(fixes), roads=make_roads(road)))
    inside = np.abs(route[:, 0]) < 119_490
    assert route[inside] == pytest.approx(np.array(road[2:-2]), abs=0.2)


def test_failed_and_poor_matches_are_rejected_with_their_reason(match):
    nowhere = drive((100, 1500), (700, 1500))
    wandering = drive((100, 0), (300, 0), (300, -150), (330, -150), (330, 0), (700, 0))
    sparse = [(300, 200), (400, 300)]
    trips, report = make_trips(drive(*ELL), nowhere, wandering, sparse), Report()
    routes = match(trips, max_distance=100, report=report)
    assert routes.table.trip_id.tolist() == [0]
    assert {reason: lost.table.trip_id.tolist() for reason, lost in report.rejected} == {
        "trips that matched no road": [1],
        "trips 100 m or more from their matched route": [2],
        "trips whose matched route is 1.1 times their length or more": [3],
    }
    assert match(trips, max_distance=300, max_length_ratio=1.5).table.trip_id.tolist() == [0, 2, 3]
    assert any("`max_length_ratio`" in note for note in report.notes)


def test_stretches_off_the_network_join_the_matched_pieces_exactly(match):
    fixes = drive((50, 0), (300, 0), (300, -300), (500, -300), (500, 0), (750, 0))
    trips = make_trips(fixes, times=[np.arange(len(fixes))])
    routes = match(trips, keep_off_network=True)
    before, off, after = pieces(routes)
    assert routes.off_network.tolist() == [False, True, False]
    assert np.array_equal(before[-1], off[0]) and np.array_equal(off[-1], after[0])
    assert 230 < off[0, 0] < 310 and 490 < off[-1, 0] < 570
    first = int(routes.time[routes.offsets[1]])
    assert off[1:-1] == pytest.approx(fixes[first + 1 : first + len(off) - 1])
    assert (np.diff(routes.time) >= 0).all() and routes.time[-1] == len(fixes) - 1


def test_trips_that_start_or_stay_off_the_network_are_kept_on_request(match):
    leaving, away = drive((100, -300), (100, 0), (700, 0)), drive((100, 1500), (700, 1500))
    report = Report()
    routes = match(make_trips(leaving, away), keep_off_network=True, report=report)
    assert routes.trip.tolist() == [0, 0, 1] and routes.off_network.tolist() == [True, False, True]
    assert pieces(routes)[2] == pytest.approx(away) and not report.dropped


def test_trips_far_from_the_roads_are_told_about_swapped_axes(match):
    trips = make_trips(drive(*ELL))
    with pytest.raises(InputError, match=r"off the given roads.*swapped"):
        match(replace(trips, xy=trips.xy[:, ::-1]))


def test_losing_every_trip_is_an_error_with_a_remedy(match):
    with pytest.raises(InputError, match=r"No trip could be matched.*`max_length_ratio`"):
        match(make_trips([(150, 200), (200, 250)]), max_length_ratio=1.1)


@pytest.mark.parametrize(
    "wrong", [{"profile": "boat"}, {"search_radius": 101}, {"max_distance": float("nan")}]
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(InputError):
        MatchSettings(**wrong)


def test_a_poor_stretch_costs_only_itself_and_is_counted_in_kilometres(match):
    yard = drive((100, 200), (700, 200), (700, 100), (500, 100), (500, 200), (100, 200), noise=0)
    leaving = drive((100, 0), (1300, 0), noise=0)
    roads, report = make_roads(*grid_lines()[:5], [(0, 0), (0, 800)]), Report()
    routes = match(timed(yard, leaving), roads, report)
    assert routes.trip.tolist() == [0, 0, 1] and not report.rejected
    assert report.travel is routes.travel and routes.travel.recorded == pytest.approx(2600)
    assert routes.travel.lost == {
        "beyond the area of the roads": pytest.approx(500, abs=50),
        "where no road fits the fixes": pytest.approx(400, abs=100),
    }
    shown = {reason: stretches.table.trip_id.tolist() for reason, stretches in report.stretches}
    assert shown["stretches left out beyond the area of the roads"] == [1]
    assert shown["stretches left out where no road fits the fixes"] == [0]
    assert routes.travel.is_low and any("`keep_off_network`" in note for note in report.notes)


@pytest.mark.parametrize(("step", "off"), [(10, 70), (50, 120), (200, 400)])
def test_a_route_goes_on_past_a_wild_fix(match, step, off):
    fixes, report = drive((100, 0), (1900, 0), step=step, noise=0), Report()
    fixes[len(fixes) // 2, 1] = off
    (route,) = pieces(match(timed(fixes, step=step), make_roads([(0, 0), (2000, 0)]), report))
    assert follows(route, (100, 0), (1900, 0))
    assert report.dropped == {"wild fixes that a matched route goes on past": 1}


def test_fixes_two_minutes_apart_on_a_motorway_make_one_route(match):
    roads = make_roads([(x, 0) for x in range(0, 20_000, 500)], highway=["motorway"], oneway=[True])
    fixes = [(100 + 3900 * i, 0) for i in range(5)]
    (route,) = pieces(match(make_trips(fixes, times=[120 * np.arange(5)]), roads))
    assert follows(route, fixes[0], fixes[-1])


def test_a_tunnel_is_followed_however_far_it_bends_from_the_chord(match):
    tunnel = [(0, 0), (200, 0), (900, 400), (1600, 0), (1800, 0)]
    fixes = [(20, 0), (100, 0), (180, 0), (1620, 0), (1700, 0), (1780, 0)]
    (route,) = pieces(match(make_trips(fixes, times=[[0, 4, 8, 95, 99, 103]]), make_roads(tunnel)))
    assert follows(route, (20, 0), *tunnel[1:-1], (1780, 0))


@pytest.mark.parametrize(("seconds", "count"), [(10, 2), (70, 1)])
def test_a_way_round_is_taken_only_if_there_was_time_for_it(match, seconds, count):
    road = [(0, 0), (400, 0), (400, 200), (600, 200), (600, 0), (1000, 0)]
    fixes = [(x, 0) for x in (100, 200, 300, 380, 620, 700, 800, 900)]
    times = np.cumsum([0, 10, 10, 8, seconds, 8, 10, 10])
    if count == 2:
        times = times * 0.5
    assert len(match(make_trips(fixes, times=[times]), make_roads(road)).trip) == count


def test_the_way_back_from_a_u_turn_is_on_the_route_or_counted_as_left_out(match):
    trips = make_trips(drive((100, 0), (600, 0), (100, 0), step=50, noise=0))
    routes = match(trips, make_roads([(0, 0), (1000, 0)]))
    assert routes.travel.held == pytest.approx(routes.hops().sum(), abs=60)


def test_trips_that_the_papers_test_drops_are_among_the_stretches_left_out(match):
    trips, report = make_trips(drive(*ELL), drive((0, 0), (400, 0), (400, -400))), Report()
    match(trips, report=report, max_distance=100)
    dropped = dict(report.stretches)["stretches left out in trips too far from their route"]
    assert dropped.hops().sum() == pytest.approx(trips.select(np.array([False, True])).hops().sum())
