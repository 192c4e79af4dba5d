from dataclasses import replace

import numpy as np
import pytest
from pyproj import CRS

from tests.ask.brute_force import moment
from tests.builders import make_trips
from trajflow_core import InputError, ask
from trajflow_core.align import overline
from trajflow_core.ask import wording
from trajflow_core.ask.coverage import Coverage, two_periods, why_empty
from trajflow_core.ask.zone import zone_of

LINE = [(0, 0), (100, 0)]


def leaving(*starts, lasting=10, **columns):
    times = [moment(start) + np.array([0, lasting]) for start in starts]
    return make_trips(*[LINE] * len(starts), times=times, **columns)


def at_time(between, **more):
    return ask.Filter(period=ask.Period(between=between, timezone="local", **more))


def test_the_local_zone_is_that_of_the_place():
    trips = leaving("2024-05-13 05:30")
    chicago = replace(trips, xy=trips.xy - (103_000, 1_163_000), crs=CRS.from_epsg(32616))
    assert zone_of("local", trips) == "Europe/Berlin"
    assert zone_of("Local", overline(chicago)) == "America/Chicago"
    assert ask.filter_map(overline(trips), at_time("7-8")).flow.any()
    assert len(ask.filter_trips(chicago, at_time("0-1")).trip) == 1
    assert ask.filter_map(overline(replace(trips, clock_time=True)), at_time("5-6")).flow.any()


def test_coverage_counts_trips_under_way_and_hides_rare_hours():
    trips = leaving("2024-05-13 21:50", "2024-05-15 21:10", "2024-05-15 06:00", lasting=1200)
    coverage = Coverage.of(overline(trips), "local")
    assert {hour: n for hour, n in enumerate(coverage.trips) if n} == {0: 1, 8: 1, 23: 2}
    assert str(coverage) == (
        "The trips run on 2 days from 2024-05-13 to 2024-05-15 (Mon, Wed), "
        "at 08:00–09:00, 23:00–01:00 (Europe/Berlin)."
    )
    assert sum(Coverage.of(overline(trips), "local", 2).trips) == 2
    assert Coverage.of(overline(make_trips(LINE)), "local") is None


def test_an_empty_map_has_a_reason():
    flow_map = overline(leaving("2024-05-13 05:30", "2024-05-18 12:00", mode=["bus", "car"]))
    assert why_empty(flow_map, at_time("7-8"), 1) == ""
    assert "at 07:00–08:00, 14:00–15:00 (Europe/Berlin)" in why_empty(flow_map, at_time("9-10"), 1)
    cars = replace(at_time("7-8"), where=(ask.Where("mode", "car"),))
    assert "run on 2024-05-18 (Sat), at 14:00–15:00" in why_empty(flow_map, cars, 1)
    assert "14:00" not in why_empty(flow_map, cars, 2)
    assert "shared by 2 or more trips under" in why_empty(flow_map, at_time("7-8"), 2)


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [
        (["07:00", "16:00"], ("06:00-12:00", "14:00-20:00")),
        (["22:10", "23:10", "00:10", "01:10"], ("22:00-00:00", "00:00-02:00")),
        (["20:10", "23:10"], ("20:00-23:00", "23:00-00:00")),
        (["08:05", "08:40"], ("08:05-08:40", "08:40-08:41")),
    ],
)
def test_the_first_periods_to_compare_both_have_trips(clocks, expected):
    flow_map = overline(leaving(*(f"2024-05-13 {clock}" for clock in clocks)))
    assert two_periods(flow_map, None) == expected
    sides = (ask.Filter(period=ask.Period.parse(text)) for text in expected)
    assert ask.difference(flow_map, *sides).empty == ()


def test_the_periods_to_compare_lie_within_the_filter():
    starts = [f"2024-05-13 {clock}" for clock in ("05:59:58", "06:10", "06:40", "06:50")]
    within = ask.filter_map(overline(leaving(*starts)), ask.Filter(period="06:00-07:00"))
    assert two_periods(within, None) == ("06:00-06:40", "06:40-06:51")


def test_a_side_with_no_trips_is_named():
    result = ask.difference(overline(leaving("2024-05-13 05:30")), at_time("7-8"), at_time("9-10"))
    assert wording.changes(result) == "No trip fits 09:00–10:00, so there is nothing to compare."


def test_a_difference_per_day_counts_the_days_that_both_the_filter_and_the_side_hold():
    flow_map = overline(leaving(*(f"2024-05-{day} 12:00" for day in range(13, 20))))
    sides = at_time(None, days="mon-wed"), at_time(None, days="thu-sun")
    result = ask.difference(
        flow_map, *sides, keep=ask.Filter(period=ask.Period(days="mon-fri"), per_day=True)
    )
    assert (result.a[0], result.b[0]) == pytest.approx((1, 1))


def test_flows_per_day_go_by_the_days_that_have_trips():
    days = ["13 05:30"] * 4 + ["14 05:30", "14 12:00", "17 12:00"] + ["18 12:00"] * 3
    trips = leaving(*(f"2024-05-{day}" for day in days))
    flow_map = overline(trips)
    mornings = replace(at_time("7-8", days="mon-fri"), per_day=True)
    assert ask.filter_map(flow_map, mornings).flow == pytest.approx(5 / 3)
    assert ask.filter_trips(trips, mornings).weight == pytest.approx(1 / 3)
    sides = at_time(None, days="mon-fri"), at_time(None, days="sat,sun")
    result = ask.difference(flow_map, *sides, keep=ask.Filter(per_day=True))
    assert (result.a[0], result.b[0]) == pytest.approx((7 / 3, 3))
    with pytest.raises(InputError, match="no date"):
        ask.filter_map(overline(make_trips(LINE, times=[[0, 10]])), ask.Filter(per_day=True))
