import os
from dataclasses import replace

import numpy as np
import pytest
import shapely

from tests.builders import make_trips
from tests.match.towns import drive, follows, grid_lines, make_roads, pieces
from trajflow_core.errors import InputError, MatchError
from trajflow_core.match import MatchSettings, match_trips
from trajflow_core.match.valhalla import installation, samples
from trajflow_core.report import Report

GRID = make_roads(*grid_lines())
ELL = [(100, 200), (400, 200), (400, 500)]
KEEP = MatchSettings(keep_off_network=True)


def test_noisy_trips_land_on_their_roads_and_share_vertices_in_both_directions():
    trips = make_trips(drive(*ELL), drive(*ELL[::-1], seed=1), weights=[2, 3], mode=["a", "b"])
    routes = match_trips(trips, roads=GRID)
    there, back = pieces(routes)
    assert follows(there, *ELL) and follows(back, *ELL[::-1])
    assert len(there) == 5
    assert np.array_equal(there[1:-1], back[1:-1][::-1])
    assert routes.table.equals(trips.table) and routes.time is None and routes.off_network is None


def test_vertices_get_the_time_at_which_they_were_passed():
    fixes = drive(*ELL, noise=0)
    seconds = np.arange(len(fixes)) + np.where(np.arange(len(fixes)) > 20, 90, 0)  # a red light
    routes = match_trips(make_trips(fixes, times=[1e9 + seconds]), roads=GRID)
    assert routes.time - 1e9 == pytest.approx([0, 10, 120, 140, 150], abs=0.1)


def test_a_loop_driven_twice_is_counted_twice_with_rising_times():
    block = [(400, 200), (400, 400), (200, 400), (200, 200)]
    corners = [(300, 200), *block, *block, (300, 200)]
    fixes = drive(*corners)
    routes = match_trips(make_trips(fixes, times=[np.arange(len(fixes))]), roads=GRID)
    assert follows(pieces(routes)[0], *corners)
    assert routes.time[1:-1] == pytest.approx(np.arange(10, 160, 20), abs=1)


def test_a_real_turn_back_is_kept_but_a_stray_fix_makes_no_spur():
    out_and_back = [(100, 200), (400, 200), (400, 330), (400, 200), (700, 200)]
    stray = drive((100, 200), (700, 200), noise=0)
    stray[30] = (400, 232)
    roads = make_roads([(0, 200), (800, 200)], [(400, 200), (400, 335)])
    real, straight = pieces(match_trips(make_trips(drive(*out_and_back), stray), roads=roads))
    assert real[:, 1].max() > 310
    assert follows(straight, (100, 200), (700, 200))


@pytest.mark.parametrize(
    ("profile", "street"), [("car", 12), ("bus", 12), ("bicycle", 6), ("foot", 0)]
)
def test_each_profile_takes_the_nearest_way_that_is_open_to_it(profile, street):
    ways = [[(0, y), (600, y)] for y in (0, 6, 12)]
    roads = make_roads(*ways, highway=["footway", "cycleway", "residential"])
    trips = make_trips(drive((50, 0), (550, 0), noise=0))
    (route,) = pieces(match_trips(trips, roads=roads, settings=MatchSettings(profile=profile)))
    assert route[:, 1] == pytest.approx(street, abs=0.2)


def test_one_way_streets_put_a_trip_on_its_own_carriageway():
    roads = make_roads([(0, 0), (600, 0)], [(600, 12), (0, 12)], oneway=[True, True])
    trips = make_trips(drive((50, 8), (550, 8), noise=0), drive((550, 4), (50, 4), noise=0))
    east, west = pieces(match_trips(trips, roads=roads))
    assert east[:, 1] == pytest.approx(0, abs=0.2) and west[:, 1] == pytest.approx(12, abs=0.2)


def test_a_broken_match_keeps_every_piece_and_bridges_nothing():
    roads, report = make_roads([(0, 0), (500, 0)], [(530, 0), (1000, 0)]), Report()
    routes = match_trips(make_trips(drive((50, 0), (950, 0))), roads=roads, report=report)
    before, after = pieces(routes)
    assert routes.trip.tolist() == [0, 0]
    assert before[0, 0] < 55 and before[-1, 0] < 500.2 and 529.8 < after[0, 0] < 945 < after[-1, 0]
    assert report.dropped == {"gaps in matched routes, where no road joins two fixes": 1}


def test_a_trip_beyond_valhallas_limits_is_one_route_with_no_seam():
    road = [(x, 40 * (x // 500 % 2)) for x in range(-120_000, 120_001, 500)]
    fixes = drive(*road[1:-1], step=12)
    assert len(fixes) > 16_000
    (route,) = pieces(match_trips(make_trips(fixes), roads=make_roads(road)))
    inside = np.abs(route[:, 0]) < 119_490
    assert route[inside] == pytest.approx(np.array(road[2:-2]), abs=0.2)


@pytest.mark.parametrize("window", [1, 2, 3, 7])
def test_seams_leave_no_mark_wherever_they_fall(window, monkeypatch):
    trips = make_trips(*(drive(*ELL, (400, 600), (700, 600), seed=seed) for seed in range(5)))
    whole = match_trips(trips, roads=GRID, cache=False)
    monkeypatch.setattr(samples, "WINDOW_SAMPLES", window)
    cut = match_trips(trips, roads=GRID, cache=False)
    assert np.array_equal(cut.offsets, whole.offsets) and np.array_equal(cut.xy, whole.xy)


def test_failed_and_poor_matches_are_rejected_with_their_reason():
    nowhere = drive((100, 1500), (700, 1500))
    wandering = drive((100, 0), (300, 0), (300, -150), (330, -150), (330, 0), (700, 0))
    sparse = [(300, 200), (400, 300)]
    trips, report = make_trips(drive(*ELL), nowhere, wandering, sparse), Report()
    papers = MatchSettings(max_distance=100)
    assert match_trips(trips, roads=GRID).table.trip_id.tolist() == [0, 2, 3]
    routes = match_trips(trips, roads=GRID, settings=papers, report=report)
    assert routes.table.trip_id.tolist() == [0]
    assert {reason: lost.table.trip_id.tolist() for reason, lost in report.rejected} == {
        "trips that matched no road": [1],
        "trips 100 m or more from their matched route": [2],
        "trips whose matched route is 1.1 times their length or more": [3],
    }
    lenient = MatchSettings(max_distance=300, max_length_ratio=1.5)
    assert match_trips(trips, roads=GRID, settings=lenient).table.trip_id.tolist() == [0, 2, 3]
    assert any("--max-length-ratio" in note for note in report.notes)


def test_stretches_off_the_network_join_the_matched_pieces_exactly():
    fixes = drive((50, 0), (300, 0), (300, -300), (500, -300), (500, 0), (750, 0))
    trips = make_trips(fixes, times=[np.arange(len(fixes))])
    routes = match_trips(trips, roads=GRID, settings=KEEP)
    before, off, after = pieces(routes)
    assert routes.off_network.tolist() == [False, True, False]
    assert np.array_equal(before[-1], off[0]) and np.array_equal(off[-1], after[0])
    assert 230 < off[0, 0] < 310 and 490 < off[-1, 0] < 570
    first = int(routes.time[routes.offsets[1]])
    assert off[1:-1] == pytest.approx(fixes[first + 1 : first + len(off) - 1])
    assert (np.diff(routes.time) >= 0).all() and routes.time[-1] == len(fixes) - 1


def test_trips_that_start_or_stay_off_the_network_are_kept_on_request():
    leaving, away = drive((100, -300), (100, 0), (700, 0)), drive((100, 1500), (700, 1500))
    report = Report()
    routes = match_trips(make_trips(leaving, away), roads=GRID, settings=KEEP, report=report)
    assert routes.trip.tolist() == [0, 0, 1] and routes.off_network.tolist() == [True, False, True]
    assert pieces(routes)[2] == pytest.approx(away) and not report.dropped


def test_trips_far_from_the_roads_are_told_about_swapped_axes():
    trips = make_trips(drive(*ELL))
    with pytest.raises(InputError, match=r"off the given roads.*swapped"):
        match_trips(replace(trips, xy=trips.xy[:, ::-1]), roads=GRID)


def test_losing_every_trip_is_an_error_with_a_remedy():
    with pytest.raises(InputError, match=r"No trip could be matched.*--max-length-ratio"):
        papers = MatchSettings(max_length_ratio=1.1)
        match_trips(make_trips([(150, 200), (200, 250)]), roads=GRID, settings=papers)


def test_valhalla_is_found_with_an_empty_path(monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    routes = match_trips(make_trips(drive(*ELL)), roads=GRID, cache=False)
    assert shapely.length(routes.lines()) == pytest.approx([600], abs=10)


def test_a_missing_valhalla_names_the_alternatives(monkeypatch):
    monkeypatch.setattr(installation, "DISTRIBUTIONS", ("not-installed",))
    with pytest.raises(MatchError, match=r"--valhalla URL.*Docker.*leave out --roads"):
        match_trips(make_trips(drive(*ELL)), roads=GRID)


@pytest.mark.parametrize(
    "wrong", [{"profile": "boat"}, {"search_radius": 101}, {"max_distance": float("nan")}]
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(InputError):
        MatchSettings(**wrong)
