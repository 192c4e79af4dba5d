"""The proxy counts the trips of the road under a transect, and judges maps as the truth does."""

import numpy as np
import pytest

import trajflow_core as tf
from tests.align.shapes import drive, recorded
from tests.builders import ORIGIN, make_trips
from tests.judge import miscounted, thinned
from trajflow_core.align import overline
from trajflow_core.compare import CompareSettings, Comparison
from trajflow_core.measure.route_index import RouteIndex
from trajflow_core.memo import Memo
from trajflow_core.synthetic import helsinki_roads, simulate_trips


def road(y):
    return [(0, y), (600, y)]


def bundle(y, count, noise, rng):
    return [drive(road(y), rng, 0.3) + rng.normal(0, (0, noise)) for _ in range(count)]


def counts(trips, *ys, corridor=0.0):
    places = np.array([(300, y) for y in ys]) + ORIGIN
    return RouteIndex(trips).on_road(places, np.tile([1.0, 0], (len(ys), 1)), corridor)


def test_a_wide_bundle_is_counted_whole_from_anywhere_in_it():
    found = counts(recorded(bundle(0, 200, 9, np.random.default_rng(1))), -12, 0, 12)
    assert found.flow == pytest.approx(200, abs=3)
    assert (np.diff(found.extent) > 35).all()


def test_a_second_road_and_a_crossing_street_are_not_counted():
    rng = np.random.default_rng(1)
    across = [drive([(300, -200), (300, 200)], rng, 2) for _ in range(50)]
    trips = recorded(bundle(0, 120, 2, rng) + bundle(12, 40, 2, rng) + across)
    assert counts(trips, 0, 12).flow == pytest.approx([120, 40], abs=2)
    assert counts(trips, 0, corridor=20).flow.tolist() == [160]


@pytest.mark.parametrize(("gap", "flows"), [(3, [7, 7]), (6, [3, 4])])
def test_routes_are_on_one_road_if_they_differ_as_matched_routes_do(gap, flows):
    trips = make_trips(road(0), road(0), road(gap), weights=[1, 2, 4])
    assert counts(trips, 0, gap).flow.tolist() == flows


def test_the_width_in_use_is_the_same_for_every_map():
    rng = np.random.default_rng(1)
    maps = tf.compare_maps(tf.prepare(recorded(bundle(0, 60, 5, rng) + bundle(90, 20, 5, rng))))
    (width,) = {maps.errors(method).width for method in maps.methods}
    assert width == pytest.approx(23, rel=0.2)  # 60 trips span about 4.6 SDs.


def test_the_headline_weighs_each_transect_by_its_length():
    trips = make_trips([(0, 0), (1000, 0)], [(500, 1), (505, 1)], weights=[9, 1])
    errors = tf.transect_errors(overline(trips), routes=trips, width=10)
    assert errors.mean_error == pytest.approx(9 / 21)
    assert errors.miscounted == pytest.approx(9 * 5 / (9 * 1000 + 10 * 5))


@pytest.fixture(scope="module")
def town():
    return simulate_trips(helsinki_roads(), count=400, seed=5)


@pytest.mark.parametrize("seconds", [1, 5, 15])
def test_it_ranks_the_maps_and_prefers_an_epsilon_as_the_truth_does(town, seconds):
    project, truth, memo = tf.prepare(thinned(town.trips, seconds)), overline(town.routes), Memo(9)
    tried = [
        Comparison(project, CompareSettings(tf.AlignSettings(epsilon=e)), memo=memo)
        for e in (5, 10, 20, 40)
    ]
    maps = tried[0]
    by_truth = {
        m: tf.transect_errors(maps.flow_map(m), truth=truth).miscounted for m in maps.methods
    }
    assert sorted(maps.methods, key=lambda m: maps.errors(m).miscounted) == sorted(
        by_truth, key=by_truth.get
    )
    assert (maps.errors().doubt is not None) == (seconds == 15)
    if seconds < 15:
        true_errors = [miscounted(each.flow_map(), truth) for each in tried]
        preferred = np.argmin([each.errors().miscounted for each in tried])
        assert true_errors[preferred] <= min(true_errors) + 0.01


def test_a_stray_beside_a_busy_road_is_no_missing_road():
    rng = np.random.default_rng(1)
    lines = [road(y) for y in rng.normal(0, 4, 100)]
    trips = recorded([drive(line, rng) for line in [*lines, road(24)]])
    errors = tf.transect_errors(overline(make_trips(road(0), weights=[101])), routes=trips)
    assert errors.miscounted < 0.05
