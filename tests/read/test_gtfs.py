"""A feed's shapes are weighted by the departures that its timetable really has."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.read.samples import fixes, read, save
from trajflow_app.cli import main
from trajflow_app.web.tabs.data import markup
from trajflow_app.web.tabs.data.uploads import ReadChoices
from trajflow_core.errors import InputError
from trajflow_core.read.formats.timetable import WEEK

SHAPES = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
CALENDAR = f"service_id,{','.join(WEEK)},start_date,end_date\n"
DATES = "service_id,date,exception_type\n"
HEADWAYS = "trip_id,start_time,end_time,headway_secs\n"
# Two weeks from Monday 6 May 2024. The first Monday is a holiday, with the weekend's service.
FEED = {
    "shapes": SHAPES
    + "".join(f"{s},52,9.{n}{i},{i}\n" for n, s in enumerate("ABC") for i in (1, 2)),
    "trips": "route_id,service_id,trip_id,shape_id\nM,work,m,A\nR,work,r,B\nR,rest,s,B\n"
    "F,fair,f,C\nD,work,d,\n",
    "calendar": CALENDAR + "work,1,1,1,1,1,0,0,20240506,20240519\n"
    "rest,0,0,0,0,0,1,1,20240506,20240519\n",
    "calendar_dates": DATES + "work,20240506,2\nrest,20240506,1\nfair,20240510,1\n"
    "work,20240507,1\nwork,20240511,2\n",
    "frequencies": HEADWAYS + "m,6:00:00,10:00:00,600\nm,23:00:00,25:10:00,3600\n",
}


def feed(folder, encoding="utf-8", **changes):
    for name, text in (FEED | changes).items():
        if text is not None:
            save(folder / f"{name}.txt", text, encoding)
    return folder


def weights(source, **options):
    trips, _ = read(source, **(options or {"weight": "scheduled_trips"}))
    return dict(zip(trips.table.trip_id, trips.weight, strict=True))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_departures_on_all_days(tmp_path, encoding):
    assert weights(feed(tmp_path, encoding)) == {"A": 27 * 9, "B": 9 + 5, "C": 1}


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2024-05-06", {"B": 1}),
        ("2024-05-07", {"A": 27, "B": 1}),
        ("20240510", {"A": 27, "B": 1, "C": 1}),
        ("2024-05-19", {"B": 1}),
        ("weekday", {"A": 27, "B": 1}),
    ],
)
def test_departures_on_one_day(tmp_path, day, expected):
    assert weights(feed(tmp_path), service_day=day) == expected


def test_the_typical_weekday_is_named_and_lies_in_the_main_season(tmp_path):
    calendar = FEED["calendar"] + "fair,1,1,1,1,1,1,1,20240601,99991231\n"
    _, report = read(feed(tmp_path, calendar=calendar), service_day="weekday")
    assert "departures on 2024-05-07, a typical weekday" in " ".join(report.notes)
    assert report.dropped == {
        "departures with no shape, such as those on demand": 1,
        "shapes with a weight of 0": 1,
    }


def test_ids_that_lead_nowhere_are_reported(tmp_path):
    changes = {"frequencies": HEADWAYS + "M,6:00:00,7:00:00,600.0\n", "calendar_dates": None}
    notes = " ".join(read(feed(tmp_path, **changes), weight="scheduled_trips")[1].notes)
    assert "1 rows of frequencies.txt have a trip that is not in trips.txt" in notes
    assert "1 rows of trips.txt have a service that is in no calendar" in notes


def test_either_calendar_may_be_missing(tmp_path):
    assert weights(feed(tmp_path / "a", calendar=None)) == {"A": 27, "B": 2, "C": 1}
    assert weights(feed(tmp_path / "b", calendar_dates=DATES)) == {"A": 270, "B": 14}
    assert weights(feed(tmp_path / "c", calendar="", calendar_dates=None))["A"] == 27
    with pytest.raises(InputError, match=r"neither calendar\.txt"):
        read(tmp_path / "c", service_day="weekday")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"calendar_dates": DATES + "work,06/05/2024,2\n"}, "dates.txt: '06/05/2024' is no date"),
        ({"calendar_dates": DATES + "a,20240506,2\na,20240506,1\n"}, "'a' has rows that contra"),
        ({"calendar": FEED["calendar"].replace(",", ";")}, "calendar.txt has no column service_id"),
        ({"frequencies": HEADWAYS + "m,6:00:00,10:00:00,0\n"}, "'0' is no headway_secs"),
        ({"frequencies": HEADWAYS + "m,6:00:00,10:00:00,1.200\n"}, "'1.200' is no headway_secs"),
        ({"frequencies": HEADWAYS + "m,6:00:00 PM,7:00:00 PM,60\n"}, "PM' is no start_time"),
        ({"frequencies": HEADWAYS + "m,23:00:00,1:00:00,60\n"}, "'m' ends before it starts"),
        ({"trips": None}, "no rows in trips.txt"),
    ],
)
def test_a_faulty_timetable_stops_only_those_who_weight_by_it(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        weights(feed(tmp_path, **changes))
    trips, report = read(tmp_path)
    assert trips.weight.tolist() == [1, 1, 1]
    assert message in " ".join(report.notes)


def test_a_service_day_that_cannot_be_used(tmp_path):
    for source, options, message in (
        (feed(tmp_path), {"service_day": "2025-01-01"}, "from 2024-05-06 to 2024-05-19"),
        (tmp_path, {"service_day": "14/05/2024"}, "no service day"),
        (tmp_path, {"service_day": "weekday", "weight": "route_id"}, "Leave out `weight`"),
        (fixes(), {"service_day": "weekday"}, "no GTFS feed"),
    ):
        with pytest.raises(InputError, match=message):
            read(source, **options)


def test_flex_zones_are_passed_over_and_shapes_are_called_shapes(tmp_path, capsys):
    zone = '{"type": "Polygon", "coordinates": [[[9, 52], [9.1, 52], [9, 52.1], [9, 52]]]}'
    save(feed(tmp_path / "feed") / "locations.geojson", zone)
    options = ["--service-day", "weekday", "--epsilon", "0", "-o", str(tmp_path / "a.gpkg")]
    assert main(["build", str(tmp_path / "feed"), *options]) == 0
    said = capsys.readouterr().out
    assert "Read     3 shapes, 6 points" in said
    assert "Used     2 shapes" in said
    day = ReadChoices(service_day="2024-05-06").options().service_day
    assert "Shapes read" in markup.account(read(tmp_path / "feed", service_day=day)[1], 1)
    assert read([tmp_path / "feed", save(tmp_path / "a.csv", fixes().to_csv())])[1].noun == "trip"


def test_shapes_keep_their_spurs_and_long_segments(tmp_path):
    lon = [*(9 + 0.0003 * np.arange(20)), 9.04, *(9.0058 + 0.0003 * np.arange(20)), 9.3]
    rows = "".join(f"A,52,{each},{i}\n" for i, each in enumerate(lon))
    trips, report = read(feed(tmp_path, shapes=SHAPES + rows))
    assert (np.diff(trips.offsets).tolist(), report.dropped) == ([42], {})


def test_the_numbers_of_a_shapes_points(tmp_path):
    shapes = SHAPES + "A,52,9.2,1.000\nA,52,9.1,999\nA,52,9.3,1.001\n"
    assert (np.diff(read(feed(tmp_path, shapes=shapes))[0].xy[:, 0]) > 0).all()
    with pytest.raises(InputError, match="row 2 is no shape_pt_sequence"):
        read(feed(tmp_path, shapes=shapes.replace("999", "")))


def test_berlins_departures_equal_a_count_day_by_day(public_data):
    path = public_data / "forms/gtfs_berlin.zip"
    with zipfile.ZipFile(path) as archive:
        trips, weeks, dates = (
            pd.read_csv(archive.open(f"{name}.txt"))
            for name in ("trips", "calendar", "calendar_dates")
        )
    weeks, dates = (rows[rows.service_id.isin(trips.service_id)] for rows in (weeks, dates))
    running = []
    for day in pd.date_range(str(weeks.start_date.min()), str(weeks.end_date.max())):
        number = int(day.strftime("%Y%m%d"))
        in_force = (weeks.start_date <= number) & (number <= weeks.end_date)
        services = set(weeks.service_id[in_force & (weeks[WEEK[day.weekday()]] == 1)])
        changes = dates[dates.date == number]
        services |= set(changes.service_id[changes.exception_type == 1])
        services -= set(changes.service_id[changes.exception_type == 2])
        running.append(trips.shape_id[trips.service_id.isin(services)])
    assert weights(path) == pd.concat(running).value_counts().to_dict()
