"""Read the roads and buildings of an OpenStreetMap file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import geopandas as gpd
import osmium
import shapely

from trajflow_core.errors import InputError
from trajflow_core.model.roads import Roads

# Values of `highway` that nobody travels along.
NOT_ROADS = frozenset({"abandoned", "construction", "elevator", "platform", "proposed", "razed"})
COLUMNS = ["highway", "oneway", "bridge", "tunnel", "layer", "geometry"]
YES = ("yes", "true", "1")


def read_osm(path: str | Path) -> Roads:
    """Return the ways of a .osm.pbf or .osm file in WGS 84, one-way streets pointing forward."""
    path = Path(path)
    try:
        with as_pbf(path) as pbf:
            rows, buildings = list(_roads(pbf)), list(_buildings(pbf))
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path.name} cannot be read as OpenStreetMap data: {error}. "
            "Download or export it again, as .osm.pbf or .osm."
        ) from error
    if not rows:
        raise InputError(
            f"{path.name} has no roads: no way has both a highway tag and located nodes. "
            "Use an extract that includes the streets and their nodes."
        )
    return Roads(
        lines=gpd.GeoDataFrame(rows, columns=COLUMNS, crs=4326),
        osm_file=path,
        buildings=gpd.GeoSeries(buildings, crs=4326) if buildings else None,
    )


@contextmanager
def as_pbf(path: Path) -> Iterator[Path]:
    """Yield the file as a sorted .osm.pbf, which is what osmium and Valhalla expect.

    XML is copied with new ids, as editors save negative ones and Overpass puts ways before nodes.
    """
    if path.suffix.lower() == ".pbf":
        yield path.resolve()
        return
    with tempfile.TemporaryDirectory(prefix="trajflow-") as folder:
        copy = Path(folder, "sorted.osm.pbf")
        with osmium.SimpleWriter(str(copy)) as writer:
            _copy_renumbered(path, writer)
        yield copy


def _copy_renumbered(path: Path, writer: Any) -> None:
    ids: dict[str, dict[int, int]] = {"n": {}, "w": {}, "r": {}}

    def unseen(kind: Any, new: dict[int, int]) -> Iterator[tuple[Any, int]]:
        for entity in osmium.FileProcessor(str(path), kind):
            if entity.id not in new:
                yield entity, new.setdefault(entity.id, len(new) + 1)

    for node, number in unseen(osmium.osm.NODE, ids["n"]):
        writer.add_node(node.replace(id=number))
    for way, number in unseen(osmium.osm.WAY, ids["w"]):
        nodes = [ids["n"].setdefault(node.ref, len(ids["n"]) + 1) for node in way.nodes]
        writer.add_way(way.replace(id=number, nodes=nodes))
    for relation, number in unseen(osmium.osm.RELATION, ids["r"]):
        known = (member for member in relation.members if member.ref in ids[member.type])
        members = [(member.type, ids[member.type][member.ref], member.role) for member in known]
        writer.add_relation(relation.replace(id=number, members=members))


def _ways(path: Path, key: str) -> Iterator[Any]:
    reader = osmium.FileProcessor(str(path), osmium.osm.NODE | osmium.osm.WAY)
    reader.with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    return iter(reader.with_filter(osmium.filter.KeyFilter(key)))


def _roads(path: Path) -> Iterator[tuple[Any, ...]]:
    for way in _ways(path, "highway"):
        tags = way.tags
        if tags["highway"] in NOT_ROADS or tags.get("area") == "yes":
            continue
        direction = _direction(tags)
        bridge, tunnel = (tags.get(key, "no") != "no" for key in ("bridge", "tunnel"))
        for nodes in located_runs(way):
            points = [(node.lon, node.lat) for node in nodes]
            line = shapely.LineString(points[::-1] if direction < 0 else points)
            yield tags["highway"], direction != 0, bridge, tunnel, tags.get("layer"), line


def _direction(tags: Any) -> int:
    """Return 1 if traffic must follow the way, -1 if it must oppose it, and 0 if it is free."""
    oneway = tags.get("oneway")
    if oneway is None:
        implied = (
            tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
        )
        return int(implied)
    return -1 if oneway in ("-1", "reverse") else int(oneway in YES)


def located_runs(way: Any) -> list[list[Any]]:
    """Return the nodes of each part of a way that lies inside the extract, which may cut it."""
    groups = groupby(way.nodes, lambda node: node.location.valid())
    return [run for located, nodes in groups if located and len(run := list(nodes)) > 1]


def _buildings(path: Path) -> Iterator[shapely.Geometry]:
    reader = osmium.FileProcessor(str(path)).with_areas(osmium.filter.KeyFilter("building"))
    reader.with_filter(osmium.filter.EntityFilter(osmium.osm.AREA))
    factory = osmium.geom.WKBFactory()
    for area in reader.with_filter(osmium.filter.KeyFilter("building")):
        if isinstance(area, osmium.osm.Area) and area.num_rings()[0]:
            yield shapely.from_wkb(factory.create_multipolygon(area))
