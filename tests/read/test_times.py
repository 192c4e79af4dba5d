"""Short years, midnights and times among the coordinates."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.read.samples import assert_same, fixes, lines, read, save
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_core import ask
from trajflow_core.errors import InputError
from trajflow_core.read.options import AmbiguousDateError
from trajflow_core.read.times import DAY, as_times


def moments(values, order=None):
    seconds = as_times(pd.Series(values), order).seconds
    return pd.to_datetime(seconds, unit="s").strftime("%Y-%m-%d %H:%M").tolist()


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ("24-05-14 09:30", {"ymd": "2024-05-14", "dmy": "2014-05-24"}),
        ("24/05/14 09:30", {"ymd": "2024-05-14", "dmy": "2014-05-24"}),
        ("05-05-24 09:30", {"ymd": "2005-05-24", "dmy": "2024-05-05", "mdy": "2024-05-05"}),
        ("01.02.03 09:30", {"dmy": "2003-02-01", "mdy": "2003-01-02"}),
        (240514093000, {"ymd": "2024-05-14", "dmy": "2014-05-24"}),
    ],
)
def test_a_short_year_that_may_stand_at_either_end_is_asked_about(text, orders):
    with pytest.raises(AmbiguousDateError) as asked:
        moments([text])
    assert all(f"`date_order='{order}'`" in str(asked.value) for order in orders)
    assert "Say which with “Dates: " in in_app_terms(asked.value.message)
    for order, day in orders.items():
        assert moments([text], order) == [f"{day} 09:30"]


@pytest.mark.parametrize(
    ("values", "first"),
    [
        (["24-05-14 09:30", "24-05-15 09:30", "24-05-16 09:30"], "2024-05-14"),
        (["14/05/24 09:30", "15/05/24 09:30", "16/05/24 09:30"], "2024-05-14"),
        (["30.04.24 09:30", "31.04.24 09:30"], "2024-04-30"),
        ([f"24-04-{day} 09:30" for day in (28, 29, 30, 31)], "2024-04-28"),
        (["05/14/24 09:30"], "2024-05-14"),
        (["14.05.24 09:30"], "2024-05-14"),
        (["14-May-24 09:30"], "2024-05-14"),
        (["99-05-14 09:30"], "1999-05-14"),
        (["14-05-99 09:30"], "1999-05-14"),
        (["14/05/2024 09:30", "99/99/2024 09:30"], "2024-05-14"),
        ([202405140930], "2024-05-14"),
        (["1.715.679.000"], "2024-05-14"),
    ],
)
def test_dates_that_show_their_order(values, first):
    assert moments(values)[0] == f"{first} 09:30"


def test_a_chosen_place_for_the_year_is_reported_and_can_be_overridden():
    table = fixes().assign(time=fixes().time.dt.strftime("24.05.14 %T"))
    assert "read with the year last" in " ".join(read(table)[1].notes)
    assert read(table, date_order="ymd")[0].time[0] == fixes().time[0].timestamp()
    with pytest.raises(InputError, match="does not start with its year"):
        moments(["01/02/2024"], "ymd")
    with pytest.raises(InputError, match=r"'13/01/2024' has the day first, and '01/13/2024'"):
        moments(["13/01/2024", "01/13/2024"])


def test_the_end_of_a_line_may_settle_the_order_of_its_start():
    trips, _ = read(lines().assign(start_time="05/12/2024 23:59", end_time="05/13/2024 00:01"))
    start = pd.Timestamp("2024-05-12 23:59").timestamp()
    assert trips.time[[0, 11]].tolist() == [start, start + 120]


SECONDS = DAY - 30 + 5 * np.arange(12)
CLOCK = pd.to_datetime(SECONDS, unit="s")
NIGHT = fixes()[:12].assign(time=CLOCK.strftime("%T"))
NIGHTS = {
    "in order": NIGHT,
    "backwards": NIGHT[::-1],
    "shuffled": NIGHT.sample(frac=1, random_state=0),
    "sorted by the clock": NIGHT.sort_values("time"),
    "a late fix": NIGHT.iloc[[0, 1, 2, 3, 4, 6, 5, 7, 8, 9, 10, 11]],
    "twelve hours": NIGHT.assign(time=CLOCK.strftime("%I:%M:%S %p")),
    "seconds": NIGHT.assign(time=SECONDS % DAY),
    "on from 24": NIGHT.assign(time=NIGHT.time.str.replace("^00", "24", regex=True)),
    "a list": lines()[:1].assign(times=[NIGHT.time.tolist()]),
}


@pytest.mark.parametrize("form", NIGHTS)
def test_a_trip_across_midnight_keeps_its_order(clean, form):
    trips, report = read(NIGHTS[form])
    np.testing.assert_allclose(trips.xy, clean.xy[:12])
    assert (trips.time.tolist(), len(trips.trip), report.dropped) == (SECONDS.tolist(), 1, {})


def test_a_date_beside_the_times_may_be_that_of_the_start():
    for dates in ("2024-05-14", np.repeat(["2024-05-14", "2024-05-15"], 6)):
        trips, _ = read(NIGHT.assign(date=dates))
        np.testing.assert_array_equal(trips.time, pd.Timestamp("2024-05-14").timestamp() + SECONDS)


def test_a_line_may_end_after_midnight():
    trips, _ = read(lines().assign(start_time="23:59:00", end_time="00:01:00"))
    assert trips.time[[0, 11]].tolist() == [DAY - 60, DAY + 60]


@pytest.mark.parametrize(("hours", "days"), [([7, 12, 22], [0, 0, 0]), ([8, 17, 8], [0, 0, 1])])
def test_the_days_of_a_log_follow_its_rows(hours, days):
    seconds = np.repeat(hours, 12) * 3600 + np.tile(5 * np.arange(12), 3)
    log = fixes().drop(columns="trip_id").assign(time=pd.to_datetime(seconds, unit="s").time)
    np.testing.assert_array_equal(read(log)[0].time, seconds + DAY * np.repeat(days, 12))


def test_times_of_day_are_filtered_by_hour_but_not_by_day():
    trips, _ = read(NIGHT)
    early = ask.filter_trips(trips, ask.Filter(period=ask.Period(between="00:00-01:00")))
    assert early.time.tolist() == SECONDS[6:].tolist()
    with pytest.raises(InputError, match="no date"):
        ask.filter_trips(trips, ask.Filter(period=ask.Period(days="mon-fri")))


def positions(last):
    groups = fixes().groupby("trip_id")
    return [[[r.lon, r.lat, *last(r.time)] for r in rows.itertuples()] for _, rows in groups]


def features(geometries, properties):
    items = [
        {"type": "Feature", "geometry": geometry, "properties": {"trip_id": trip}}
        for geometry, trip in zip(geometries, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": items})


LAST = {
    "seconds": lambda time: [0, int(time.timestamp())],
    "milliseconds": lambda time: [55.5, 1000 * time.timestamp()],
    "no height": lambda time: [time.timestamp()],
    "text": lambda time: [0, time.isoformat()],
}


@pytest.mark.parametrize("last", LAST)
def test_a_last_coordinate_is_a_time(tmp_path, clean, last):
    paths = positions(LAST[last])
    drawn = [{"type": "LineString", "coordinates": path} for path in paths]
    points = [{"type": "Point", "coordinates": each} for path in paths for each in path]
    for source in (
        save(tmp_path / "lines.geojson", features(drawn, [1, 2, 3])),
        save(tmp_path / "points.geojson", features(points, fixes().trip_id.tolist())),
        pd.DataFrame({"trip_id": [1, 2, 3], "path": map(json.dumps, paths)}),
    ):
        assert_same(read(source)[0], clean)
        assert read(source, time="")[0].time is None


def measured_lines(last):
    paths = (", ".join(" ".join(map(str, each)) for each in path) for path in positions(last))
    shapes = shapely.from_wkt([f"LINESTRING ZM ({path})" for path in paths])
    return gpd.GeoDataFrame({"trip_id": [1, 2, 3]}, geometry=shapes, crs=4326)


@pytest.mark.filterwarnings("ignore:.*(non-M|Measured)")
def test_m_is_a_time_only_if_it_counts_from_1970(tmp_path, clean):
    measured_lines(LAST["seconds"]).to_file(tmp_path / "a.gpkg", use_arrow=True)
    assert_same(read(tmp_path / "a.gpkg")[0], clean)
    trips, report = read(measured_lines(lambda time: [8848, time.second]))
    assert trips.time is None
    assert "is not used" in " ".join(report.notes)
