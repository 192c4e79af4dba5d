import csv
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
from pyproj import CRS

from tests.builders import ORIGIN, UTM, make_trips
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.measure.raster import rasterise
from trajflow_core.measure.transects import transect_errors
from trajflow_core.write.maps import write_errors, write_map
from trajflow_core.write.tables import write_table

ROUTES = make_trips(
    [(1, 1), (101, 1), (201, 1)], [(101, 1), (1, 1)], [(101, 1), (101, 81)], weights=[5, 2, 1]
)


@pytest.fixture(scope="module")
def lines():
    return overline(ROUTES)


def read_back(path):
    if path.suffix.endswith("parquet"):
        return gpd.read_parquet(path)
    if path.suffix == ".csv":
        table = pd.read_csv(path)
        return gpd.GeoDataFrame(table, geometry=shapely.from_wkt(table["WKT"]), crs=4326)
    return gpd.read_file(path, layer="flows").rename(columns={"flow_fwd": "flow_forward"})


@pytest.mark.parametrize("extension", ["gpkg", "geojson", "parquet", "fgb", "zip", "csv"])
def test_every_vector_format_keeps_flows_and_places(lines, tmp_path, extension):
    path = tmp_path / f"map.{extension}"
    write_map(lines, path)
    found = read_back(path).to_crs(UTM).sort_values("flow")
    expected = lines.to_geodataframe().sort_values("flow")
    assert found["flow"].tolist() == [1, 5, 7]
    assert found["flow_forward"].tolist() == expected["flow_forward"].tolist()
    assert shapely.equals_exact(found.geometry.array, expected.geometry.array, 1e-3).all()

    write_map(rasterise(ROUTES), path)
    cells = read_back(path).to_crs(UTM)
    assert cells["flow"].sum() == 5 * 101 + 2 * 51 + 41
    assert np.allclose(cells.area, 4, atol=0.01)

    write_map(lines.reweighted(np.zeros(3)), path)
    assert len(read_back(path)) == 0
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["MAP.FGB", "Straße 1.GPKG", "a.b.ZIP", "MAP.GEOJSON"])
def test_any_name_and_letter_case_gives_one_file(lines, tmp_path, name):
    write_map(lines, tmp_path / name)
    assert [(path.name, path.is_file()) for path in tmp_path.iterdir()] == [(name, True)]


def test_geojson_is_in_degrees_and_names_no_crs(lines, tmp_path):
    write_map(lines, tmp_path / "map.geojson")
    document = json.loads((tmp_path / "map.geojson").read_text())
    assert "crs" not in document
    assert document["features"][0]["geometry"]["coordinates"][0] == pytest.approx(
        [9.734, 52.348], abs=0.01
    )


def test_a_geopackage_has_errors_and_default_styles_that_hold_every_value(lines, tmp_path):
    path = tmp_path / "map.gpkg"
    write_map(lines, path, errors=transect_errors(lines, routes=make_trips([(1, 1), (201, 1)])))
    assert gpd.list_layers(path)["name"].tolist() == ["flows", "transect_errors", "layer_styles"]
    with closing(sqlite3.connect(path)) as database:
        # These are the columns that QGIS names when it looks for a style.
        styles = database.execute(
            "SELECT f_table_name, styleQML FROM layer_styles JOIN gpkg_geometry_columns "
            "ON f_table_name = table_name AND f_geometry_column = column_name "
            "WHERE f_table_schema = '' AND useAsDefault ORDER BY update_time"
        ).fetchall()
    assert len(styles) == 2
    for layer, qml in styles:
        renderer = ElementTree.fromstring(qml).find("renderer-v2")
        ranges = [(float(r.get("lower")), float(r.get("upper"))) for r in renderer.iter("range")]
        assert len(ranges) == len(list(renderer.iter("symbol"))) > 2
        for value in gpd.read_file(path, layer=layer)[renderer.get("attr")]:
            assert any(lower <= value <= upper for lower, upper in ranges)


def read_geotiff(path):
    with tifffile.TiffFile(path) as file:
        return file.asarray(), file.geotiff_metadata


def test_a_geotiff_puts_each_cell_in_its_place(tmp_path):
    raster = rasterise(make_trips([(0, 0), (1500, 1400)], [(0, 0), (700, 3)], weights=[1, 2]))
    write_map(raster, tmp_path / "map.tif")
    pixels, tags = read_geotiff(tmp_path / "map.tif")
    assert (tags["ProjectedCSTypeGeoKey"], tags["ModelPixelScale"]) == (32632, [2, 2, 0])
    west, north = tags["ModelTiepoint"][3:5]
    column, row = ((raster.centres - (west, north)) / (2, -2)).astype(int).T
    assert (pixels[row, column] == raster.flow).all()
    assert pixels.sum() == raster.flow.sum()


def test_a_geotiff_of_lines_has_the_busiest_line_in_each_cell(lines, tmp_path):
    write_map(lines, tmp_path / "map.tif")
    pixels, tags = read_geotiff(tmp_path / "map.tif")
    assert tags["ModelTiepoint"][3:5] == [ORIGIN[0], ORIGIN[1] + 82]
    assert pixels[-1].tolist() == [7] * 51 + [5] * 50


def test_a_geotiff_spells_out_a_crs_with_no_code(tmp_path):
    local = CRS("+proj=tmerc +lon_0=9.25 +datum=WGS84")
    write_map(replace(rasterise(ROUTES), crs=local), tmp_path / "map.tif")
    citation = read_geotiff(tmp_path / "map.tif")[1]["PCSCitationGeoKey"]
    assert CRS(citation.removeprefix("ESRI PE String = ")).to_cf()[
        "longitude_of_central_meridian"
    ] == pytest.approx(9.25)


def test_the_errors_table_names_each_method(lines, tmp_path):
    maps = {"unblended": lines, "raster": rasterise(ROUTES)}
    errors = {name: transect_errors(each, routes=ROUTES) for name, each in maps.items()}
    write_errors(errors, tmp_path / "errors.csv")
    table = pd.read_csv(tmp_path / "errors.csv")
    assert (
        " ".join(table) == "method estimate reference error reference_kind width longitude latitude"
    )
    assert table["method"].value_counts().to_dict() == {n: len(e) for n, e in errors.items()}


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", " @SUM(A1)", "+49 511", "\t-x", "a;=1", "Straße"]
    table = pd.DataFrame({"=name": names, "kind": pd.Categorical(names), "change": -1.5})
    write_table(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes().startswith(b'\xef\xbb\xbf"')
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    safe = ["'=1+1", "' @SUM(A1)", "'+49 511", "'\t-x", "a;=1", "Straße"]
    assert header == ["'=name", "kind", "change"]
    assert rows == [[name, name, -1.5] for name in safe]


def test_an_unknown_extension_lists_the_known_ones(lines, tmp_path):
    with pytest.raises(InputError, match=r"map\.shp.*\.gpkg.*as a \.zip"):
        write_map(lines, tmp_path / "map.shp")
