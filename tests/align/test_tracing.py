"""Raw trips with no road network."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy.signal import lfilter

from tests.align.shapes import drive, flow_at, graph_of_lines, length_of, recorded
from tests.builders import ORIGIN, make_trips
from trajflow_core.align import AlignSettings, align, suggest_epsilon
from trajflow_core.aligner import Aligner
from trajflow_core.errors import InputError
from trajflow_core.model.trips import concatenate
from trajflow_core.report import Report
from trajflow_core.trace import plan, sampling
from trajflow_core.trace.corners import gather_crowd, with_corners
from trajflow_core.trace.junctions import separate_carriageways
from trajflow_core.trace.sampling import draw_pieces

MAIN = [(0, 0), (600, 0)]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def traced(lines, **settings):
    return align(recorded(lines), AlignSettings(**settings)).flow_map


def distance_to(flow_map, x, y):
    point = shapely.Point(ORIGIN + np.array([x, y]))
    return shapely.distance(flow_map.lines().geometry(), point).min()


def test_a_noisy_road_becomes_one_line_in_the_middle_of_its_traffic(rng):
    flow_map = traced([drive(MAIN[:: 1 if i % 3 else -1], rng, 5) for i in range(60)])
    assert length_of(flow_map) == pytest.approx(600, abs=12)
    assert np.abs(flow_map.vertices[:, 1] - ORIGIN[1]).mean() < 0.6
    middle = flow_map.lines().length.argmax()
    assert (flow_map.lines().forward[middle], flow_map.lines().backward[middle]) == (40, 20)


def test_a_junction_is_connected_and_keeps_its_corner(rng):
    routes = [MAIN, [(0, 0), (300, 0), (300, 300)], [(300, 300), (300, 0), (600, 0)]]
    flow_map = traced([drive(route, rng) for route in routes for _ in range(15)])
    assert [flow_at(flow_map, *at, within=2) for at in [(150, 0), (450, 0), (300, 150)]] == [30] * 3
    junctions = flow_map.vertices[np.bincount(flow_map.edges.ravel()) > 2] - ORIGIN
    assert junctions == pytest.approx(np.array([[300, 0]]), abs=2)


def test_streets_that_cross_at_a_shallow_angle_exchange_no_traffic(rng):
    other = [(0, -140), (600, 140)]
    flow_map = traced([drive(route, rng) for route in [MAIN] * 30 + [other] * 8])
    places = [(100, 0), (500, 0), (150, -70), (450, 70)]
    assert [flow_at(flow_map, *at, within=3) for at in places] == [30, 30, 8, 8]


def drifting(route, rng):
    return drive(route, rng, 1) + rng.normal(0, 3, 2)


@pytest.mark.parametrize(("gap", "flows"), [(9, (100, 6)), (0, (106, 0))])
def test_trips_from_one_branch_show_a_service_road_within_the_noise(rng, gap, flows):
    branch = [(100, 300), (100, gap), (500, gap), (500, 300)]
    flow_map = traced([drifting(route, rng) for route in [MAIN] * 100 + [branch] * 6], epsilon=4)
    found = flow_at(flow_map, 300, 0, within=3), flow_at(flow_map, 300, 9, within=4)
    assert found == pytest.approx(flows, abs=2)


def test_a_slip_road_leaves_where_it_really_does(rng):
    slip = [(0, 0), (200, 0), *((200 + x, 0.08 * x + (x / 40) ** 3) for x in range(20, 300, 20))]
    flow_map = traced([drive(route, rng) for route in [MAIN] * 60 + [slip] * 25])
    (junction,) = flow_map.vertices[np.bincount(flow_map.edges.ravel()) > 2] - ORIGIN
    assert junction[0] == pytest.approx(200, abs=15)


def test_a_roundabout_keeps_its_hole(rng):
    arc = [(300 + 18 * np.cos(a), 18 * np.sin(a)) for a in np.linspace(np.pi, 0, 12)]
    north = [(0, 0), *arc, (600, 0)]
    south = [(x, -y) for x, y in north[::-1]]
    flow_map = traced([drive(route, rng, step=6) for route in [north] * 20 + [south] * 10])
    assert (flow_at(flow_map, 300, 18, 4), flow_at(flow_map, 300, -18, 4)) == (20, 10)
    assert distance_to(flow_map, 300, 0) > 10


def test_an_excursion_joins_the_busy_road_and_a_one_trip_street_stays(rng):
    busy = [drive(MAIN, rng, 1) + rng.normal(0, (0, 3)) for _ in range(80)]
    excursion = [(0, 0), (200, 0), (240, 11), (360, 11), (400, 0), (600, 0)]
    street = [(0, 0), (100, 0), (100, -60), (500, -60), (500, 0), (600, 0)]
    flow_map = traced([*busy, drive(excursion, rng, 1), drive(street, rng, 1)])
    assert (flow_at(flow_map, 300, 0, 3), flow_at(flow_map, 300, -60, 3)) == (81, 1)
    assert distance_to(flow_map, 300, 11) > 8


@pytest.mark.parametrize(("keep", "flows"), [(False, [50, 50]), (True, [30, 20])])
def test_opposite_carriageways_can_be_kept_apart(rng, keep, flows):
    routes = [MAIN] * 30 + [[(600, 7), (0, 7)]] * 20
    flow_map = traced([drive(route, rng) for route in routes], epsilon=10, keep_carriageways=keep)
    assert [flow_at(flow_map, 300, y, within=6 if keep else 8) for y in (0, 7)] == flows


def test_carriageways_that_touch_are_untied_and_a_crossroads_is_not():
    east, west = [(0, 0), (20, 4), (40, 0)], [(40, 8), (20, 4), (0, 8)]
    assert separate_carriageways(graph_of_lines(east, west)).degree.max() == 2
    assert (
        separate_carriageways(graph_of_lines(east, [(20, -20), (20, 4), (20, 30)])).degree.max()
        == 4
    )


def test_sparse_trips_among_dense_ones_do_not_inflate_epsilon(rng):
    bends = [(x, 60 * (x // 150 % 2)) for x in range(0, 1500, 150)]
    dense = [drive(bends, rng) for _ in range(30)]
    sparse = [drive(bends, rng, step=130) for _ in range(30)]
    mixed, alone = (suggest_epsilon(recorded(lines)).epsilon for lines in (dense + sparse, dense))
    assert mixed == pytest.approx(alone, abs=0.5)


def test_sparse_fixes_follow_the_road_round_a_corner(rng):
    corner = [(0, 0), (600, 0), (600, 600)]
    dense = [drive(corner, rng) for _ in range(10)]
    flow_map = traced(dense + [drive(corner, rng, step=150) for _ in range(40)], epsilon=5)
    assert length_of(flow_map) == pytest.approx(1200, abs=25)
    assert flow_at(flow_map, 580, 0, within=3) == 50


def test_a_vehicle_that_mills_about_draws_no_tangle(rng):
    lines = [np.vstack([drive(MAIN, rng), rng.normal((600, 0), 3, (200, 2))]) for _ in range(12)]
    assert length_of(traced(lines, epsilon=6)) < 650


@pytest.mark.parametrize("step", [0.5, 1.2, 10])
def test_one_noisy_trip_is_counted_once(rng, step):
    flow_map = traced([drive(MAIN, rng, step=step)])
    assert set(flow_map.flow) == {1}
    assert length_of(flow_map) == pytest.approx(600, abs=15)


@pytest.mark.parametrize("apart", [12, 35])
def test_two_trips_on_neighbouring_streets_are_not_taken_for_noise(rng, apart):
    flow_map = traced([drive(MAIN, rng, 2), drive([(0, apart), (600, apart)], rng, 2)])
    assert [flow_at(flow_map, 300, y, within=3) for y in (0, apart)] == [1, 1]


def test_data_that_is_too_sparse_says_so(rng):
    trips = recorded([drive([(0, 0), (2000, 0), (2000, 900)], rng, step=200) for _ in range(20)])
    report = Report()
    align(trips, report=report)
    assert any("too sparse" in note for note in report.notes)


def test_epsilon_follows_the_noise_and_says_why(rng):
    def advice(noise):
        lines = [drive(MAIN, rng, 0.3) + rng.normal(0, (0, noise)) for _ in range(200)]
        return suggest_epsilon(recorded(lines))

    quiet, loud = advice(1), advice(5)
    assert (quiet.epsilon, loud.epsilon) == pytest.approx((3, 11), rel=0.2)
    assert loud.largest > quiet.largest > quiet.epsilon
    assert f"ε = {loud.epsilon:g} m, since" in loud.reason
    assert loud.warning is None


def test_an_epsilon_within_the_noise_is_widened_for_tracing_and_noted(rng):
    report = Report()
    trips = recorded([drive(MAIN, rng, 5) for _ in range(30)])
    align(trips, AlignSettings(epsilon=0.2), report=report)
    assert report.epsilon == 0.2
    assert any("within the noise" in note for note in report.notes)


def test_stretches_off_the_network_are_traced_and_marked(rng):
    tracks = [np.vstack([(300, 0), drive([(300, 10), (300, 400)], rng)]) for _ in range(12)]
    trips = recorded([[(0, 0), (300, 0), (600, 0)]] * 5 + tracks)
    flow_map = align(replace(trips, off_network=np.arange(17) >= 5)).flow_map
    lines = flow_map.to_geodataframe()
    assert lines.length.groupby(lines.off_network).sum().tolist() == pytest.approx([600, 400], 0.05)
    assert flow_at(flow_map, 300, 200, within=3) == 12
    assert nx.is_weakly_connected(flow_map.to_networkx())


def test_roads_that_the_sample_misses_are_added_from_the_rest(rng, monkeypatch):
    for module in plan, sampling:
        monkeypatch.setattr(module, "SAMPLE_FIXES", 1500)
    streets = [[(x, 0), (x, 250)] for x in (100, 200, 300, 400, 500)]
    flow_map = traced([drive(route, rng) for route in [MAIN] * 150 + streets * 3])
    assert [flow_at(flow_map, x, 150, within=3) for (x, _), _ in streets] == [3] * 5
    assert length_of(flow_map) == pytest.approx(600 + 5 * 250, rel=0.03)


def test_a_draw_from_draws_equals_a_draw_from_the_whole(rng):
    lines = [rng.normal(size=(rng.integers(2, 30), 2)) + rng.uniform(0, 2000, 2) for _ in range(90)]
    for each_place, sizes in ((0, range(200, 230)), (2, range(400, 1000))):
        draws = [draw_pieces(make_trips(*lines[i::3]), 200, each_place) for i in range(3)]
        twice = draw_pieces(concatenate(draws), 200, each_place)
        once = draw_pieces(make_trips(*lines), 200, each_place)
        assert len(once.xy) in sizes
        assert np.array_equal(np.unique(twice.xy, axis=0), np.unique(once.xy, axis=0))


def offset_trips(y, count, noise, rng):
    """Each trip keeps one error all along, so that smoothing cannot take it away."""
    return [drive([(0, y), (600, y)], rng, 0.3) + rng.normal(0, (0, noise)) for _ in range(count)]


@pytest.mark.parametrize("counts", [(60, 60), (100, 20)])
def test_a_second_road_is_not_taken_for_noise(rng, counts):
    trips = recorded(offset_trips(0, counts[0], 2, rng) + offset_trips(10, counts[1], 2, rng))
    assert suggest_epsilon(trips).epsilon < 7
    aligner = Aligner(trips)
    apart, merged = (aligner.align(AlignSettings(epsilon=e)).flow_map for e in ("auto", 15))
    assert [flow_at(apart, 300, y, 3) for y in (0, 10)] == pytest.approx(counts, abs=3)
    assert flow_at(merged, 300, 5, 8) == sum(counts)


def test_roads_are_traced_once_for_every_epsilon(rng, monkeypatch):
    calls, trace = [], plan.trace_main_roads
    monkeypatch.setattr(plan, "trace_main_roads", lambda *given: calls.append(1) or trace(*given))
    aligner = Aligner(recorded([drive(MAIN, rng) for _ in range(30)]))
    results = [aligner.align(AlignSettings(epsilon=e)) for e in (0.5, "auto", 30)]
    assert (len(calls), [each.flow_map.flow.max() for each in results]) == (1, [30] * 3)
    steps = results[1].steps
    assert (steps[0].stage, steps[0].network().flow.max()) == ("The raw trips", 1)
    assert steps[1].stage.startswith("Tracing") and length_of(steps[2].network()) < 700


def test_a_poor_device_is_put_on_the_road_of_the_good_ones(rng):
    long = [(0, 0), (3000, 0)]
    poor = [drive(long, rng, 1) for _ in range(3)]
    for line in poor:
        line[:, 1] += 18 * np.sin(line[:, 0] / rng.uniform(40, 70) + rng.uniform(0, 6))
    flow_map = traced([drive(long, rng, 2) for _ in range(40)] + poor)
    assert length_of(flow_map) == pytest.approx(3000, rel=0.03)


def test_sparse_trips_together_show_a_corner_that_each_of_them_cuts(rng):
    corner = [(0, 0), (500, 0), (500, 90), (1100, 90)]
    flow_map = traced([drive(corner, rng, step=160) for _ in range(300)])
    assert length_of(flow_map) == pytest.approx(1190, rel=0.04)
    assert max(distance_to(flow_map, *bend) for bend in corner[1:3]) < 12
    assert flow_at(flow_map, 500, 45, within=5) > 290


def test_long_rides_that_seldom_meet_give_a_steady_epsilon(rng, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_FIXES", 1000)
    rides = [offset_trips(5000 * (ride % 30), 1, 6, rng)[0] for ride in range(600)]
    halves = [suggest_epsilon(recorded(half)).epsilon for half in (rides[:300], rides[300:])]
    assert halves == pytest.approx([13, 13], rel=0.2)


def test_a_tangle_that_is_not_traced_stops_early_and_says_why(rng):
    lines = [rng.uniform(0, 2000, (2, 2)) for _ in range(900)]
    with pytest.raises(InputError, match=r"cross more than.*trace='always'"):
        align(make_trips(*lines), AlignSettings(epsilon=1, trace="never"))


def wandering(route, rng):
    """Return a drive with an error of 3 m SD that lasts for about 20 fixes."""
    line, memory = drive(route, rng, 0), np.exp(-1 / 20)
    shocks = rng.normal(0, 3, line.shape)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return line + lfilter([1], [1, -memory], shocks, axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_trips_that_wander_between_two_busy_roads_draw_no_links(seed):
    rng = np.random.default_rng(seed)
    one = [(-300, -300), (0, 0), (600, 0), (900, -300)]
    other = [(-300, 312), (0, 12), (600, 12), (900, 312)]
    flow_map = traced([wandering(route, rng) for route in (one, other) for _ in range(100)])
    assert [flow_at(flow_map, 300, y, within=3) for y in (0, 12)] == [100, 100]
    assert np.bincount(flow_map.edges.ravel()).max() == 2


def test_a_lone_trip_keeps_its_turn_off_a_busy_road(rng):
    routes = [MAIN] * 100 + [[(0, 0), (300, 0), (300, 60)]]
    flow_map = traced([drive(route, rng) for route in routes])
    assert [flow_at(flow_map, *at, within=5) for at in [(300, 45), (450, 0)]] == [1, 100]


def test_a_gap_in_a_dense_trip_does_not_send_it_back_to_where_others_wait():
    waiting = [[(202, 2), (242, 2), (282, 2)]] * 12
    gappy = [(x, 2) for x in [*range(0, 150, 10), 312, *range(470, 900, 10)]]
    trips = recorded([gappy, *waiting, [(0, 50), (10, 50)]])
    cornered = with_corners(trips, gather_crowd(trips, 5.0), 5.0)
    assert np.abs(cornered.xy[:, 0] - ORIGIN[0] - 312).min() < 1
