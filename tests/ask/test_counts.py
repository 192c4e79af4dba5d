import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

from benchmarks.harness import scorecard
from tests.ask.brute_force import at
from tests.builders import UTM, make_trips
from trajflow_core import ask
from trajflow_core.align import AlignSettings, align, overline
from trajflow_core.errors import InputError
from trajflow_core.read import read_trips
from trajflow_core.report import Report


def street(y):
    return [(0, y), (100, y)]


def sites(*shapes, **columns):
    shapes = [
        shapely.Point(at(*s)) if np.ndim(s) == 1 else shapely.LineString([at(*p) for p in s])
        for s in shapes
    ]
    return ask.read_counts(gpd.GeoDataFrame(columns, geometry=shapes, crs=UTM).to_crs(4326))


@pytest.fixture(scope="module")
def streets():
    """Three streets with flows of 10, 20 and 60; the last is a dual carriageway."""
    ways = street(0), street(100), street(200), street(210)[::-1]
    return overline(make_trips(*ways, weights=[10, 20, 25, 35]))


THREE = (50, 4), (50, 97), [(50, 190), (45, 205), (50, 220)]


def test_points_take_the_nearest_road_and_lines_all_that_cross(streets):
    fit = ask.compare_counts(streets, sites(*THREE, count=[40, 20, 30]))
    assert fit.sites.estimate.tolist() == [10, 20, 60]
    assert fit.sites.lines.tolist() == [1, 1, 2]
    assert fit.sites.geh.tolist() == pytest.approx([6, 0, np.sqrt(20)])
    assert fit.good_share == pytest.approx(2 / 3)
    assert fit.r_squared == pytest.approx(1 / 28)
    assert fit.factor is None


def test_geh_is_of_hourly_flows(streets):
    counts = sites(*THREE[:2], count=[40, 80], hours=[None, 2])
    assert ask.compare_counts(streets, counts, hours=4).sites.geh.tolist() == pytest.approx([3, 6])


def test_an_expansion_factor_takes_the_sample_to_all_traffic(streets):
    report = Report()
    counts = sites(*THREE, (50, 900), volume=[120, 240, 720, 5000])
    fit = ask.compare_counts(streets, counts, expand=True, report=report)
    assert (fit.factor, fit.good_share, fit.r_squared) == pytest.approx((12, 1, 1))
    assert report.dropped == {"count sites with no line of the map within 25 m": 1}
    assert any("biased" in note for note in report.notes)


def test_a_heading_picks_its_own_carriageway(streets):
    counts = sites((50, 201), (50, 201), THREE[2], count=[1, 1, 1], direction=["EB", "WB", "west"])
    assert ask.compare_counts(streets, counts).sites.estimate.tolist() == [25, 35, 35]


def test_a_site_on_a_hidden_road_is_withheld():
    flow_map = overline(make_trips(street(0), street(0), street(20)))
    counts, report = sites((50, 0), (50, 19), [(50, 15), (50, 25)], count=[1, 1, 1]), Report()
    fit = ask.compare_counts(flow_map, counts, min_trips=2, report=report)
    np.testing.assert_array_equal(fit.sites["sample"], [2, np.nan, np.nan])
    assert report.dropped == {"count sites with too few trips to show": 2}


def test_a_spreadsheet_of_counts_is_read_and_its_bad_rows_are_counted(tmp_path, streets):
    (x, y), path, report = at(50, 100), tmp_path / "counts.csv", Report()
    rows = ["Name;Easting;Northing;Cars", f"Mill St;{x};{y};18,5", f"b;{x};{y};n/a", "c;;;3"]
    path.write_text("\n".join(rows), "utf-16")
    with pytest.raises(InputError, match=r"counts\.csv.*`crs`"):
        ask.read_counts(path, column="cars")
    with pytest.raises(InputError, match=r"counts\.csv.*`column`.*'Cars'"):
        ask.read_counts(path, crs="EPSG:32632")
    counts = ask.read_counts(path, column="cars", crs="EPSG:32632", report=report)
    table = ask.compare_counts(streets, counts).sites
    assert table[["site", "observed", "estimate"]].to_numpy().tolist() == [["Mill St", 18.5, 20]]
    assert sum(report.dropped.values()) == 2


def test_counts_in_another_town_are_refused(streets):
    with pytest.raises(InputError, match="CRS"):
        ask.compare_counts(streets, sites((9000, 9000), [(9000, 0), (9000, 50)], count=[1, 2]))


def test_chicagos_gates_give_the_scorecards_totals(public_data, tmp_path):
    gates, flows = public_data / "chicago/gates.geojson", tmp_path / "flows.gpkg"
    routes = read_trips(public_data / "chicago/matched_routes.parquet")
    flow_map = align(routes, AlignSettings(epsilon=4)).flow_map
    flow_map.to_geodataframe().to_file(flows, layer="flows")
    score = json.loads(scorecard("score.py", flows, "--gates", gates))
    table = ask.compare_counts(flow_map, ask.read_counts(gates)).sites
    error = (table.estimate - table.observed).abs().sum() / table.observed.sum()
    assert len(table) == 73
    assert (round(error, 4), round(table.lines.mean(), 4)) == (
        score["total_error"],
        score["lines_per_gate"],
    )
