"""Flows know their road."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import trajflow_core as tf
from tests.builders import ORIGIN, make_trips
from tests.match.towns import drive, make_roads
from trajflow_core import ask
from trajflow_core.read import read_roads
from trajflow_core.synthetic import helsinki_roads, simulate_trips

# One street of two roads, the second drawn westwards; a side street; and a road that nobody uses.
LINES = [[(0, 0), (300, 0)], [(800, 0), (600, 0), (300, 0)], [(600, 0), (600, 300)]]
LINES.append([(0, 200), (300, 200)])
COLUMNS = {
    "road_id": ["a", "b", "c", "d"],
    "name": ["High Street", "High Street", "=Side()", None],
    "highway": ["primary", "primary", "residential", "residential"],
}
ROADS = make_roads(*LINES, **COLUMNS)
TRIPS = make_trips(
    drive((0, 0), (800, 0), noise=0),
    drive((150, 0), (600, 0), (600, 300), noise=0),
    weights=[1, 2],
)


def rows(layer, *columns):
    x = shapely.get_coordinates(layer.centroid)[:, 0]
    return (
        layer.assign(x=x).sort_values("x")[list(columns)].astype(object).fillna("").values.tolist()
    )


@pytest.mark.parametrize("matcher", ["builtin", "valhalla"])
def test_sections_by_road_have_mean_flows_in_the_roads_own_direction(matcher):
    flow_map = tf.build_flow_map(TRIPS, roads=ROADS, matching=tf.MatchSettings(matcher=matcher))
    lines = flow_map.to_geodataframe("road").round(2)
    assert rows(lines, "road_id", "name", "highway", "flow_forward", "flow_backward") == [
        ["a", "High Street", "primary", 2, 0],
        ["b", "High Street", "primary", 0, 3],
        ["c", "=Side()", "residential", 2, 0],
        ["b", "High Street", "primary", 0, 1],
    ]
    for line in lines[lines.road_id == "b"].geometry:
        assert line.coords[0][0] > line.coords[-1][0]


def test_other_lines_have_the_id_and_name_if_they_have_just_one():
    flow_map = tf.build_flow_map(TRIPS, roads=ROADS)
    exact = rows(flow_map.to_geodataframe(), "road_id", "flow")
    assert exact == [["a", 1], ["a", 3], ["b", 3], ["c", 2], ["b", 1]]
    by_junction = rows(flow_map.to_geodataframe("junction"), "road_id", "name")
    assert by_junction == [["", "High Street"], ["c", "=Side()"], ["b", "High Street"]]
    for layer in ask.directions(flow_map).to_geodataframe(), ask.vehicle_counts(flow_map):
        assert rows(layer, "road_id", "flow") == exact


def test_roads_with_no_ids_add_no_column_but_can_be_joined_by_row():
    flow_map = tf.build_flow_map(TRIPS, roads=make_roads(*LINES).lines)
    assert list(flow_map.to_geodataframe()) == ["flow", "flow_forward", "flow_backward", "geometry"]
    assert rows(flow_map.to_geodataframe("road"), "road_id") == [[1], [2], [3], [2]]
    with pytest.raises(tf.InputError, match="`roads`"):
        tf.build_flow_map(TRIPS).to_geodataframe("road")


def test_a_stretch_off_the_network_has_no_road():
    trips = make_trips(drive((0, 0), (800, 0), (800, -400), noise=0))
    flow_map = tf.build_flow_map(
        trips, roads=ROADS, matching=tf.MatchSettings(keep_off_network=True)
    )
    lines = flow_map.to_geodataframe("road")
    assert lines.road_id.isna().tolist() == lines.off_network.tolist()
    assert lines.off_network.sum() == 1


def test_of_two_merged_roads_the_busier_gives_its_id():
    roads = make_roads([(0, 0), (500, 0)], [(0, 9), (500, 9)], road_id=[1, 2])
    trips = make_trips([(0, 0), (500, 0)], [(0, 9), (500, 9)], weights=[1, 5])
    merged = tf.build_flow_map(trips, roads=roads, aligning=tf.AlignSettings(epsilon=15))
    assert rows(merged.to_geodataframe("road"), "road_id", "flow") == [[2, 6]]


@pytest.mark.parametrize("extension", [".gpkg", ".geojson", ".parquet", ".fgb", ".zip", ".csv"])
def test_ids_reach_every_format_through_a_project_file(tmp_path, extension):
    project = tf.prepare(TRIPS, roads=ROADS)
    finished = tf.Project.of_result(tf.align_project(project))
    for number, each in enumerate([project, finished]):
        tf.save_project(each, tmp_path / "a.trajflow")
        path = tmp_path / f"{number}{extension}"
        tf.write_map(tf.build_flow_map(tmp_path / "a.trajflow"), path, sections="road")
        lines = gpd.read_parquet(path) if extension == ".parquet" else gpd.read_file(path)
        assert sorted(lines.road_id) == ["a", "b", "b", "c"]
        assert ("'=Side()" if extension == ".csv" else "=Side()") in set(lines.name)


@pytest.mark.parametrize("epsilon", [0, 2, 10])
def test_on_real_streets_each_line_lies_on_its_way_and_no_traffic_is_lost(epsilon):
    roads = helsinki_roads()
    trips = simulate_trips(roads, count=80).trips
    flow_map = tf.build_flow_map(trips, roads=roads, aligning=tf.AlignSettings(epsilon=epsilon))
    lines = flow_map.to_geodataframe("road")
    ways = roads.lines.to_crs(lines.crs).dissolve("road_id").geometry
    own = ways[lines.road_id.to_numpy(int)].to_numpy()
    assert shapely.covers(shapely.buffer(own, 2 * epsilon + 0.6), lines.geometry.to_numpy()).all()
    traffic = (flow_map.flow * flow_map.edge_length).sum()
    assert (lines.flow * lines.length).sum() == pytest.approx(traffic)
    assert "Mannerheimintie" in set(lines.name)


def test_a_one_way_road_drawn_backwards_keeps_the_files_direction():
    layer = make_roads([(0, 0), (300, 0)], oneway=["-1"], id=[5]).lines
    flow_map = tf.build_flow_map(make_trips(drive((300, 0), (0, 0))), roads=read_roads(layer))
    (line,) = flow_map.to_geodataframe("road").itertuples()
    assert (line.flow_forward, line.flow_backward) == (0, 1)
    assert np.diff(shapely.get_coordinates(line.geometry) - ORIGIN, axis=0)[0, 0] > 0


@pytest.mark.parametrize("weights", [[5, 2], [2, 5]])
@pytest.mark.parametrize("order", [1, -1])
def test_each_of_two_links_on_one_line_gets_its_own_flow(tmp_path, weights, order):
    east = [(0, 0), (200, 10), (500, 0)]
    lines, ids = [east, east[::-1], [(500, 0), (800, 0)]][::order], [21, 22, 23][::order]
    roads = make_roads(*lines, road_id=ids, oneway=[i != 23 for i in ids])
    there = drive(*east, (800, 0), noise=0)
    project = tf.prepare(make_trips(there, there[::-1], weights=weights), roads=roads)
    tf.save_project(replace(project, flow_map=tf.align_project(project)), tmp_path / "a.trajflow")
    flow_map = tf.load_project(tmp_path / "a.trajflow").flow_map
    links = flow_map.to_geodataframe("road").round(2).sort_values("road_id")
    assert links[["road_id", "flow_forward", "flow_backward"]].values.tolist() == [
        [21, weights[0], 0],
        [22, weights[1], 0],
        [23, *weights],
    ]
    assert [line.coords[0][0] < line.coords[-1][0] for line in links.geometry] == [
        True,
        False,
        True,
    ]
    busier = 21 if weights[0] > weights[1] else 22
    assert rows(flow_map.to_geodataframe(), "road_id", "flow") == [[busier, 7], [23, 7]]
