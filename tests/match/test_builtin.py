"""The built-in matcher records what people did, whatever the map allows."""

from dataclasses import replace

import numba
import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tests.builders import UTM, make_trips
from tests.match.towns import GRID, drive, follows, grid_lines, make_roads, pieces, timed
from trajflow_core.align import overline
from trajflow_core.geometry import road_graph
from trajflow_core.geometry.arrays import row_of_each
from trajflow_core.match import MatchSettings, builtin, match_trips, workflow
from trajflow_core.match.network import build_network
from trajflow_core.report import Report
from trajflow_core.synthetic import helsinki_roads, simulate_trips

WRONG_WAY, CLOSED = "the wrong way along a one-way road", "on a road closed to the profile"


def match(trips, roads=GRID, **choices):
    report = Report()
    return match_trips(trips, roads=roads, settings=MatchSettings(**choices), report=report), report


def bypass(gap, **middle):
    """A street whose middle, drawn westwards, has these tags; and a plain way round that."""
    lines = [[(0, 0), (500, 0)], [(800, 0), (500, 0)], [(800, 0), (1300, 0)]]
    lines.append([(500, 0), (500, gap), (800, gap), (800, 0)])
    usual = {"highway": "residential", "oneway": False}
    columns = {
        k: [usual.get(k), v, usual.get(k), usual.get(k)] for k, v in (usual | middle).items()
    }
    return make_roads(*lines, **columns)


@pytest.mark.parametrize("step", [10, 60, 120])
@pytest.mark.parametrize(
    ("profile", "tags", "against"),
    [
        ("car", {"oneway": True}, WRONG_WAY),
        ("car", {"motor_vehicle": "no", "bus": "yes"}, CLOSED),
        ("car", {"highway": "pedestrian"}, CLOSED),
        ("car", {"access": "private"}, None),
        ("bus", {"motor_vehicle": "no", "psv": "yes"}, None),
        ("bus", {"oneway": True, "oneway:bus": "no"}, None),
        ("bicycle", {"highway": "footway"}, CLOSED),
        ("bicycle", {"highway": "footway", "bicycle": "yes"}, None),
        ("bicycle", {"oneway": True}, WRONG_WAY),
        ("bicycle", {"oneway": True, "cycleway:left": "opposite_lane"}, None),
        ("foot", {"oneway": True}, None),
    ],
)
def test_the_maps_rules_are_costs_and_what_breaks_them_is_counted(step, profile, tags, against):
    trips = timed(drive((20, 0), (1280, 0), step=step), step=step)
    routes, report = match(trips, bypass(40, **tags), profile=profile)
    assert follows(pieces(routes)[0], (20, 0), (1280, 0))
    assert report.against_map == ({against: 1} if against else {})
    for _, stretches in report.stretches:
        assert follows(pieces(stretches)[0], (500, 0), (800, 0))


@pytest.mark.parametrize("tags", [{"oneway": True}, {"access": "no"}, {"highway": "service"}])
def test_where_the_fixes_cannot_tell_the_map_decides(tags):
    routes, report = match(make_trips([(20, 0), (400, 0), (900, 0), (1280, 0)]), bypass(20, **tags))
    assert pieces(routes)[0][:, 1].max() == pytest.approx(20) and not report.against_map


@pytest.mark.parametrize("step", [10, 150])
def test_fixes_on_the_other_carriageway_are_no_wrong_way_drive(step):
    roads = make_roads([(0, 0), (2000, 0)], [(2000, 12), (0, 12)], oneway=[True, True])
    routes, report = match(timed(drive((100, 12), (1900, 12), step=step), step=step), roads)
    assert not pieces(routes)[0][:, 1].any() and not report.against_map


@pytest.mark.parametrize("seed", range(5))
def test_drifting_fixes_of_a_wait_make_no_loop_and_its_time_stays_there(seed):
    rng = np.random.default_rng(seed)
    drift = np.array([385, 200]) + np.clip(rng.normal(0, 4, (90, 2)).cumsum(axis=0), -22, 22)
    fixes = np.vstack([drive((100, 200), (385, 200)), drift, drive((385, 200), (700, 200))])
    roads = make_roads(*grid_lines(), oneway=[True] * 10)
    routes, report = match(timed(fixes), roads)
    assert follows(pieces(routes)[0], (100, 200), (700, 200)) and not report.against_map
    assert routes.time[1] == pytest.approx(10, abs=1)
    assert routes.time[-2] == pytest.approx(len(fixes) - 11, abs=1)


@pytest.mark.parametrize("step", [10, 50])
def test_a_turn_in_mid_block_is_kept(step):
    routes, _ = match(timed(drive((0, 200), (300, 200), (50, 200), step=step), step=step))
    (route,) = pieces(routes)
    tip = route[:, 0].max()
    assert tip == pytest.approx(300, abs=8) and follows(route, (0, 200), (tip, 200), (50, 200))


def test_a_road_that_the_map_lacks_is_not_made_into_a_staircase():
    roads = make_roads(*grid_lines(size=8))
    fixes = drive((0, 200), (400, 200), (1200, 800), (1600, 800))
    routes, report = match(timed(fixes), roads)
    assert shapely.length(routes.lines()) == pytest.approx([400, 400], abs=60)
    assert report.travel.lost == {"where no road fits the fixes": pytest.approx(1000, rel=0.12)}
    kept, report = match(timed(fixes), roads, keep_off_network=True)
    assert kept.off_network.tolist() == [False, True, False] and report.travel.share == 1


def silence(roads, **choices):
    fixes = [(-150, 0), (-100, 0), (-50, 0), (1050, 0), (1100, 0), (1150, 0)]
    ends = [(-200, 0), (0, 0)], [(1000, 0), (1200, 0)]
    trips = make_trips(fixes, times=[[0, 5, 10, 250, 255, 260]])
    return match(trips, make_roads(*ends, *roads), **choices)


def test_a_long_silence_is_crossed_by_the_one_plausible_way_or_left_as_a_gap():
    north, south = [(0, 0), (500, 300), (1000, 0)], [(0, 0), (500, -320), (1000, 0)]
    routes, report = silence([north, [(0, 0), (500, -900), (1000, 0)]])
    assert follows(pieces(routes)[0], (-150, 0), *north, (1150, 0)) and not report.travel.lost
    routes, report = silence([north, south])
    assert len(routes.trip) == 2 and report.travel.lost == {"in long silences": pytest.approx(1100)}
    assert report.dropped == {"gaps in matched routes, where no road joins two fixes": 1}
    assert any("`max_silence`" in note for note in report.notes)
    assert len(silence([north, south], max_silence=300)[0].trip) == 1
    assert not silence([north, south], keep_off_network=True)[0].off_network.any()


def test_a_noisy_trip_gets_more_leeway_than_a_clean_one():
    """The same 150 m beside a service road are that road in one trip, and noise in the other."""
    roads = make_roads([(0, 0), (3000, 0)], [(1400, 0), (1420, 22), (1580, 22), (1600, 0)])
    clean = drive((0, 0), (3000, 0), step=50, noise=0)
    noisy = clean + np.array([(0, 20 * (-1) ** i) for i in range(len(clean))])
    clean[29:32, 1] = noisy[29:32, 1] = 17
    sure, unsure = pieces(match(timed(clean, noisy, step=50), roads)[0])
    assert (sure[:, 1].max(), unsure[:, 1].max()) == (pytest.approx(22), pytest.approx(0))


@pytest.fixture(scope="module")
def helsinki():
    return simulate_trips(helsinki_roads(), count=60, seed=3)


def every(trips, seconds):
    piece = row_of_each(trips.offsets)
    place = np.arange(len(piece)) - trips.offsets[piece]
    keep = (place % seconds == 0) | (place == np.diff(trips.offsets)[piece] - 1)
    offsets = np.searchsorted(np.flatnonzero(keep), trips.offsets)
    return replace(trips, xy=trips.xy[keep], time=trips.time[keep], offsets=offsets)


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize(("seconds", "most"), [(1, 0.02), (15, 0.03), (60, 0.08), (120, 0.1)])
def test_the_traffic_is_kept_at_any_rate_of_fixes(helsinki, seconds, most, has_times):
    trips = every(helsinki.trips, seconds)
    routes, _ = match(trips if has_times else replace(trips, time=None), helsinki.roads)
    driven, found = helsinki.routes.hops().sum(), routes.hops().sum()
    assert routes.travel.share > 0.98 and found == pytest.approx(driven, rel=most)
    streets = helsinki.roads.lines.to_crs(routes.crs).union_all().buffer(0.6)
    assert shapely.covers(streets, overline(routes).lines().geometry()).all()
    if has_times:
        assert (np.diff(routes.time)[routes.segment_starts()] >= 0).all()


def test_routes_depend_on_no_order_batch_or_thread(helsinki, monkeypatch):
    trips = every(helsinki.trips, 10)
    whole, _ = match(trips, helsinki.roads)
    monkeypatch.setattr(builtin.BuiltInMatcher, "batch_fixes", 37)
    monkeypatch.setattr(workflow, "MOST_THREADS", 1)
    shuffled = replace(helsinki.roads, lines=helsinki.roads.lines.sample(frac=1, random_state=0))
    order = np.arange(len(trips))[::-1]
    backwards = replace(trips.take_pieces(order), trip=order[::-1])
    again, _ = match(backwards, shuffled)
    assert sorted(map(bytes, pieces(whole))) == sorted(map(bytes, pieces(again)))


@pytest.mark.parametrize("seed", range(20))
def test_any_fixes_give_connected_routes_on_the_roads_and_a_full_account(seed):
    rng = np.random.default_rng(seed)
    lines = [rng.uniform(0, 600, (rng.integers(2, 5), 2)).round(-1) for _ in range(12)]
    roads = make_roads(*lines, [(0, 0), (90, 0), (0, 90), (0, 0)], oneway=rng.random(13) < 0.4)
    walks = [300 + rng.normal(0, size, (40, 2)).cumsum(axis=0) for size in (0.01, 3, 15, 60, 200)]
    times = [np.cumsum(rng.choice([0, 1, 30, 400], 40)) for _ in walks]
    trips = make_trips(
        *walks,
        [(300, 300)] * 2,
        drive(*lines[0]),
        times=[*times, [0, 0], np.full(len(drive(*lines[0])), np.nan)],
    )
    routes, report = match(trips, roads, keep_off_network=bool(seed % 2))
    on_roads = routes.lines()[slice(None) if routes.off_network is None else ~routes.off_network]
    assert shapely.covers(roads.lines.union_all().buffer(0.6), on_roads).all()
    assert not (np.diff(routes.time)[routes.segment_starts()] < 0).any()
    left_out = sum(each.hops().sum() for reason, each in report.stretches if "left out" in reason)
    assert report.travel.held + left_out == pytest.approx(trips.hops().sum())


@numba.njit
def _costs_onto(arcs, labels, first):
    costs = np.empty(len(arcs.values))
    for last in range(len(costs)):
        end = arcs.values[last ^ 1]
        goal = road_graph.Goal(end[road_graph.END_X], end[road_graph.END_Y], 0.8, 0.0, 0.0)
        road_graph.begin(labels, np.inf, 50.0)
        road_graph.add_target(labels, last, 0.0)
        road_graph.add_source(arcs, labels, goal, 0, first, 0.0, 0.0)
        road_graph.search(arcs, labels, goal)
        costs[last] = road_graph.cost_onto(labels, last)
    return costs


def test_the_search_finds_what_dijkstra_does():
    rng = np.random.default_rng(0)
    lines = rng.uniform(0, 900, (25, 3, 2))
    classes = rng.choice(["motorway", "residential", "footway"], 25)
    roads = make_roads(*lines, highway=classes, oneway=rng.random(25) < 0.5)
    arcs = build_network(roads, UTM, MatchSettings(), Report()).arcs
    cost = arcs.values[:, road_graph.COST]
    graph = csr_array(
        (
            arcs.turn_cost + 50 * arcs.penalised + cost[arcs.onto],
            (road_graph.turns_from(arcs), arcs.onto),
        )
    )
    found = _costs_onto(arcs, road_graph.make_memory(arcs), 7)
    assert np.delete(found + cost, 7) == pytest.approx(np.delete(dijkstra(graph, indices=7), 7))


@pytest.mark.parametrize("step", [10, 50])
@pytest.mark.parametrize("yard", [[], [(110, 400)]])
def test_a_short_way_on_the_road_is_kept(step, yard):
    fixes = drive((10, 0), (110, 0), *yard, step=step, noise=1)
    routes, _ = match(timed(fixes, step=step), make_roads([(0, 0), (500, 0)]))
    assert routes.hops().sum() == pytest.approx(100, abs=25)
