from collections import Counter

import numpy as np
import pytest

from tests.ask.brute_force import at
from tests.builders import make_trips
from trajflow_core import ask
from trajflow_core.align import overline
from trajflow_core.ask.turns import ENDS, STARTS
from trajflow_core.errors import InputError

N, E, S, W, MIDDLE = (0, 200), (200, 0), (0, -200), (-200, 0), (0, 0)


def movements(trips, place=MIDDLE, min_trips=1, **options):
    flow_map = overline(trips)
    junction = ask.junction_at(flow_map, at(*place), min_trips=min_trips, **options)
    table = ask.turning_counts(flow_map, junction, min_trips=min_trips).movements
    return {(row["from"], row["to"], row.turn): row.flow for _, row in table.iterrows()}


def busy_junctions(flow_map, count=8):
    ends = flow_map.edges.ravel()
    through = np.bincount(ends, np.repeat(flow_map.flow, 2)) * (np.bincount(ends) >= 3)
    nodes = np.argsort(-through)[: 5 * count : 5]
    return [ask.junction_at(flow_map, tuple(flow_map.vertices[node])) for node in nodes]


def test_a_crossroads_has_each_kind_of_movement():
    ways = [S, MIDDLE, N], [S, MIDDLE, E], [S, MIDDLE, W], [S, MIDDLE, S], [MIDDLE, E], [W, MIDDLE]
    assert movements(make_trips(*ways, weights=[1, 2, 3, 4, 5, 6])) == {
        ("South", "North", "straight"): 1,
        ("South", "East", "right"): 2,
        ("South", "West", "left"): 3,
        ("South", "South", "U-turn"): 4,
        (STARTS, "East", "start"): 5,
        ("West", ENDS, "end"): 6,
    }


@pytest.mark.parametrize("radius", [8, 20, 45])
def test_a_roundabout_is_one_junction(radius):
    angles = np.radians(np.arange(-90, 451, 15))
    ring = np.round(radius * np.column_stack([np.cos(angles), np.sin(angles)]), 3).tolist()
    trips = make_trips([S, *ring[:7], E], [S, *ring[:19], W], [N, *ring[12:31], E])
    assert movements(trips) == {
        ("South", "East", "right"): 1,
        ("South", "West", "left"): 1,
        ("North", "East", "left"): 1,
    }


def test_a_path_through_a_large_roundabout_is_no_arm():
    angles = np.radians(np.arange(-90, 271, 15))
    ring = np.round(110 * np.column_stack([np.cos(angles), np.sin(angles)]), 3).tolist()
    rounds = [[S, *ring[:13], N], [N, *ring[12:], S]] * 20
    trips = make_trips(*rounds, [S, ring[0], MIDDLE, ring[6], E], [S, ring[0], (-20, -60)])
    junction = ask.junction_at(overline(trips), at(0, -110))
    assert [arm.name for arm in junction.arms] == ["North", "East", "South"]


def test_arms_that_converge_keep_their_order_on_the_map():
    upper, lower = [(0, 10), (40, 2), (200, 2)], [(0, -10), (40, -2), (200, -2)]
    trips = make_trips([N, *upper], [N, (0, 10), *lower], [S, *lower])
    arms = ask.junction_at(overline(trips), at(0, 10)).arms
    heights = [arm.xy[1] for arm in arms]
    assert len(arms) == 4 and heights == sorted(heights, reverse=True)


def test_a_square_block_is_no_roundabout():
    a, b, c, d = (0, 0), (60, 0), (60, 60), (0, 60)
    trips = make_trips([W, a, b, c, (60, 200)], [(200, 60), c, d, a, S])
    assert set(movements(trips)) == {("West", "East", "straight"), ("North", "South", "straight")}


def test_two_carriageways_make_one_arm_unless_a_single_node_is_asked_for():
    near, far = (0, -7), (0, 7)
    trips = make_trips(
        [(-200, -7), near, (200, -7)],
        [(200, 7), far, (-200, 7)],
        [S, near, far, (-200, 7)],
        [(200, 7), far, near, (200, -7)],
    )
    assert movements(trips) == {
        ("West", "East", "straight"): 1,
        ("East", "West", "straight"): 1,
        ("South", "West", "left"): 1,
        ("East", "East", "U-turn"): 1,
    }
    assert movements(trips, near, cluster=0) == {
        ("West", "East", "straight"): 1,
        ("South", "North", "straight"): 1,
        ("North", "East", "left"): 1,
    }


def test_movements_are_those_of_the_true_routes(flow_map, passages):
    steps = passages.assign(step=np.where(passages.forward, passages.edge, ~passages.edge))
    junctions = busy_junctions(flow_map)
    assert any(junction.radius > 0 for junction in junctions)
    for junction in junctions:
        arm_of = {step: arm.name for arm in junction.arms for step in arm.steps}
        expected = Counter()
        there = steps[steps.step.isin([*arm_of, *(~step for step in arm_of)])]
        for (_, weight), trip in there.groupby(["trip", "weight"]):
            origin = STARTS
            for step in trip.step:
                if step in arm_of:
                    expected[origin, arm_of[step]] += weight
                origin = arm_of.get(~step, STARTS)
            if origin != STARTS:
                expected[origin, ENDS] += weight
        table = ask.turning_counts(flow_map, junction).movements
        assert table.set_index(["from", "to"]).flow.to_dict() == expected


@pytest.mark.parametrize("between", [None, "03:00-04:10"])
def test_turns_add_up_to_the_arms_flows(flow_map, between):
    kept = ask.filter_map(flow_map, ask.Filter(period=ask.Period(between=between)))

    def flow(step):
        return kept.forward[step] if step >= 0 else kept.backward[~step]

    for junction in busy_junctions(flow_map):
        matrix = ask.turning_counts(kept, junction).matrix()
        for arm in junction.arms:
            assert matrix.loc[arm.name].sum() == sum(flow(~step) for step in arm.steps)
            assert matrix[arm.name].sum() == sum(flow(step) for step in arm.steps)


def test_rare_movements_and_hidden_arms_are_withheld():
    ways = [[S, MIDDLE, N]] * 2 + [[S, MIDDLE, E]] * 2 + [[N, MIDDLE, E], [S, MIDDLE, W]]
    flow_map = overline(make_trips(*ways))
    arms = ask.junction_at(flow_map, at(0, 0), min_trips=2).arms
    assert [arm.name for arm in arms] == ["North", "East", "South"]
    assert movements(make_trips(*ways), min_trips=2) == {
        ("South", "North", "straight"): 2,
        ("South", "East", "right"): 2,
    }


def test_a_junction_with_no_traffic_left_has_no_movements():
    flow_map = overline(make_trips([S, MIDDLE, N], [S, MIDDLE, E]))
    turns = ask.turning_counts(
        flow_map.reweighted(np.zeros(2)), ask.junction_at(flow_map, at(0, 0))
    )
    assert turns.movements.empty
    assert turns.matrix().shape == (3, 3)


def test_a_bend_is_no_junction():
    with pytest.raises(InputError, match="three or more lines"):
        movements(make_trips([S, MIDDLE, E]))


def test_a_cluster_that_swallows_the_whole_map_is_refused():
    left, right = (-5, 0), (5, 0)
    with pytest.raises(InputError, match="smaller cluster"):
        movements(make_trips([left, right], [left, (0, 3), right], [left, (0, -3), right]))
