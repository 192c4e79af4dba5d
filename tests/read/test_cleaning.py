"""Real logs are cleaned, clean data is left alone, and row order never matters."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.builders import ORIGIN
from tests.read.samples import assert_same, fixes, lines, read
from trajflow_core.errors import InputError
from trajflow_core.model.trips import concatenate
from trajflow_core.read import ReadOptions
from trajflow_core.read.partitions import plan_reading
from trajflow_core.report import Report

UTM = {"crs": "EPSG:32632"}


def log(seconds, x, y=0.0, **columns):
    time = 1_715_000_001 + np.asarray(seconds, float)
    return pd.DataFrame(
        {"time": time, "x": ORIGIN[0] + np.asarray(x), "y": ORIGIN[1] + y, **columns}
    )


def drive(start, x, count=20):
    """Go east at 10 m/s, with a fix every 5 s."""
    return log(start + 5 * np.arange(count), x + 50.0 * np.arange(count))


def messy_day(seed, vehicle):
    rng = np.random.default_rng(seed)
    parked = log(100 + 5 * np.arange(240), 1000 + rng.normal(0, 8, 240), rng.normal(0, 8, 240))
    day = pd.concat([drive(0, 0), parked, drive(1300, 1050), drive(9000, 7000)], ignore_index=True)
    day.loc[7, "y"] += 5000
    day.loc[12, ["x", "y"]] = 0
    day.loc[270, "x"] = np.nan
    day.loc[291, "time"] = day.time[290]
    return pd.concat([day, day.iloc[[3]]]).assign(vehicle=vehicle)


@pytest.mark.parametrize("seed", range(5))
def test_a_vehicles_day_becomes_trips(seed):
    trips, report = read(messy_day(seed, "van"), **UTM)
    assert trips.table.trip_id.tolist() == ["van-1", "van-2", "van-3"]
    np.testing.assert_allclose([line.length for line in trips.lines()], [1000, 1000, 950], atol=40)
    assert report.fixes_read - report.dropped.total() == len(trips.xy)
    assert report.dropped.pop("fixes of a parked vehicle") >= 235
    assert report.dropped == {
        "fixes at an impossible speed": 1,
        "fixes at (0, 0)": 1,
        "fixes with no position": 1,
        "fixes that are there twice": 1,
    }


@pytest.mark.parametrize("stray", [0, 30])
def test_parking_at_either_end_of_a_log_is_no_trip(stray):
    jitter = np.random.default_rng(0).normal(0, 3, (4, 200))
    jitter[0, 0] += stray
    before = log(5 * np.arange(200), jitter[0], jitter[1])
    after = log(1100 + 5 * np.arange(200), 1050 + jitter[2], jitter[3])
    trips, report = read(pd.concat([before, drive(1000, 50), after]), **UTM)
    assert (report.trips_read, len(trips)) == (1, 1)
    assert trips.lines()[0].length == pytest.approx(1050, abs=20)
    assert report.dropped == {"fixes of a parked vehicle": 420 - len(trips.xy)}
    with pytest.raises(InputError, match=r"no trip is left \(fixes of a parked vehicle: 200\)"):
        read(before, **UTM)


def test_a_named_trip_is_cut_into_pieces_and_may_wait():
    parts = [drive(0, 0), drive(2000, 1000), drive(4000, 9000), drive(4100, 90_000)]
    trips, report = read(pd.concat(parts).assign(trip_id=1), **UTM)
    assert (len(trips), np.diff(trips.offsets).tolist()) == (1, [40, 20, 20])
    assert report.dropped == {"jumps at which a track is cut": 1}
    assert len(read(pd.concat(parts), clean=False, **UTM)[0].trip) == 1


def test_the_gap_follows_a_sparse_log_unless_it_is_given():
    sparse = log([0, 600, 1200, 1800, 9000, 9600], 3000 * np.arange(6))
    assert np.diff(read(sparse, **UTM)[0].offsets).tolist() == [4, 2]
    assert len(read(sparse, max_gap=8000, **UTM)[0]) == 1


CLEAN = {
    "a creeping queue round a corner": log(
        np.arange(600), np.minimum(np.arange(600), 300) / 5, np.maximum(np.arange(600), 300) / 5
    ),
    "a slow walk there and back": log(np.arange(400), 0.3 * np.abs(np.arange(400) - 200)),
    "a clock in whole minutes": log(
        60 * (np.arange(90) // 30) + 39, 300 * np.sin(np.arange(90) / 3)
    ),
    "one time for the whole trip": log(np.zeros(4), [0, 9000, 300, 5000]),
    "no times, and long segments": log(np.zeros(3), [0, 80_000, 10]).drop(columns="time"),
}


@pytest.mark.parametrize("case", CLEAN)
def test_clean_trips_keep_every_vertex(case):
    trips, report = read(CLEAN[case], **UTM)
    np.testing.assert_array_equal(trips.xy, CLEAN[case][["x", "y"]])
    assert (len(trips.trip), report.dropped) == (1, {})


def test_useless_trips_are_counted_and_kept_for_the_map():
    rows = [
        drive(0, 0),
        drive(0, 70, count=1),
        log([0, 1], [5, 5]),
        drive(0, 0),
        log([0], [np.nan]),
    ]
    table = pd.concat(part.assign(trip_id=i, w=float(i != 3)) for i, part in enumerate(rows))
    trips, report = read(table, weight="w", **UTM)
    assert (trips.table.trip_id.tolist(), report.trips_read) == ([0], 5)
    assert {reason: lost.table.trip_id.tolist() for reason, lost in report.rejected} == {
        "trips with a single fix": [1],
        "trips that never move": [2],
        "trips with a weight of 0": [3],
    }
    assert (report.rejected[0][1].xy - ORIGIN).tolist() == [[70, 0], [70, 0]]


def test_mixed_vehicles_are_refused_rather_than_shredded():
    table = pd.concat([drive(0, 0).assign(who="a"), drive(1, 9000).assign(who="b")])
    with pytest.raises(InputError, match=r"impossible speed.*`vehicle`"):
        read(table, **UTM)
    assert len(read(table, vehicle="who", **UTM)[0]) == 2


def test_trip_numbers_may_restart_for_each_vehicle():
    table = pd.concat([drive(0, 0).assign(car="a"), drive(0, 9000).assign(car="b")])
    assert read(table.assign(trip=1), **UTM)[0].table.vehicle.tolist() == ["a", "b"]


@pytest.mark.parametrize("weights", [[1, -2, 3], [1, np.inf, 3], [1, "many", 3], [1, None, 3]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match="weight"):
        read(lines().assign(w=weights), weight="w")


def test_weights_that_are_all_0_are_blamed_on_their_column():
    with pytest.raises(InputError, match=r"weight of 0: 3.*`weight`"):
        read(lines().assign(w=0), weight="w")


def test_weights_are_used_only_when_asked_for():
    table = lines().assign(weight=[2.5, 1, 7])
    assert read(table, weight="weight")[0].weight.tolist() == [2.5, 1, 7]
    trips, report = read(table)
    assert trips.weight.tolist() == [1, 1, 1]
    assert "`weight='weight'`" in " ".join(report.notes)
    with pytest.raises(InputError, match="weights 1 and 12"):
        read(fixes().assign(w=np.arange(1, 37)), weight="w")


@pytest.mark.parametrize("seed", range(3))
def test_row_order_does_not_matter(seed):
    table = pd.concat([messy_day(i, f"van {i}") for i in range(3)])
    (trips, report), (shuffled, again) = (
        read(rows, **UTM) for rows in (table, table.sample(frac=1, random_state=seed))
    )
    np.testing.assert_array_equal(shuffled.xy, trips.xy)
    pd.testing.assert_frame_equal(shuffled.table, trips.table)
    assert again.dropped == report.dropped
    unnamed = lines().drop(columns="trip_id")
    assert_same(read(unnamed.sample(frac=1, random_state=seed))[0], read(unnamed)[0], times=False)


def test_parts_read_by_a_plan_equal_the_whole():
    table = fixes()
    table["lon"] += np.where(table.trip_id == 1, 3.0, 0.0)  # the first trip is in the next zone
    whole, expected = read(table)
    parts, report = [table[:12], table[12:]], Report()
    plan = plan_reading(parts[0], ReadOptions(), name="the table", report=report)
    assert plan.crs != whole.crs
    plan = plan.centred_on(sum(map(plan.count_cells, parts), Counter()))
    joined = concatenate([plan.trips(part, report) for part in parts])
    assert_same(joined, whole)
    pd.testing.assert_frame_equal(joined.table, whole.table)
    assert (report.fixes_read, report.trips_read) == (expected.fixes_read, expected.trips_read)
    assert len(plan.trips(table[:1], Report())) == 0
    assert len(plan.trips(table[:2].assign(lon=np.nan), Report())) == 0
    assert len(plan.trips(table[:0], Report())) == 0


def test_an_untimed_outlier_goes_from_fixes_but_not_from_a_line():
    table = drive(0, 0).drop(columns="time")
    table.loc[9, "y"] += 3000
    trips, report = read(table, **UTM)
    assert (trips.lines()[0].length, report.dropped) == (950, {"fixes far off their track": 1})
    assert (
        len(read(pd.DataFrame({"wkt": [shapely.linestrings(table.to_numpy()).wkt]}), **UTM)[0].xy)
        == 20
    )


@pytest.mark.parametrize(
    ("seconds", "x", "stale"), [(-200, -8800, 1), (-1e9, 0, 1), (-200, -2500, 0), (-3600, -20, 0)]
)
def test_a_stale_first_fix_is_dropped_but_not_one_before_a_wait_or_a_tunnel(seconds, x, stale):
    trips, report = read(pd.concat([log([seconds], [x]), drive(0, 0)]).assign(trip_id=1), **UTM)
    assert (len(trips.xy), report.dropped["stale first fixes"]) == (21 - stale, stale)
