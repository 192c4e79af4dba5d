import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.ask.brute_force import assert_flows, moment
from tests.builders import make_trips
from trajflow_core.align import AlignSettings, align, overline
from trajflow_core.ask import Filter, Period, Where, filter_map, filter_trips, split_map
from trajflow_core.ask.filters import account_for
from trajflow_core.errors import InputError
from trajflow_core.measure.transects import transect_errors
from trajflow_core.report import Report

ZONE = "Europe/Helsinki"
STREET = [(0, 0), (100, 0)]


def during(**when):
    return Filter(period=Period(**when))


def who(*conditions):
    return Filter(where=tuple(map(Where.parse, conditions)))


def one_trip_at(*times):
    return make_trips(*[STREET] * len(times), times=[[moment(t)] * 2 for t in times])


@pytest.mark.parametrize(
    ("when", "query"),
    [
        ({"between": "07:00-09:30"}, "'07:00' <= clock < '09:30'"),
        ({"between": "22:15-03:30"}, "clock >= '22:15' or clock < '03:30'"),
        ({"between": "03:00-04:00"}, "hour == 3"),
        ({"between": "02:30-03:20"}, "'02:30' <= clock < '03:20'"),
        ({"between": "18-24"}, "hour >= 18"),
        ({"days": "sun"}, "day == 'Sun'"),
        ({"days": "Saturday-mon,thu"}, "day in ['Sat', 'Sun', 'Mon', 'Thu']"),
        ({"days": "fri", "between": "20:00-05:00"}, "day == 'Fri' and (hour >= 20 or hour < 5)"),
        (
            {"dates": "2024-03-30..2024-03-31,2024-10-27"},
            "date in ['2024-03-30', '2024-03-31', '2024-10-27']",
        ),
    ],
)
def test_a_period_counts_the_passages_at_those_local_times(routes, flow_map, passages, when, query):
    keep, expected = during(**when, timezone=ZONE), passages.query(query)
    assert 0 < len(expected) < len(passages)
    assert_flows(filter_map(flow_map, keep), expected)
    clipped = filter_trips(routes, keep)
    segments = np.bincount(clipped.trip, np.diff(clipped.offsets) - 1, len(routes))
    np.testing.assert_array_equal(segments, np.bincount(expected.trip, minlength=len(routes)))


@pytest.mark.parametrize("epsilon", [0, 8])
def test_windows_that_divide_the_day_add_up_across_a_change_of_the_clocks(routes, epsilon):
    whole = align(routes, AlignSettings(epsilon=epsilon)).flow_map
    cuts = ["23:10", "01:00", "03:00", "03:30", "04:00", "12:00", "23:10"]
    windows = [f"{start}-{end}" for start, end in itertools.pairwise(cuts)]
    parts = [filter_map(whole, during(between=each, timezone=ZONE)) for each in windows]
    np.testing.assert_array_equal(sum(part.forward for part in parts), whole.forward)
    np.testing.assert_array_equal(sum(part.backward for part in parts), whole.backward)


def test_filters_may_follow_one_another(flow_map, passages):
    morning = filter_map(flow_map, during(between="02:00-09:00", timezone=ZONE))
    later = filter_map(morning, during(between="04:30-11:00", timezone=ZONE))
    assert_flows(later, passages.query("'04:30' <= clock < '09:00'"))


def test_a_filtered_map_agrees_with_the_proxy_counts_of_its_filtered_routes(routes, flow_map):
    keep = during(between="04:00-05:00", timezone=ZONE)
    estimate = filter_map(flow_map, keep)
    assert transect_errors(estimate, routes=filter_trips(routes, keep), width=0.1).max_error == 0
    assert transect_errors(estimate, routes=routes, width=0.1).max_error > 0


def test_a_window_holds_its_start_but_not_its_end():
    start = moment("2024-05-13 07:59:50")
    flow_map = overline(make_trips(STREET, times=[[start, start + 20]]))
    assert filter_map(flow_map, during(between="08:00-09:00")).flow.tolist() == [1]
    assert filter_map(flow_map, during(between="07:00-08:00")).flow.tolist() == [0]


def test_a_walk_that_leaves_the_window_and_returns_is_cut_in_two():
    line = [(100 * i, 0) for i in range(9)]
    trips = make_trips(line, times=[moment("2024-05-13") + 6 * 3600 * np.arange(9)])
    kept = filter_map(overline(trips), during(between="06:00-18:00"))
    assert kept.flow.tolist() == [0, 1, 1, 0, 0, 1, 1, 0]
    assert np.diff(kept.routes().offsets).tolist() == [3, 3]


def test_times_with_no_zone_are_read_as_they_stand():
    trips = one_trip_at("2024-05-13 08:30")
    keep, report = during(between="08:00-09:00", timezone="Asia/Tokyo"), Report()
    assert not filter_map(overline(trips), keep).flow.any()
    local = overline(replace(trips, clock_time=True))
    assert filter_map(local, keep).flow.all()
    account_for(keep, local, report)
    assert "Asia/Tokyo changes nothing" in report.notes[0]


@pytest.mark.parametrize("as_map", [True, False])
def test_trips_with_no_time_are_left_out_and_counted(as_map):
    trips = one_trip_at("2024-05-13 08:30", "2024-05-13 10:00", "2024-05-13 08:40")
    trips.time[4:] = np.nan
    keep, report = during(between="08:00-09:00"), Report()
    assert filter_map(overline(trips), keep).flow.tolist() == [1]
    assert account_for(keep, overline(trips) if as_map else trips, report) == 2
    assert report.dropped == {"trips with no time to filter by": 1, "trips outside the filter": 1}


def test_data_with_no_times_says_so():
    trips = make_trips(STREET)
    with pytest.raises(InputError, match="no times"):
        filter_map(overline(trips), during(days="mon"))
    with pytest.raises(InputError, match="no times"):
        filter_trips(trips, during(days="mon"))


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"between": "8"}, "HH:MM-HH:MM"),
        ({"between": "08:00-25:00"}, "HH:MM-HH:MM"),
        ({"between": "24:30-02:00"}, "HH:MM-HH:MM"),
        ({"between": "08:00-08:00"}, "no time at all"),
        ({"days": "mon-"}, "mon-fri"),
        ({"days": "s"}, "mon-fri"),
        ({"dates": "13/05/2024"}, "2024-05-13"),
        ({"dates": "2024-05-14..2024-05-13"}, "earlier first"),
        ({"timezone": "new york"}, "America/New_York"),
        ({"timezone": "Europe"}, "no time zone"),
        ({"timezone": ""}, "no time zone"),
    ],
)
def test_a_bad_period_names_the_remedy(when, message):
    with pytest.raises(InputError, match=message):
        Period(**when)


def test_a_period_is_read_from_words_in_any_order():
    expected = Period(between="7-9", days="mon-fri", dates="2024-05-01..2024-05-31")
    assert Period.parse("7 - 9 2024-05-01..2024-05-31 mon-fri") == expected
    with pytest.raises(InputError, match="no period"):
        Period.parse("mon tue")


def test_conditions_and_a_period_all_hold_together(flow_map, passages):
    keep = replace(who("operator=taxi,Delivery", "vehicle!=3,4"), period=Period(days="sun"))
    keep = replace(keep, period=replace(keep.period, timezone=ZONE))
    query = "operator != 'car share' and vehicle not in [3, 4] and day == 'Sun'"
    assert_flows(filter_map(flow_map, keep), passages.query(query))


def test_a_split_gives_each_group_its_own_flows(flow_map, passages):
    parts = split_map(flow_map, "operator")
    assert list(parts) == ["taxi", "delivery", "car share"]
    for name, part in parts.items():
        assert_flows(part, passages[passages.operator == name])
    with pytest.raises(InputError, match="400 values"):
        split_map(flow_map, "trip_id")


@pytest.mark.parametrize(
    ("condition", "flow"),
    [("line=7", 1), ("line=", 2), ("line!=(blank)", 5), ("firm=Smith, Jones", 1), ("FIRM=a", 2)],
)
def test_values_are_matched_as_they_were_written(condition, flow):
    columns = {"line": [7, None, 8], "firm": ["Smith, Jones", "a", "A"]}
    trips = make_trips(STREET, STREET, STREET, weights=[1, 2, 4], **columns)
    assert filter_map(overline(trips), who(condition)).flow.tolist() == [flow]


@pytest.mark.parametrize(
    ("condition", "message"),
    [("mode=bsu", "'bus'"), ("colour=red", "'mode'"), ("mode", "COLUMN=VALUE")],
)
def test_a_bad_condition_lists_what_there_is(condition, message):
    with pytest.raises(InputError, match=message):
        filter_map(overline(make_trips(STREET, mode=["bus"])), who(condition))


def test_a_filter_takes_a_lone_condition_and_a_period_in_words():
    bus = Where("mode", "bus")
    assert Filter(where=bus, period="mon-fri") == Filter(
        where=(bus,), period=Period(days="mon-fri")
    )
