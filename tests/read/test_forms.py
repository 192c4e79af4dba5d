"""Every format gives the same trips, and the public samples give their stated counts."""

import gzip
import json
import shutil
import zipfile
from decimal import Decimal
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from tests.read import samples
from tests.read.samples import assert_same, csv_text, fixes, lines, points, read, save
from trajflow_core.errors import InputError
from trajflow_core.read.files import File
from trajflow_core.read.formats.parquet import read_parquet_rows


def test_the_sample_lands_where_proj_puts_it(clean):
    table = fixes()
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(table.lon, table.lat)
    np.testing.assert_array_equal(clean.xy, np.column_stack([x, y]))
    assert clean.offsets.tolist() == [0, 12, 24, 36]
    assert clean.time[[0, 13]].tolist() == [1715679000, 1715683005]
    assert not clean.clock_time
    assert clean.table.to_dict("list") == {
        "trip_id": [1, 2, 3],
        "weight": [1, 1, 1],
        "mode": ["Straßenbahn", "café, bus", "car"],
    }


@pytest.mark.parametrize(
    ("name", "fix_count", "trip_count"),
    [
        ("forms/apple_watch_route.gpx", 44, 1),
        ("forms/multitrackgpx.gpx", 117, 3),
        ("forms/gxmultitrack.kml", 26, 1),
        ("forms/around-visnjan-with-car.gpx", 104, 1),
        ("forms/route.gpx", 55, 1),
        ("forms/posmo_trajectory.csv", 1327, None),
        ("forms/20081024020959.plt", 244, None),
        ("forms/geolife_small.csv", 5908, 5),
        ("forms/porto_taxi.csv", 8733, 150),
        ("forms/gtfs_berlin.zip", 8328, 20),
        ("hannover/group_a.json", 17204, 27),
        ("hannover/group_b.json", 16250, 23),
    ],
)
def test_public_samples_open_with_no_options(public_data, name, fix_count, trip_count):
    trips, report = read(public_data / name)
    assert report.fixes_read == fix_count
    assert report.trips_read == len(trips) + sum(len(lost) for _, lost in report.rejected)
    assert trip_count in (None, len(trips))


def test_chicago_loses_nothing(public_data):
    trips, report = read(public_data / "chicago/trips.csv", crs="EPSG:32616")
    assert (len(trips), len(trips.trip), len(trips.xy), report.dropped) == (889, 889, 118_360, {})


def naive(table):
    return table.assign(time=table.time.dt.tz_localize(None))


TIMED = {
    "a.csv": lambda path: save(path, csv_text()),
    "a.tsv": lambda path: save(path, csv_text(sep="\t")),
    "a.txt": lambda path: save(path, csv_text(sep=" ")),
    "a.xlsx": lambda path: naive(fixes()).to_excel(path, index=False),
    "a.parquet": lambda path: fixes().to_parquet(path),
    "indexed.parquet": lambda path: fixes().set_index(["trip_id", "time"]).to_parquet(path),
    "geo.parquet": lambda path: points().to_parquet(path),
    "arrow.parquet": lambda path: points().to_parquet(path, geometry_encoding="geoarrow"),
    "a.gpkg": lambda path: points().to_file(path),
    "a.fgb": lambda path: points().to_file(path),
    "points.geojson": lambda path: points().to_file(path),
    "a.geojsonl": lambda path: points().to_file(path, driver="GeoJSONSeq", COORDINATE_PRECISION=9),
    "records.json": lambda path: fixes().to_json(path, orient="records", date_format="iso"),
    "lines.geojson": lambda path: save(path, samples.geojson_text()),
    "zm.geojson": lambda path: save(path, samples.geojson_text(extra=(55.0, 7))),
    "a.gpx": lambda path: save(path, samples.gpx_text()),
    "a.kml": lambda path: save(path, samples.kml_text()),
    "a.csv.gz": lambda path: save(path, gzip.compress(csv_text().encode())),
    "really a gpx.csv": lambda path: save(path, samples.gpx_text()),
}
UNTIMED = {
    "wkt.csv": lambda path: lines().to_csv(path, index=False),
    "zm.csv": lambda path: lines().assign(geometry=lines().force_3d(7)).to_csv(path),
    "wkb.csv": lambda path: lines().to_wkb(hex=True).to_csv(path, index=False),
    "a.shp": lambda path: lines().to_file(path),
    "z.gpkg": lambda path: lines().assign(geometry=lines().force_3d(7)).to_file(path),
    "mercator.gpkg": lambda path: lines().to_crs(3857).to_file(path),
    "utm.geojson": lambda path: lines().to_crs(32632).to_file(path),
    "lines.kml": lambda path: lines().to_file(path, driver="KML"),
}


@pytest.mark.parametrize("name", [*TIMED, *UNTIMED])
def test_formats_agree(tmp_path, clean, name):
    (TIMED | UNTIMED)[name](tmp_path / name)
    trips, report = read(tmp_path / name)
    assert_same(trips, clean, times=name in TIMED)
    assert (report.fixes_read, report.trips_read, report.dropped) == (36, 3, {})


def test_the_papers_hannover_layouts(tmp_path, clean):
    table = pd.DataFrame({"gid": range(36), "trip_id": fixes().trip_id, "unixtime": clean.time})
    table.assign(north_utm=clean.xy[:, 1], east_utm=clean.xy[:, 0]).to_csv(tmp_path / "a.csv")
    assert_same(read(tmp_path / "a.csv", crs="EPSG:32632")[0], clean)

    (tmp_path / "shp").mkdir()
    layer = gpd.GeoDataFrame(table, geometry=shapely.points(clean.xy), crs=32632)
    layer.to_file(tmp_path / "shp/a.shp")
    trips, report = read(shutil.make_archive(tmp_path / "fixes", "zip", tmp_path, "shp"))
    assert_same(trips, clean)
    assert not report.dropped


def test_the_papers_los_angeles_layout(clean):
    names = {"trip_id": "tuid", "lon": "longitude", "lat": "latitude", "time": "timestamp"}
    trips, _ = read(fixes().rename(columns=names).assign(uuid="f3a"))
    assert_same(trips, clean)
    assert trips.table.vehicle.tolist() == ["f3a"] * 3


def test_a_list_of_coordinates_is_timed_evenly(tmp_path, clean):
    rows = [
        (trip, t.time.iloc[0], t.time.iloc[-1], json.dumps(t[["lon", "lat"]].to_numpy().tolist()))
        for trip, t in fixes().groupby("trip_id")
    ]
    rows += [(4, None, None, "[]"), (5, None, None, "[[9.7, 52.3]]")]
    table = pd.DataFrame(rows, columns=["TRIP_ID", "TIMESTAMP", "TIMESTAMP_END", "POLYLINE"])
    trips, report = read(save(tmp_path / "a.csv", csv_text(table)))
    assert_same(trips, clean)
    assert report.dropped == {"trips with no readable line": 1, "trips with a single fix": 1}
    assert report.trips_read == 5


def test_a_multilinestring_is_one_trip_and_points_are_counted():
    shapes = shapely.from_wkt(
        ["MULTILINESTRING ((0 0, 90000 0), (5 5, 5 9, 5 9, 7 9))", "POINT (1 1)", None]
    )
    trips, report = read(
        gpd.GeoDataFrame(geometry=shapes, crs=32632).translate(5e5, 5e6).to_frame()
    )
    assert trips.trip.tolist() == [0, 0]
    assert (trips.xy - (5e5, 5e6)).tolist() == [[0, 0], [90000, 0], [5, 5], [5, 9], [5, 9], [7, 9]]
    assert report.dropped["points and areas beside the lines"] == 1


def test_gpx_segments_are_pieces_and_kmz_is_unpacked(tmp_path, clean):
    text = samples.gpx_text().replace("</trk><trk><name>Größe 2</name>", "")
    assert read(save(tmp_path / "a.gpx", text))[0].trip.tolist() == [0, 0, 1]
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", samples.kml_text())
        archive.writestr("files/icon.png", b"\x89PNG")
    assert_same(read(tmp_path / "a.kmz")[0], clean)


def test_gtfs_shapes_follow_their_sequence_and_know_their_trips(tmp_path):
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
    save(tmp_path / "shapes.txt", shapes + "s,52.2,9,10\ns,52.0,9,1\ns,52.1,9,2\n")
    save(tmp_path / "trips.txt", "route_id,trip_id,shape_id\nr,1,s\nr,2,s\n")
    save(tmp_path / "stops.txt", "stop_id,stop_lat,stop_lon\n1,52,9\n2,53,9\n")
    trips, _ = read(tmp_path, weight="scheduled_trips")
    assert (np.diff(trips.xy[:, 1]) > 0).tolist() == [True, True]
    assert trips.table.to_dict("records") == [{"trip_id": "s", "weight": 2, "route_id": "r"}]


def test_a_folder_of_mixed_files(tmp_path):
    save(tmp_path / "a.csv", csv_text())
    save(tmp_path / "deep/b.gpx", samples.gpx_text())
    save(tmp_path / "README.txt", "These are my trips.\nEnjoy, all of you.\n")
    save(tmp_path / "__MACOSX/._a.csv", b"\0\5\26")
    trips, report = read(tmp_path)
    assert trips.table["file"].tolist() == ["a.csv"] * 3 + ["deep/b.gpx"] * 3
    assert report.dropped == {"files with no trips in them": 1}


def test_a_trip_may_span_files(tmp_path, clean):
    fixes()[:17].to_parquet(tmp_path / "0.parquet")
    fixes()[17:].to_parquet(tmp_path / "1.parquet")
    assert_same(read(tmp_path)[0], clean)


@pytest.mark.parametrize("delay", ["2s", "1D"])
def test_files_that_each_number_from_one_stay_apart(tmp_path, delay):
    other = fixes().assign(lat=fixes().lat + 0.03, time=fixes().time + pd.Timedelta(delay))
    paths = [save(tmp_path / "a.csv", csv_text()), save(tmp_path / "b.csv", csv_text(other))]
    trips, report = read(paths)
    assert (np.diff(trips.offsets).tolist(), report.dropped) == ([12] * 6, {})


def test_layers_and_sheets_can_be_chosen(tmp_path):
    lines()[:1].to_file(tmp_path / "a.gpkg", layer="roads")
    points().to_file(tmp_path / "a.gpkg", layer="survey")
    assert len(read(tmp_path / "a.gpkg")[0]) == 3
    assert len(read(tmp_path / "a.gpkg", layer="roads")[0]) == 1
    with pytest.raises(InputError, match="'roads', 'survey'"):
        read(tmp_path / "a.gpkg", layer="other")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"about": ["my trips"]}).to_excel(book, sheet_name="Notes")
        naive(fixes())[:12].to_excel(book, sheet_name="Mon", startrow=3, startcol=2, index=False)
        naive(fixes())[12:].to_excel(book, sheet_name="Tue", index=False)
    assert len(read(tmp_path / "a.xlsx")[0]) == 3
    assert len(read(tmp_path / "a.xlsx", layer="Tue")[0]) == 2


def test_trajectories_with_the_movingpandas_interface(clean):
    parts = [
        SimpleNamespace(id=trip, to_point_gdf=rows.drop(columns="trip_id").set_index("time").copy)
        for trip, rows in points().groupby("trip_id")
    ]
    assert_same(read(SimpleNamespace(trajectories=parts, to_point_gdf=None))[0], clean)


def test_the_callers_frame_is_left_alone():
    table = points().sample(frac=1, random_state=0)
    before = table.copy()
    read(table)
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(("start", "stop"), [(0, 36), (7, 23), (10, 11), (30, 99), (50, 60)])
def test_rows_of_a_parquet_file(tmp_path, start, stop):
    points().to_parquet(tmp_path / "a.parquet", row_group_size=10)
    table = read_parquet_rows(File(tmp_path / "a.parquet", "a.parquet"), start, stop)
    assert table.frame.geometry.tolist() == points().geometry[start:stop].tolist()
    assert table.crs.to_epsg() == 4326


def test_columns_of_any_type(tmp_path, clean):
    table = fixes().assign(
        trip_id=[bytes([200 + trip] * 16) for trip in fixes().trip_id],
        lon=[Decimal(str(lon)) for lon in fixes().lon],
        mode=fixes()["mode"].astype("category"),
        sensors=[[1, 2]] * 36,
        device=[{"make": "a"}] * 36,
        wait=pd.Timedelta("1s"),
        paid=True,
        nothing=None,
    )
    table.to_parquet(tmp_path / "a.parquet")
    for source in (table, tmp_path / "a.parquet"):
        trips, _ = read(source)
        assert_same(trips, clean)
        assert trips.table["mode"].tolist() == clean.table["mode"].tolist()


def test_a_geoseries_is_a_trip_a_line():
    line = shapely.LineString([(550_000, 5_800_000), (550_200, 5_800_000)])
    trips, _ = read(gpd.GeoSeries([line, line.reverse()], crs="EPSG:32632"))
    assert [found.length for found in trips.lines()] == [200, 200]
