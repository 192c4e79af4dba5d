"""The scorecard's verdict on real streets and real trips, through the whole pipeline."""

import json

import geopandas as gpd
import pytest

from benchmarks.harness import scorecard
from trajflow_core import AlignSettings, ReadOptions, align_project, prepare, write_map

pytestmark = pytest.mark.usefixtures("has_scorecard")


def score(project, epsilon, folder, *against):
    path = folder / f"flows_{epsilon}.gpkg"
    write_map(align_project(project, AlignSettings(epsilon=epsilon)), path)
    return json.loads(scorecard("score.py", path, *against))


def athens(public_data, folder, noise, **options):
    scorecard("make_case.py", public_data / "athens" / "roads.gpkg", folder, "--noise", noise)
    return prepare(folder / "trips.parquet", reading=ReadOptions(crs="EPSG:2100"), **options)


def test_leeds_unblended_agrees_with_stplanr(public_data, tmp_path):
    project = prepare(public_data / "leeds" / "routes.geojson", reading=ReadOptions(weight="flow"))
    truth = gpd.read_file(public_data / "leeds" / "overline.geojson").to_crs(project.trips.crs)
    truth.to_file(tmp_path / "truth.gpkg")
    found = score(project, 0, tmp_path, tmp_path / "truth.gpkg")
    assert (found["flow_error"], found["length_ratio"], found["traffic_ratio"]) == (0, 1, 1)


def test_noise_free_trips_are_counted_exactly(public_data, tmp_path):
    project = athens(public_data, tmp_path, "none")
    assert score(project, 0, tmp_path, tmp_path / "truth.gpkg")["flow_error"] == 0


def test_athens_with_roads(public_data, tmp_path):
    project = athens(public_data, tmp_path, "gps", roads=public_data / "athens" / "roads.gpkg")
    assert score(project, 1, tmp_path, tmp_path / "truth.gpkg")["flow_error"] <= 0.01
    assert score(project, 4, tmp_path, tmp_path / "truth.gpkg")["flow_error"] <= 0.02


@pytest.mark.parametrize(("noise", "limit"), [("offset", 0.01), ("gps", 0.04), ("drift", 0.06)])
def test_athens_with_no_roads(public_data, tmp_path, noise, limit):
    found = score(athens(public_data, tmp_path, noise), "auto", tmp_path, tmp_path / "truth.gpkg")
    assert found["flow_error"] <= limit
    assert (found["length_ratio"], found["traffic_ratio"]) == pytest.approx((1, 1), abs=0.02)


@pytest.mark.parametrize(
    ("roads", "epsilon", "error", "lines"), [(True, 4, 0.02, 1.05), (False, "auto", 0.03, 1.15)]
)
def test_chicagos_gates(public_data, tmp_path, roads, epsilon, error, lines):
    chicago = public_data / "chicago"
    project = prepare(
        chicago / "trips.csv",
        reading=ReadOptions(crs="EPSG:32616"),
        roads=chicago / "roads.gpkg" if roads else None,
    )
    found = score(project, epsilon, tmp_path, "--gates", chicago / "gates.geojson")
    assert found["gate_error"] <= error
    assert found["lines_per_gate"] <= lines


def test_real_fleets_keep_their_traffic(public_data):
    verdict = scorecard("real_cases.py", "kubicka-1", "kubicka-60", "chicago-30", "athens", "porto")
    assert "5 of 5 hold" in verdict, verdict
