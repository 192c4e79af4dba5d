import json
import os
import signal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import tifffile
from matplotlib.image import imread

import trajflow_core as tf
from tests.builders import ORIGIN
from trajflow_core.write import maps

BUILD = "build trips.gpkg --weight cars --epsilon 4"


def flows(path="flows.gpkg"):
    return sorted(gpd.read_file(path, layer="flows")["flow"])


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_it_writes_the_map_the_report_and_a_summary(trajflow):
    run = trajflow(f"{BUILD} -o flows.gpkg --report report.json")
    assert (run.status, flows()) == (0, [1, 7])
    busiest = gpd.read_file("flows.gpkg", layer="flows").nlargest(1, "flow").iloc[0]
    assert {busiest["flow_forward"], busiest["flow_backward"]} == {5, 2}
    report = json.loads(Path("report.json").read_text())
    expected = {"trips_read": 3, "fixes_read": 7, "trips_used": 3, "dropped": {}, "epsilon": 4}
    assert expected.items() <= report.items()
    assert all(report["seconds"][phase] >= 0 for phase in ("read", "match", "align", "write"))
    assert report["maps"]["aligned"]["errors"]["exact_share"] == 1
    for words in (
        "3 trips, 7 fixes",
        "weight = 'cars'",
        "2 lines, 0.3 km",
        "flows.gpkg, report.json",
    ):
        assert words in run.out


def test_losses_are_in_the_summary_unless_quiet(trajflow):
    Path("log.csv").write_text("trip,lon,lat\na,9.7,52.3\na,9.701,52.3\nb,9.7,52.3\n")
    assert "Dropped  trips" in trajflow("build log.csv --epsilon 1 -o flows.gpkg").out
    run = trajflow("build log.csv --epsilon 1 -o flows.gpkg --quiet")
    assert (run.status, run.out, run.err) == (0, "", "")


@pytest.mark.parametrize(("method", "busiest"), [("aligned", 7), ("unblended", 5), ("raster", 7)])
def test_each_method_goes_to_every_format(trajflow, method, busiest):
    vectors = "m.gpkg", "m.geojson", "m.fgb", "m.zip"
    outputs = " -o ".join([*vectors, "m.parquet", "m.csv", "m.tif", "m.html"])
    assert trajflow(f"{BUILD} --method {method} --cell-size 5 -o {outputs}").status == 0
    tables = [gpd.read_file(name, layer="flows") for name in vectors]
    tables += [gpd.read_parquet("m.parquet"), pd.read_csv("m.csv")]
    assert {(len(table), table["flow"].max()) for table in tables} == {(len(tables[0]), busiest)}
    pixels = tifffile.imread("m.tif")
    assert (pixels.max(), pixels.shape[0]) == (busiest, 21)
    assert f"<h2>{method.capitalize()}" in Path("m.html").read_text("utf-8")


def test_the_format_chooses_the_method_when_none_is_given(trajflow):
    assert "Map      Raster" in trajflow(f"{BUILD} -o m.tif").out
    assert trajflow(f"{BUILD} -o m.html --errors errors.csv").status == 0
    assert Path("m.html").read_text("utf-8").count("<h2>") == 3
    errors = pd.read_csv("errors.csv").groupby("method")["error"].mean()
    assert errors["aligned"] == 0 < min(errors["unblended"], errors["raster"])


@pytest.mark.parametrize("method", ["aligned", "unblended", "raster"])
def test_min_trips_hides_the_lone_trips_street_in_every_export(trajflow, method):
    outputs = "-o m.gpkg -o m.tif -o m.html -o m.png --errors errors.gpkg --report r.json"
    assert trajflow(f"{BUILD} --method {method} --min-trips 2 {outputs}").status == 0
    for path, layer in ("m.gpkg", "flows"), ("m.gpkg", "transect_errors"), ("errors.gpkg", None):
        assert gpd.read_file(path, layer=layer).total_bounds[1] >= ORIGIN[1]
    assert tifffile.imread("m.tif").shape[0] <= 2
    assert ("101 cells" if method == "raster" else "1 line, 0.2 km") in Path("m.html").read_text(
        "utf-8"
    )
    height, width = imread("m.png").shape[:2]
    busy = np.ptp(imread("m.png")[height // 6 : -height // 6, :, :3], axis=2) > 0.2
    assert 0 < busy.any(axis=1).sum() < width / 50


def test_hidden_cells_are_counted(trajflow):
    trajflow(f"{BUILD} --method raster -o all.gpkg")
    run = trajflow(f"{BUILD} --method raster --min-trips 2 -o shown.gpkg")
    hidden = len(gpd.read_file("all.gpkg", layer=0)) - len(gpd.read_file("shown.gpkg", layer=0))
    assert f"cells hidden for having fewer than 2 trips: {hidden}\n" in run.out


@pytest.mark.parametrize("method", ["aligned", "unblended", "raster"])
def test_a_filter_holds_for_the_map_its_errors_and_the_report(trajflow, method):
    rows = [
        f"{trip},{9.7 + step / 1000},52.3,2024-05-13T{hour}:00:{step}0Z"
        for trip, hour in enumerate(["05", "06", "12"])
        for step in range(4)
    ]
    Path("log.csv").write_text("\n".join(["trip,lon,lat,time", *rows]))
    command = f"build log.csv --epsilon 1 --method {method} --timezone Europe/Berlin -o flows.gpkg"
    run = trajflow(f"{command} --between 07:00-09:00")
    assert set(flows()) == {2}
    assert gpd.read_file("flows.gpkg", layer="transect_errors")["reference"].max() == 2
    assert "outside the filter: 1" in run.out
    assert "Used     2 trips" in run.out
    assert (trajflow(f"{command} --between 01:00-02:00").status, flows()) == (0, [])


def test_junction_sections_give_one_mean_flow(trajflow):
    trajflow(f"{BUILD} --sections junction -o flows.gpkg")
    assert flows() == [5]


def test_a_project_keeps_the_settings_and_options_override_them(trajflow):
    assert trajflow(f"{BUILD} --cell-size 5 -o demo.trajflow").status == 0
    Path("trips.gpkg").unlink()
    assert "cells of 5 m" in trajflow("build demo.trajflow -o flows.gpkg -o m.tif").out
    assert flows() == [1, 7]
    trajflow("build demo.trajflow --epsilon 0 -o flows.gpkg")
    assert flows() == [1, 2, 5]


def test_a_clusters_result_is_written_whole_and_never_from_its_sample(trajflow):
    project = tf.prepare("trips.gpkg", reading=tf.ReadOptions(weight="cars"))
    sample = project.routes.select(project.routes.weight > 2)
    for epsilon in 0, 4:
        flow_map = tf.align_project(project, tf.AlignSettings(epsilon=epsilon))
        settings = {"align": {"epsilon": epsilon}}
        result = tf.Project.of_result(flow_map, sample=sample, settings=settings)
        tf.save_project(result, f"{epsilon}.trajflow")
    assert "no transect errors" in trajflow("build 4.trajflow -o flows.gpkg").out
    assert flows() == [1, 7]
    assert "only a sample" in trajflow("build 4.trajflow --method raster -o m.tif").err
    trajflow("build 0.trajflow --method raster --cell-size 5 -o m.tif")
    assert tifffile.imread("m.tif").max() == 7


def test_workers_give_the_same_map(trajflow):
    assert (trajflow(f"{BUILD} --workers 2 -o flows.gpkg").status, flows()) == (0, [1, 7])


def test_it_matches_to_roads_and_the_cache_can_be_cleared(trajflow, monkeypatch, tmp_path):
    monkeypatch.setenv("TRAJFLOW_CACHE", str(tmp_path / "cache"))
    roads = gpd.read_file("trips.gpkg").tail(1).translate(0, -5)
    roads.to_file("roads.gpkg", layer="streets")
    roads.translate(0, 900).to_file("roads.gpkg", layer="railways")
    matching = "--roads roads.gpkg --roads-layer streets --matcher valhalla"
    assert trajflow(f"{BUILD} {matching} -o flows.gpkg").status == 0
    lines = gpd.read_file("flows.gpkg", layer="flows")
    assert lines["flow"].max() == 7
    assert lines.within(roads.iloc[0].buffer(0.5)).all()
    assert list(tmp_path.glob("cache/*/*"))
    assert "Freed" in trajflow("clear-cache").out
    assert not list(tmp_path.glob("cache/*/*"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.csv -o flows.gpkg", "absent.csv: there is no such file"),
        ("empty.csv -o flows.gpkg --report report.json", "empty.csv"),
        ("trips.gpkg --roads empty.csv -o flows.gpkg", "empty.csv"),
        ("trips.gpkg -o ./trips.gpkg", "overwrite the input"),
        ("empty.csv --roads trips.gpkg -o trips.gpkg", "overwrite the input"),
        ("trips.gpkg empty.csv -o flows.gpkg --errors empty.csv", "overwrite the input"),
        ("trips.gpkg -o m.csv --errors m.csv", "two outputs"),
        ("trips.gpkg -o flows.docx", ".geojson"),
        ("trips.gpkg -o flows.gpkg --report absent/report.json", "no folder"),
        ("trips.gpkg -o flows.gpkg --weight buses", "buses"),
        ("trips.gpkg -o flows.gpkg --epsilon -1", "0 or more"),
        ("trips.gpkg -o flows.gpkg --epsilon nan", "0 or more"),
        ("trips.gpkg -o flows.gpkg --epsilon wide", "or auto"),
        ("trips.gpkg -o flows.gpkg --profile foot", "Give roads"),
        ("trips.gpkg -o flows.gpkg --workers 0", "from 1 up"),
        ("trips.gpkg -o flows.gpkg --between 07:00-09:00", "time"),
        ("trips.gpkg -o flows.gpkg --days someday", "someday"),
        ("trips.gpkg -o all.trajflow --min-trips 2", "single trips"),
        ("trips.gpkg -o m.png --bounds 10 52 9 53", "--bounds"),
        ("trips.gpkg -o m.png --bounds 52 9 53 10", "--bounds"),
        ("trips.gpkg -o flows.gpkg -o m.tif --cell-size 0.001", "cell size"),
    ],
)
def test_bad_input_exits_with_2_and_changes_no_file(trajflow, arguments, words):
    Path("empty.csv").touch()
    Path("flows.gpkg").write_text("an earlier result")
    before = files()
    run = trajflow(f"build {arguments}")
    assert (run.status, run.out) == (2, "")
    assert words in run.err
    assert files() == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_it_midway_leaves_nothing(trajflow, monkeypatch, stop):
    monkeypatch.setattr(maps, "write_errors", lambda *_: os.kill(os.getpid(), stop))
    before = files()
    assert trajflow(f"{BUILD} -o flows.gpkg --errors errors.csv").status == 130
    assert files() == before
