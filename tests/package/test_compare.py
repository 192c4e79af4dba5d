"""One rule for the three maps, and the faults that came of having several."""

import json
import pickle
from dataclasses import replace

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import trajflow_core as tf
from tests.align.shapes import drive, recorded
from tests.builders import ORIGIN, make_trips
from trajflow_app.cli import main
from trajflow_app.cli.terminal import as_flag
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_core import ask, notebook
from trajflow_core.align import align
from trajflow_core.messages import worded
from trajflow_core.read import read_trips

MAIN, DRIVEWAY = [(0, 0), (200, 0)], [(0, 1), (200, 1), (200, 777)]
TRIPS = make_trips(MAIN, MAIN, MAIN, DRIVEWAY, mode=["bus", "bus", "b", "car"])
BLEND = tf.AlignSettings(epsilon=4)
BUSES = ask.Filter(where=(ask.Where("mode", "bus"),))


def test_a_filter_reaches_every_map_and_its_errors():
    report = tf.Report()
    maps = tf.compare_maps(tf.prepare(TRIPS), BLEND, keep=BUSES, report=report)
    for method in maps.methods:
        assert maps.flow_map(method).flow.max() == maps.errors(method).reference.max() == 2
    assert (report.trips_used, report.dropped) == (2, {"trips outside the filter": 2})
    assert maps.title("aligned") == "Aligned, ε = 4 m"


def test_the_library_and_the_command_line_measure_raw_trips_alike(tmp_path):
    rng = np.random.default_rng(0)
    project = tf.prepare(recorded([drive([(0, 0), (600, 0)], rng) for _ in range(30)]))
    tf.save_project(project, path := tmp_path / "raw.trajflow")
    outputs = ["-o", tmp_path / "a.gpkg", "--report", tmp_path / "a.json"]
    assert main(["build", *map(str, [path, *outputs]), "-q"]) == 0
    theirs = json.loads((tmp_path / "a.json").read_text())["maps"]["aligned"]["errors"]
    ours = tf.transect_errors(tf.align_project(project), routes=project.routes)
    assert (ours.width, ours.mean_error) == (theirs["width"], theirs["mean"])
    assert ours.miscounted == theirs["miscounted"] < 0.02


def test_filtered_trips_are_not_reported_as_too_short():
    report = tf.Report()
    align(ask.filter_trips(TRIPS, BUSES), BLEND, report=report)
    assert (report.trips_used, report.dropped) == (2, {})


@pytest.mark.parametrize("values", ["bus", ["bus"], ("bus",)])
def test_a_single_value_is_not_taken_letter_by_letter(values):
    assert ask.Where("mode", values).holds(TRIPS.table).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    "publish",
    [
        lambda flow_map: ask.hide_rare(flow_map, 2),
        lambda flow_map: ask.directions(flow_map, min_trips=2),
        lambda flow_map: ask.difference(flow_map, BUSES, ask.Filter(), min_trips=2).network,
    ],
)
def test_a_published_map_holds_no_trace_of_a_hidden_line(publish):
    flow_map = tf.build_flow_map(TRIPS, aligning=BLEND)
    shown = publish(flow_map)
    assert (flow_map.vertices - ORIGIN)[:, 1].max() == 777
    assert (shown.vertices - ORIGIN)[:, 1].max() < 2
    assert not shown.edge_length[shown.flow == 0].any()
    assert shown.lines().length.sum() == pytest.approx(200, abs=1)


def test_a_link_found_on_a_published_map_serves_the_whole_map():
    flow_map = tf.build_flow_map(TRIPS, aligning=BLEND)
    link = ask.link_at(ask.hide_rare(flow_map, 2), tuple(ORIGIN + np.array([90, 0])))
    assert ask.select_link(flow_map, link).flow.max() == 4


def test_an_error_knows_its_option_and_each_front_end_names_it(tmp_path):
    pd.DataFrame({"x": [5e5, 5e5 + 90], "y": 6e6}).to_csv(path := tmp_path / "--crs.csv")
    with pytest.raises(tf.InputError) as caught:
        read_trips(path)
    error = pickle.loads(pickle.dumps(caught.value))  # As when it comes back from a worker.
    assert error.options == ("crs",)
    for words, name in (
        (str(error), "`crs`"),
        (worded(error.message, as_flag), "--crs"),
        (in_app_terms(error.message), "“CRS”"),
    ):
        assert words.startswith("--crs.csv: ") and f"Give it with {name}," in words


def test_a_saved_note_keeps_its_option(tmp_path):
    project = tf.prepare(TRIPS.to_geodataframe().drop(columns="weight").assign(flow=2))
    tf.save_project(project, path := tmp_path / "a.trajflow")
    notes = tf.load_project(path).report.to_dict(as_flag)["notes"]
    assert "Every trip counts 1. To weight them, use --weight flow." in notes


@pytest.mark.parametrize(("most_points", "glyph"), [(10**6, "MultiLine"), (0, "Image")])
def test_notebook_plots_are_linked_and_shaded_when_large(monkeypatch, most_points, glyph):
    monkeypatch.setattr(notebook, "MOST_POINTS", most_points)
    maps = tf.compare_maps(tf.prepare(TRIPS), BLEND)
    figures = [figure for figure, *_ in hv.render(maps.plot()).children]
    assert [figure.title.text for figure in figures] == ["Unblended", "Raster", "Aligned, ε = 4 m"]
    assert len({figure.x_range for figure in figures}) == 1
    assert type(figures[2].renderers[-1].glyph).__name__ == glyph
    for flow_map in maps.flow_map("aligned"), maps.flow_map("raster"):
        (flows,) = hv.render(flow_map.plot(tiles=False)).renderers
        data = flows.data_source.data
        assert np.nanmax(data["image"] if "image" in data else data["color"]) == 4


def test_an_empty_map_plots():
    flow_map = tf.build_flow_map(TRIPS, aligning=BLEND)
    empty = replace(flow_map, forward=0 * flow_map.forward, backward=0 * flow_map.backward)
    assert len(hv.render(empty.plot()).renderers) == 2
