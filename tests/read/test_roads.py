"""Roads mean the same from every source."""

import bz2
import gzip
import json
import zipfile

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import pandas as pd
import pytest
import shapely

from tests.builders import ORIGIN, UTM, make_trips
from tests.match.towns import write_osm
from trajflow_core import build_flow_map
from trajflow_core.errors import InputError
from trajflow_core.match import junctions
from trajflow_core.match.profiles import road_costs
from trajflow_core.read import read_roads
from trajflow_core.read.roads import load, osm
from trajflow_core.read.roads.tags import NOT_A_ROAD
from trajflow_core.report import Report

NODES = [(x, y) for y in range(0, 120, 20) for x in (0, 500)]
WAYS = [
    ([1, 2], {"id": 101, "highway": "primary", "name": "Große Straße", "bridge": "yes"}),
    ([3, 4], {"id": 102, "highway": "residential", "name": "Mill Lane", "oneway": "-1"}),
    ([5, 6], {"id": 103, "highway": "footway"}),
    ([7, 8], {"id": 104, "waterway": "stream", "name": "Beck"}),
    ([9, 10], {"id": 105, "railway": "rail"}),
    ([11, 12], {"id": 106, "highway": "proposed"}),
]
SHAPES = gpd.GeoSeries(shapely.linestrings(np.reshape(NODES, (-1, 2, 2)) + ORIGIN), crs=UTM)
SHAPES = SHAPES.to_crs(4326)
NAMES = ["Große Straße", "Mill Lane", None]


def xml(folder, **how):
    return write_osm(folder / "town.osm", NODES, WAYS, **how)


def pbf(folder, name="town.osm.pbf"):
    with osmium.SimpleWriter(str(folder / "copy.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(xml(folder))):
            writer.add(item)
    return (folder / "copy.osm.pbf").rename(folder / name)


def packed(folder, name, compress):
    (folder / name).write_bytes(compress(xml(folder).read_bytes()))
    return folder / name


def zipped(folder):
    with zipfile.ZipFile(folder / "town.zip", "w") as archive:
        archive.write(pbf(folder), "export/town.osm.pbf")
        archive.writestr("README.txt", "An extract.")
    return folder / "town.zip"


def saved(layer, path):
    layer.to_parquet(path) if path.suffix == ".parquet" else layer.to_file(path)
    return path


def gdal_lines(folder):
    return gpd.read_file(xml(folder), layer="lines")


def geofabrik(folder):
    columns = {
        "osm_id": [str(101 + i) for i in range(5)],
        "fclass": ["primary", "residential", "footway", "stream", "rail"],
        "name": [*NAMES, "Beck", None],
        "oneway": list("BTBBB"),
        "bridge": list("TFFFF"),
    }
    return saved(gpd.GeoDataFrame(columns, geometry=SHAPES[:5]), folder / "roads.shp")


def overture():
    one_way = [{"access_type": "denied", "when": {"heading": "forward", "mode": None}}]
    columns = {
        "id": [str(101 + i) for i in range(6)],
        "subtype": ["road", "road", "road", "water", "rail", "road"],
        "class": ["primary", "residential", "footway", None, "standard_gauge", "primary"],
        "names": [{"primary": name} if name else None for name in [*NAMES, None, None, None]],
        "road_flags": [[{"values": ["is_bridge"]}], *[None] * 4, [{"values": ["is_abandoned"]}]],
        "access_restrictions": [None, one_way, None, None, None, None],
    }
    return gpd.GeoDataFrame(columns, geometry=SHAPES)


def overture_as_text(folder):
    layer = overture()
    for name in ("names", "road_flags", "access_restrictions"):
        layer[name] = [value and json.dumps(value) for value in layer[name]]
    return saved(layer, folder / "roads.gpkg")


def osmnx_graph():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in enumerate(shapely.get_coordinates(SHAPES[:3])):
        graph.add_node(node, x=x, y=y)
    main = {"osmid": 101, "highway": ["service", "primary"], "name": NAMES[0], "bridge": "yes"}
    graph.add_edge(0, 1, **main, oneway=False, reversed=False, geometry=SHAPES[0])
    graph.add_edge(
        3, 2, osmid=102, highway="residential", name=NAMES[1], oneway=True, reversed=True
    )
    graph.add_edge(4, 5, osmid=103, highway=["steps", "footway"], oneway=False, reversed=False)
    return graph


def graphml(folder):
    graph = osmnx_graph()
    for *_, data in [*graph.nodes(data=True), *graph.edges(data=True)]:
        data.update({key: str(value) for key, value in data.items()})
    nx.write_graphml(graph, folder / "town.graphml")
    return folder / "town.graphml"


def osmnx_edges(as_text=False):
    rows = pd.DataFrame([data for *_, data in osmnx_graph().edges(data=True)])
    rows["highway"] = rows["highway"].map(str) if as_text else rows["highway"]
    return gpd.GeoDataFrame(rows, geometry=[SHAPES[0], SHAPES[1].reverse(), SHAPES[2]], crs=4326)


SOURCES = {
    "XML": xml,
    "Overpass": lambda folder: xml(folder, ways_first=True),
    "PBF": pbf,
    "PBF with no suffix": lambda folder: pbf(folder, "town"),
    "XML with no suffix": lambda folder: packed(folder, "map", bytes),
    "gzip": lambda folder: packed(folder, "town.osm.gz", gzip.compress),
    "bzip2": lambda folder: packed(folder, "town.osm.bz2", bz2.compress),
    "zip": zipped,
    "GDAL": gdal_lines,
    "GDAL in a GeoPackage": lambda folder: saved(gdal_lines(folder), folder / "town.gpkg"),
    "Geofabrik": geofabrik,
    "Overture": lambda folder: saved(overture(), folder / "segments.parquet"),
    "Overture as text": overture_as_text,
    "OSMnx graph": lambda _: osmnx_graph(),
    "GraphML": graphml,
    "OSMnx edges": lambda _: osmnx_edges(),
    "OSMnx edges as text": lambda folder: saved(osmnx_edges(True), folder / "edges.gpkg"),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_same_roads(tmp_path, source):
    lines = read_roads(SOURCES[source](tmp_path)).lines.to_crs(UTM)
    assert lines.road_id.tolist() == [101, 102, 103]
    assert lines.highway.tolist() == ["primary", "residential", "footway"]
    assert lines.name.fillna("").tolist() == ["Große Straße", "Mill Lane", ""]
    assert lines.oneway.tolist() == lines.flipped.tolist() == [False, True, False]
    assert junctions._levels(lines).tolist() == [1, 0, 0]
    ends = shapely.get_coordinates(lines.geometry[1]) - ORIGIN
    assert ends == pytest.approx(np.array([(500, 20), (0, 20)]), abs=0.02)
    assert road_costs(lines, "car")[1].tolist() == [[0, 0], [0, 1], [2, 2]]


def test_what_is_no_road_is_counted(tmp_path):
    report = Report()
    read_roads(gdal_lines(tmp_path), report=report)
    assert report.dropped == {NOT_A_ROAD: 3}
    with pytest.raises(InputError, match="no lines in it that are roads"):
        read_roads(gdal_lines(tmp_path).iloc[3:5])


def test_an_editors_negative_ids_are_kept(tmp_path):
    assert read_roads(xml(tmp_path, sign=-1)).lines.road_id.tolist() == [-101, -102, -103]


@pytest.mark.parametrize(
    ("rule", "closed_to"),
    [
        ({"access_type": "denied"}, {"car", "bus", "bicycle", "foot"}),
        ({"access_type": "denied", "when": {"mode": ["motor_vehicle"]}}, {"car", "bus"}),
        ({"access_type": "denied", "when": {"mode": ["hgv"]}}, set()),
        ({"access_type": "denied", "when": {"during": "Mo-Fr 08:00-09:00"}}, set()),
        ({"access_type": "denied", "between": [0.0, 0.1]}, set()),
    ],
)
def test_overtures_access_rules(rule, closed_to):
    lines = read_roads(overture().iloc[:1].assign(access_restrictions=[[rule]])).lines
    profiles = ("car", "bus", "bicycle", "foot")
    assert {name for name in profiles if road_costs(lines, name)[1].any()} == closed_to


def test_a_layers_ids_are_found_or_named(tmp_path):
    layer = gpd.GeoDataFrame({"id": [7, 8], "USRN": ["007", "b"]}, geometry=SHAPES[:2])
    path = saved(layer, tmp_path / "roads.gpkg")
    assert read_roads(path).lines.road_id.tolist() == [7, 8]
    assert read_roads(path, road_id="usrn").lines.road_id.tolist() == ["007", "b"]
    assert read_roads(path, road_id="fid").lines.road_id.tolist() == [1, 2]
    assert "road_id" not in read_roads(path, road_id="").lines
    with pytest.raises(InputError, match=r"roads.gpkg: it has no column 'toid'.*'USRN'"):
        read_roads(path, road_id="toid")


@pytest.fixture(params=["osm", "large osm", "gpkg", "parquet"])
def country(tmp_path, request, monkeypatch):
    """A street every 20 km, and a motorway that passes the first with no node near it."""
    nodes = [(20_000 * i + x, 0) for i in range(8) for x in (0, 500)]
    nodes += [(-20_000, 900), (20_000, 900), (100, 30), (120, 30), (120, 50)]
    nodes += [(60_000 + x, y) for x, y in nodes[-3:]]
    ways = [([2 * i + 1, 2 * i + 2], {"highway": "primary"}) for i in range(9)]
    ways += [([n, n + 1, n + 2, n], {"building": "yes"}) for n in (19, 22)]
    path = write_osm(tmp_path / "country.osm", nodes, ways)
    monkeypatch.setattr(osm, "BATCH", 2)
    if request.param == "large osm":
        monkeypatch.setattr(osm, "LARGE_FILE", 0)
    if "osm" in request.param:
        return path
    return saved(read_roads(path).lines, tmp_path / f"country.{request.param}")


def test_an_extract_is_cut_to_the_trips_area(country):
    roads = read_roads(country, near=make_trips([(0, 0), (500, 0)]))
    assert sorted(roads.lines.road_id) == [1, 9]
    assert roads.buildings is None or len(roads.buildings) == 1
    far_apart = read_roads(country, near=make_trips([(80_000, 0), (120_000, 0)]))
    assert sorted(far_apart.lines.road_id) == [5, 6, 7]


def test_trips_outside_an_extract_are_told_so(country, monkeypatch):
    elsewhere = make_trips([(0, 90_000), (500, 90_000)])
    with pytest.raises(InputError, match="The trips lie off the given roads"):
        build_flow_map(elsewhere, roads=country)
    monkeypatch.setattr(load, "LARGE_EXTRACT", 0)
    with pytest.raises(InputError, match="swapped axes"):
        build_flow_map(elsewhere, roads=country)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.osm.bz2", bz2.compress(b"<osm>" + bytes(range(256)) * 9)[:-40], "damaged"),
        ("a.osm.bz2", b"BZh91AY&SY" + bytes(200), "damaged"),
        ("a.graphml", b"<graphml><graph>", "damaged"),
        ("a.graphml", b'<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "DOCTYPE"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_roads(tmp_path / name)
