"""Positions that no column name gives away: polylines, Python's dicts, and files with no header."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.read.devices import polyline, trip, trips_of
from tests.read.samples import assert_same, csv_text, fixes, lines, points, read, save
from trajflow_core.errors import InputError
from trajflow_core.read.crs import WGS84, reproject


def assert_at(trips, table, digits=6):
    degrees = reproject(trips.xy, trips.crs, WGS84)
    np.testing.assert_allclose(degrees, table[["lon", "lat"]], rtol=0, atol=0.51 * 10**-digits)


def encoded(table, digits=5, column="polyline"):
    texts = [polyline(rows, digits) for rows in trips_of(table)]
    return pd.DataFrame({"trip_id": range(len(texts)), column: texts})


def test_the_example_in_the_definition_of_polylines():
    trips, _ = read(pd.DataFrame({"polyline": ["_p~iF~ps|U_ulLnnqC_mqNvxq`@"]}), clean=False)
    assert_at(
        trips, pd.DataFrame({"lon": [-120.2, -120.95, -126.453], "lat": [38.5, 40.7, 43.252]})
    )


@pytest.mark.parametrize("digits", [5, 6])
@pytest.mark.parametrize("column", ["polyline", "geometry", "map.summary_polyline", "Strecke"])
@pytest.mark.parametrize("shift", [(0, 0), (141.5, -86.2), (-83.7, -11.6)])
def test_polylines_show_their_digits(tmp_path, digits, column, shift):
    table = fixes().assign(lon=fixes().lon + shift[0], lat=fixes().lat + shift[1])
    save(tmp_path / "a.csv", csv_text(encoded(table, digits, column)).rstrip())
    trips, report = read(tmp_path)
    assert_at(trips, table, digits)
    assert f"read with {digits} digits" in report.notes[0]


@pytest.mark.parametrize("header", ["trip,polyline\n", "Fahrt,Strecke\n", ""])
def test_no_row_of_polylines_is_taken_for_a_header_or_for_units(tmp_path, header):
    steps = np.array([0, -15, 0, 239, 13, 239, 45, 239, 29, 239, 1, 1]) * 1e-5
    table = trip(1).assign(lon=9.7 - steps.cumsum(), lat=52.3 + 2e-4 * np.arange(12))
    text = polyline(table)
    assert text.count("|") > 1
    trips, _ = read(save(tmp_path / "a.csv", f"{header}a,{text}\nb,{text}\n"))
    assert_at(trips, pd.concat([table, table]))


def test_polylines_that_are_likely_both_ways_are_asked_about():
    lagos = fixes().assign(lon=fixes().lon - 6.3, lat=fixes().lat - 45.8)
    with pytest.raises(InputError, match=r"65\.01°N 34\.14°E.*6\.50°N 3\.41°E.*`polyline_digits`"):
        read(encoded(lagos, 6))
    assert_at(read(encoded(lagos, 6), polyline_digits=6)[0], lagos)
    assert_at(read(encoded(lagos, 6, "polyline6"))[0], lagos)


def test_polylines_in_json_with_start_points_and_broken_ones(tmp_path):
    texts = [*encoded(fixes())["polyline"], polyline(trip(1))[:-1], ""]
    rows = [{"start_lat": 52, "start_lng": 9, "map": {"summary_polyline": t}} for t in texts]
    trips, report = read(save(tmp_path / "a.json", json.dumps(rows)))
    assert (len(trips), report.dropped) == (3, {"trips with no readable line": 2})


@pytest.mark.parametrize("escaped", [False, True])
def test_backslashes_and_brackets_in_polylines(tmp_path, escaped):
    table = trip(1).assign(lat=52.3 + 0.00014 * np.arange(12), lon=9.7 - 0.00015 * np.arange(12))
    text = polyline(table)
    assert text.endswith("[\\")
    text = text.replace("\\", "\\\\") if escaped else text
    assert_at(read(save(tmp_path / "a.csv", f"id,polyline\n1,{text}"))[0], table)


def test_words_are_not_polylines(clean):
    table = fixes().assign(status="ACTIVE", path="EAST", device="phoneAtabletBXY")
    assert_same(read(table)[0], clean)
    assert_same(read(points().assign(status="mode_WALK"))[0], clean)


def test_fixes_that_repeat_their_planned_route_stay_fixes(clean):
    assert_same(read(fixes().assign(route_polyline=polyline(trip(1))))[0], clean)


@pytest.mark.parametrize(
    "spell",
    [
        lambda shape: shape,
        lambda shape: {"type": "Feature", "properties": {"it's": None}, "geometry": shape},
        lambda shape: (
            shape | {"coordinates": [[*map(np.float64, p)] for p in shape["coordinates"]]}
        ),
        lambda shape: shape | {"coordinates": np.array(shape["coordinates"])},
    ],
)
def test_geojson_as_python_prints_it(tmp_path, clean, spell):
    texts = [str(spell(shapely.geometry.mapping(line))) for line in lines().geometry]
    table = pd.DataFrame({"id": range(4), "geometry": [*texts, "{'coordinates': exit()}"]})
    trips, report = read(save(tmp_path / "a.csv", csv_text(table)))
    assert_same(trips, clean, times=False)
    assert report.dropped == {"trips with no readable line": 1}


def far_east():
    table = fixes().assign(lon=(fixes().lon + 107).round(6), occupied=[0, 1] * 18, height=51.5)
    epoch = table.time.map(lambda time: int(time.timestamp()))
    day, clock = (table.time.dt.strftime(form) for form in ("%F", "%T"))
    return table.assign(epoch=epoch, ms=1000 * epoch, day=day, clock=clock, imei=356938035643809)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("lat lon epoch", {}),
        ("ms lon lat height", {"sep": ";", "decimal": ","}),
        ("lat lon occupied epoch", {"sep": " "}),
        ("imei time lon lat", {}),
        ("imei trip_id epoch lat lon", {"sep": "\t"}),
        ("day clock lat lon", {}),
    ],
)
def test_a_table_with_no_header(tmp_path, columns, options):
    table = far_east()
    text = csv_text(table[columns.split()][::-1], header=False, **options)
    trips, _ = read(save(tmp_path / "a.txt", text))
    assert_at(trips, table)
    assert (len(trips), trips.time.tolist()) == (3, table.epoch.tolist())
    assert ("vehicle" in trips.table) == ("imei" in columns)


def test_numpys_text_with_a_round_latitude_and_no_header(tmp_path):
    table = far_east().assign(lat=40.0)
    np.savetxt(tmp_path / "a.txt", table[["epoch", "lat", "lon"]].to_numpy())
    trips, _ = read(tmp_path)
    assert_at(trips, table)
    assert trips.time.tolist() == table.epoch.tolist()


def test_an_ambiguous_order_is_asked_for_once(tmp_path, clean):
    table = fixes().assign(epoch=far_east().epoch)
    for number, rows in enumerate(trips_of(table)):
        save(tmp_path / f"{number}.csv", csv_text(rows[["lat", "lon", "epoch"]], header=False))
    with pytest.raises(InputError, match=r"52\.30°N 9\.71°E, `x='column 2'` `y='column 1'`"):
        read(tmp_path)
    for answer in {"x": "column 2", "y": "column 1"}, {"y": "column 1"}:
        assert_same(read(tmp_path, **answer)[0], clean)
