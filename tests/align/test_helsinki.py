"""The whole pipeline on simulated trips over real streets, against their true flows."""

import pytest

import trajflow_core as tf
from tests.judge import miscounted, thinned
from trajflow_core.align import overline
from trajflow_core.synthetic import helsinki_roads, simulate_trips


@pytest.fixture(scope="module")
def town():
    return simulate_trips(helsinki_roads(), count=400, seed=3)


@pytest.fixture(scope="module")
def truth(town):
    return overline(town.routes)


def test_the_judge_sees_a_wrong_map(town, truth):
    assert miscounted(truth.reweighted(0.5 * town.routes.weight), truth) == pytest.approx(
        0.5, abs=0.01
    )
    assert miscounted(overline(town.trips), truth) > 0.5


def test_true_routes_keep_their_flows_when_aligned(town, truth):
    assert miscounted(tf.build_flow_map(town.routes), truth) < 0.005


@pytest.mark.parametrize(("seconds", "limit"), [(1, 0.02), (15, 0.03), (60, 0.15)])
def test_with_roads(town, truth, seconds, limit):
    flow_map = tf.build_flow_map(thinned(town.trips, seconds), roads=town.roads)
    assert miscounted(flow_map, truth) < limit
    assert flow_map.travel.share > 0.99


def test_with_no_roads(town, truth):
    flow_map = tf.build_flow_map(town.trips)
    assert miscounted(flow_map, truth) < 0.03
    assert flow_map.lines().length.sum() == pytest.approx(truth.lines().length.sum(), rel=0.03)
