"""The CRS of trips and roads, and whether they are of the same place."""

import gzip

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.read.samples import assert_same, fixes, lines, read, save
from trajflow_core.errors import InputError
from trajflow_core.read import MissingCrsError, read_roads
from trajflow_core.read.roads import check_on_roads
from trajflow_core.report import Report


@pytest.mark.parametrize(
    ("lon", "lat", "stored", "computed"),
    [
        (9.7, 52.3, 25832, 25832),
        (-1.5, 53.8, 27700, 27700),
        (9.7, 52.3, 3857, 32632),
        (36.8, -1.3, 3857, 32737),
        (-87.6, 41.9, 3435, 32616),
        (9.7, 52.3, 4087, 32632),
        (179.999, -16.8, 4326, 32760),
    ],
)
def test_only_true_metres_are_kept(lon, lat, stored, computed):
    line = shapely.LineString([(lon, lat), (lon, lat + 0.01)])
    trips, _ = read(gpd.GeoDataFrame(geometry=[line], crs=4326).to_crs(stored))
    assert trips.crs.to_epsg() == computed
    assert trips.lines()[0].length == pytest.approx(1110, abs=5)


def test_projected_coordinates_get_a_question(tmp_path, clean):
    table = fixes().drop(columns=["lon", "lat"]).assign(x=clean.xy[:, 0], y=clean.xy[:, 1])
    table.to_csv(tmp_path / "utm.csv")
    for crs in (None, "EPSG:4326"):
        with pytest.raises(MissingCrsError, match=r"utm\.csv: .*`crs`"):
            read(tmp_path / "utm.csv", crs=crs)
    with pytest.raises(MissingCrsError):
        read(pd.DataFrame({"x": [0, 30, 60], "y": [5, 5, 40]}))
    with pytest.raises(InputError, match="not a known CRS"):
        read(table, crs="metres")


def test_degrees_are_not_taken_for_the_given_metres(clean):
    for table in (fixes(), fixes().rename(columns={"lon": "x", "lat": "y"})):
        assert_same(read(table, crs="EPSG:32632")[0], clean)


def test_a_latitude_beyond_the_pole_suggests_swapped_axes():
    table = fixes().assign(lon=fixes().lat, lat=fixes().lon + 100)
    with pytest.raises(InputError, match="`swap_axes`"):
        read(table)
    assert read(table, swap_axes=True)[0].crs.to_epsg() == 32649


def test_trips_off_the_roads_are_told_why(clean):
    roads = read_roads(lines().to_crs(32632))
    check_on_roads(clean, roads)
    with pytest.raises(InputError, match="With their axes swapped"):
        check_on_roads(read(fixes(), swap_axes=True)[0], roads)
    with pytest.raises(InputError, match="With their axes swapped"):
        check_on_roads(read(lines().to_crs(32632), swap_axes=True)[0], roads)
    in_wrong_zone = lines().to_crs(32632).set_crs(32633, allow_override=True)
    with pytest.raises(InputError, match="give EPSG:32632"):
        check_on_roads(read(in_wrong_zone)[0], roads)
    with pytest.raises(InputError, match=r"near 48\.30°N.*wrong CRS.*swapped"):
        check_on_roads(read(fixes().assign(lat=fixes().lat - 4))[0], roads)


@pytest.mark.parametrize("values", [["yes", "-1", None], ["F", "T", "B"], ["FT", "TF", "no"]])
def test_one_way_roads_point_their_way(values):
    roads = read_roads(lines().assign(OneWay=values, Bridge="yes")).lines
    assert roads.oneway.tolist() == [True, True, False]
    assert roads.geometry.geom_equals_exact(lines().geometry, 0).tolist() == [True, False, True]
    assert roads.bridge.tolist() == ["yes"] * 3


def test_roads_take_the_given_crs_only_if_they_have_none(tmp_path):
    lines().to_crs(32632).to_csv(tmp_path / "roads.csv")
    with pytest.raises(MissingCrsError, match=r"roads\.csv"):
        read_roads(tmp_path / "roads.csv")
    assert read_roads(tmp_path / "roads.csv", crs="EPSG:32632").lines.crs.to_epsg() == 32632
    assert read_roads(lines().to_crs(3857), crs="EPSG:32632").lines.crs.to_epsg() == 3857


def test_roads_must_be_lines(tmp_path):
    shapes = shapely.from_wkt(["MULTILINESTRING Z ((9 52 1, 9 53 1), (8 52 1, 8 53 1))", None])
    report = Report()
    roads = read_roads(gpd.GeoDataFrame(geometry=shapes, crs=4326), report=report).lines
    assert np.array(roads.geometry[1].coords).tolist() == [[8, 52], [8, 53]]
    assert report.dropped == {"road features that are not lines": 1}
    with pytest.raises(InputError, match=r"a\.csv: there are no lines"):
        read_roads(save(tmp_path / "a.csv", fixes().to_csv()))


@pytest.mark.parametrize("name", ["a.osm", "a.osm.gz"])
def test_openstreetmap_files_are_roads_and_not_trips(tmp_path, name):
    text = (
        b'<osm version="0.6"><node id="1" lat="52" lon="9"/><node id="2" lat="52.01" lon="9"/>'
        b'<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>'
    )
    path = save(tmp_path / name, gzip.compress(text) if name.endswith("gz") else text)
    roads = read_roads(path)
    assert roads.lines.highway.tolist() == ["primary"]
    assert roads.osm_file is None or roads.osm_file.exists()
    with pytest.raises(InputError, match="`roads`"):
        read(path)
