"""Counts as road authorities and spreadsheets keep them."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.builders import make_trips
from tests.read.samples import lines, save
from trajflow_app.cli import main
from trajflow_app.web.tabs.ask import counts as view
from trajflow_app.web.tabs.ask.choices import QuestionChoices, Upload
from trajflow_core import ask
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.read.count_rows import TOTALS
from trajflow_core.report import Report


def read(source, **options):
    report = Report()
    return ask.read_counts(source, report=report, **options), report


def figures(sites):
    return sites[["site", "observed", "hours"]].fillna({"hours": 0}).to_numpy().tolist()


def site(**columns):
    return pd.DataFrame({"site": "Mill", "lon": 9.5, "lat": 52.25, **columns})


SPELLINGS = {
    "German": "site;lon;lat;count\nMühle;9,5;52,25;12.450\nb;9,6;52,25;830\n",
    "English": 'site,lon,lat,count\nMühle,9.5,52.25,"12,450"\nb,9.6,52.25,830\n',
    "French": "site;lon;lat;count\nMühle;9,5;52,25;12\u202f450\nb;9,6;52,25;830\n",
    "Swiss": "site;lon;lat;count\nMühle;9.5;52.25;12'450\nb;9.6;52.25;830\n",
    "with decimals": "site;lon;lat;count\nMühle;9,5;52,25;12.450,0\nb;9,6;52,25;830,0\n",
    "three decimals": "site,lon,lat,count\nMühle,9.5,52.25,12450.000\nb,9.6,52.25,830.000\n",
    "a title": "May\n\nSite\tLon\tLat\tCount (veh)\nMühle\t9.5\t52.25\t12450\nb\t9.6\t52.25\t830",
    "a wrapped header": 'site,lon,lat,"count\n(veh)"\nMühle,9.5,52.25,12450\nb,9.6,52.25,830\n',
    "a total": "site,lon,lat,count\nMühle,9.5,52.25,12450\nb,9.6,52.25,830\nTotal,19,52,13280\n",
    "a bare sum": "site,lon,lat,count\nMühle,9.5,52.25,12450\nb,9.6,52.25,830\n,19.1,104.5,13280\n",
    "a sum at 0, 0": "site,lon,lat,count\nMühle,9.5,52.25,12450\nb,9.6,52.25,830\n,0,0,13280\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(tmp_path, spelling):
    encoding = "cp1252" if spelling == "German" else "utf-8"
    sites, _ = read(save(tmp_path / "a.csv", SPELLINGS[spelling], encoding))
    assert figures(sites) == [["Mühle", 12450, 0], ["b", 830, 0]]
    assert sites.get_coordinates().to_numpy().tolist() == [[9.5, 52.25], [9.6, 52.25]]


@pytest.mark.parametrize(
    "rows", ["550000;5800000;12.450", "550000;5800000;12,450", "9.5;52.25;12.450\n9.6;52.25;830"]
)
def test_a_separator_that_nothing_explains_is_refused(tmp_path, rows):
    with pytest.raises(InputError, match=r"a\.csv.*'12.450' may mark decimals or thousands"):
        read(save(tmp_path / "a.csv", f"x;y;count\n{rows}\n"), crs="EPSG:32632")


def test_grouped_coordinates_and_typed_decimals(tmp_path):
    path = save(tmp_path / "a.csv", "x;y;count\n550.100;5.800.200;1.200\n")
    sites, _ = read(path, crs="EPSG:32632")
    assert (sites.geometry[0].coords[0], sites.observed[0]) == ((550_100, 5_800_200), 1200)
    lines().assign(count=[12.125, 830, 1]).to_file(tmp_path / "a.geojson")
    assert read(tmp_path / "a.geojson")[0].observed.tolist() == [12.125, 830, 1]


@pytest.mark.parametrize("header", ["site,lon,lat,count", "name,count,lon,lat"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_line_break_in_the_first_name(tmp_path, header, encoding):
    table = site(count=[7]).assign(site="Mill\nBridge", name="Mill\nBridge")[header.split(",")]
    path = save(tmp_path / "a.csv", table.to_csv(index=False), encoding)
    assert figures(read(path)[0]) == [["Mill\nBridge", 7, 0]]


@pytest.mark.parametrize("name", ["count_point_id", "CountID", "count_year", "Count Station No"])
def test_an_id_is_no_count(name):
    table = site(**{name: [946853]})
    assert read(table.assign(**{"Vehicle volume": 500}))[0].observed.tolist() == [500]
    with pytest.raises(InputError, match="`column`"):
        read(table.assign(cars=500))


def test_counts_that_differ_only_in_brackets_are_asked_about():
    with pytest.raises(InputError, match=r"one of 'Count \(AM\)', 'Count \(PM\)'\."):
        read(site(**{"Count (AM)": [1], "Count (PM)": 2}))


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        *[(name, 24) for name in ("AADT", "aadt_2023", "DTV", "Daily flow", "Count (veh/day)")],
        *[(name, 0) for name in ("count", "AADT peak hour", "Monday count", "Count 12h day")],
    ],
)
def test_a_daily_flow_covers_a_day(name, hours):
    assert figures(read(site(**{name: [900]}), column=name)[0]) == [["Mill", 900, hours]]


ROWS = {
    "hours": ({"hour": [7, 8, 9]}, 60, 3),
    "clock times": ({"Beginn": ["07:00", "08:00", "09:00"]}, 60, 3),
    "quarters": ({"time": ["0700", "0715", "0730"]}, 60, 0.75),
    "ranges": ({"Zeitraum": ["07:00-09:00", "12:00 – 13:00", "22:00-00:00"]}, 60, 5),
    "starts and ends": (
        {"from": ["7:00", "9:00", "15:00"], "to": ["9:00", "10:00", "18:00"]},
        60,
        6,
    ),
    "peaks": ({"hour": ["8am", "1pm", "5pm"]}, 60, 3),
    "thirds of a day": ({"hour": [6, 14, 22]}, 60, 24),
    "stated hours": ({"hour": [7, 12, 17], "hours": ["2 h", "1:30", "0,5"]}, 60, 4),
    "the survey's hours": ({"hour": [7, 8, 9], "hours": 3}, 60, 3),
    "moments": ({"when": [f"01/02/2024 {hour}:00" for hour in (7, 8, 9)]}, 60, 3),
    "two days": ({"date": ["2024-05-14", "2024-05-15", "2024-05-14"], "hour": [7, 7, 8]}, 45, 2),
    "days": ({"date": ["14.05.2024", "15.05.2024", "16.05.2024"], "hours": 24}, 20, 24),
    "lanes": ({"lane": [1, 2, 3], "minutes": 30}, 60, 0.5),
    "classes and their total": ({"class": ["car", "van", "All"]}, 30, 0),
    "hours and their total": ({"hour": ["7", "8", "Total"]}, 30, 2),
    "years": ({"year": [2021, 2023, 2022]}, 20, 0),
}


@pytest.mark.parametrize("case", ROWS)
def test_the_rows_of_a_site_are_one_count(case):
    columns, observed, hours = ROWS[case]
    sites, report = read(site(count=[10, 20, 30], **columns).iloc[[2, 0, 1]])
    assert figures(sites) == [["Mill", observed, hours]]
    assert len(report.notes) > 1 or report.dropped


def test_sites_with_no_name_are_told_apart_by_place():
    table = site(count=[10, 20, 30], hour=[7, 7, 8], lon=[9.5, 9.6, 9.5]).drop(columns="site")
    assert read(table)[0].observed.tolist() == [40, 20]


def test_totals_and_repeats_are_counted():
    table = site(count=[10, 10, 20, 30], hour=[7, 7, 8, None])
    sites, report = read(pd.concat([table, site(count=[30]).assign(site="Grand total")]))
    assert figures(sites) == [["Mill", 30, 2]]
    assert report.dropped == {TOTALS: 2, "count rows that are there twice": 1}


def test_junctions_and_remarks_are_no_times():
    table = site(count=[5], remark="rain from 7:30 on", **{"from": 12, "to": 14})
    assert figures(read(table)[0]) == [["Mill", 5, 0]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "row 2 counts the site 'Mill' again"),
        ({"hour": 7}, "row 2 counts the site 'Mill' again"),
        ({"hour": ["7", "8", "late"]}, "'late' in the column 'hour'"),
        ({"hours": "all day"}, "cannot cover 'all day'"),
        ({"direction": [1, 2, 1]}, "codes such as 2, not bearings"),
    ],
)
def test_rows_that_cannot_be_understood_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(site(count=[10, 20, 30], **columns))


PLACE = {"easting": 430_000, "northing": 434_000, "latitude": 53.8014, "longitude": -1.546}
OLD_PLACE = {"S Ref E": 430_000, "S Ref N": 434_000, "A Ref E": 1, "A Ref N": 2}
DFT = {
    "AADF": {"count_point_id": 901, "year": [2022, 2023], **PLACE, "all_motor_vehicles": [1, 900]},
    "AADF by direction": {
        **{"Count_point_id": 901, "Year": [2022, 2023], **PLACE},
        **{"Direction_of_travel": "C", "All_motor_vehicles": [1, 900]},
    },
    "AADF of an authority": {
        **{"AADFYear": [2015, 2016], "CP": 901, "Easting": [1000, 430_000], "Northing": 434_000},
        **{"PedalCycles": 3, "AllMotorVehicles": [1, 900]},
    },
    "AADF of major roads": {"AADFYear": [2016], "CP": 901, **OLD_PLACE, "FdAll_MV": 900},
}


@pytest.mark.parametrize("layout", DFT)
def test_the_dfts_daily_flows(tmp_path, layout):
    pd.DataFrame(DFT[layout]).to_csv(tmp_path / "a.csv", index=False)
    sites, _ = read(tmp_path / "a.csv", crs="EPSG:32630")
    assert figures(sites) == [["901", 900, 24]]
    np.testing.assert_allclose(sites.to_crs(27700).get_coordinates(), [[430_000, 434_000]], atol=99)


@pytest.mark.parametrize(
    ("header", "place"),
    [
        ("count_point_id direction_of_travel year count_date hour all_motor_vehicles", PLACE),
        ("CP iDir Year dCount Hour AMV", OLD_PLACE),
    ],
)
def test_the_dfts_raw_counts(tmp_path, header, place):
    rows = [
        (901, way, year, f"{year}-05-14 00:00:00", hour, flow)
        for year in (2019, 2023)
        for way, flow in (("E", year - 2000), ("W", 50), ("?", 1))
        for hour in range(7, 19)
    ]
    pd.DataFrame(rows, columns=header.split()).assign(**place).to_csv(tmp_path / "a.csv")
    sites, report = read(tmp_path / "a.csv")
    assert figures(sites) == [["901", 276, 12], ["901", 600, 12]]
    assert sites.heading.tolist() == [90, 270]
    assert report.dropped == {
        "count rows with no known direction": 24,
        "count rows of a year before their site's latest": 24,
    }


def test_a_site_beyond_the_maps_projection_is_left_out():
    trips, report = make_trips([(0, 0), (100, 0)], weights=[2400]), Report()
    near = gpd.GeoSeries(shapely.points(trips.xy[:1]), crs=trips.crs).to_crs(4326)[0]
    sites, _ = read(pd.DataFrame({"lon": [near.x, 99], "lat": [near.y, 0], "aadt": 4800}))
    fit = ask.compare_counts(overline(trips), sites, hours=2, report=report)
    assert fit.sites.geh.tolist() == pytest.approx([np.sqrt(2 * 100**2 / 300)])
    assert report.dropped == {"count sites too far from the trips to share a map": 1}
    assert "keep those, and not 2" in " ".join(report.notes)


def test_a_sheet_is_chosen_in_the_command_and_in_the_app(tmp_path):
    lines().to_file(tmp_path / "trips.gpkg")
    with pd.ExcelWriter(path := tmp_path / "counts.xlsx") as book:
        for sheet, flow in ("May", 4), ("June", 6):
            rows = site(hour=[7, 8], count=flow, lon=9.70071, lat=52.30003)
            rows.to_excel(book, sheet_name=sheet, index=False)
    command = f"counts {tmp_path}/trips.gpkg --counts {path} --count-layer June --epsilon 0 -q"
    assert (
        main([*command.split(), "-o", f"{tmp_path}/a.csv", "--report", f"{tmp_path}/a.json"]) == 0
    )
    assert json.loads((tmp_path / "a.json").read_text())["answer"]["observed"] == 12
    upload = Upload(path.name, path.read_bytes())
    assert figures(view._read(upload, QuestionChoices(count_layer="May"), Report())) == [
        ["Mill", 8, 2]
    ]
    with pytest.raises(InputError, match="Give `layer` one of 'May', 'June'"):
        view._read(upload, QuestionChoices(count_layer="July"), Report())


def test_a_code_page_can_be_named(tmp_path):
    path = save(tmp_path / "a.csv", site(count=[1]).assign(site="Łódź").to_csv(), "cp1250")
    assert "`encoding`" in read(path)[1].notes[0]
    assert read(path, encoding="cp1250")[0].site[0] == "Łódź"


QUARTERS = ["07:00", "07:15", "07:30", "07:45"]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": QUARTERS, "flow_veh_per_hour": 400},
        {"time": QUARTERS, "Flow (veh/h)": [300, 500, 400, 400]},
        {"hour": 7, "minute": [0, 15, 30, 45], "count": 100},
        {"hours": 1, "class": ["car", "hgv", "All motor vehicles"], "count": [380, 20, 400]},
        {"hours": 1, "date": ["2022-12-31", "2023-12-31", "2024-01-01"], "count": [9, 700, 100]},
    ],
)
def test_rates_quarter_hours_subtotals_and_new_year(columns):
    assert figures(read(site(**columns))[0]) == [["Mill", 400, 1]]


def test_equal_counts_that_an_unknown_column_tells_apart_are_no_duplicates():
    with pytest.raises(InputError, match="no column tells its rows apart"):
        read(site(hour=7, quarter=[1, 2, 3, 4], count=100))


@pytest.mark.parametrize(("column", "count"), [("DTV", "12.451"), ("count", "12.450")])
def test_counts_that_all_have_three_decimals_are_refused(tmp_path, column, count):
    with pytest.raises(InputError, match="may mark decimals or thousands"):
        read(save(tmp_path / "a.csv", f"lon;lat;{column}\n9.5;52.25;{count}\n"))


def test_dated_counts_with_no_hours_get_a_note_and_hemispheres_their_sign():
    sites, report = read(site(date=["2024-05-13"], count=2400, ns="S", ew="W"))
    assert "give `hours=24`" in " ".join(report.notes)
    assert sites.geometry[0].coords[0] == (-9.5, -52.25)
