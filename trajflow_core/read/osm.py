"""Read the roads and buildings of an OpenStreetMap file."""

from collections.abc import Iterator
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
        rows = list(_roads(path))
        buildings = list(_buildings(path))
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
        for points in _located_runs(way):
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


def _located_runs(way: Any) -> Iterator[list[tuple[float, float]]]:
    """Yield the parts of a way that lie inside the extract, which may have cut it."""
    for located, nodes in groupby(way.nodes, lambda node: node.location.valid()):
        if located and len(points := [(node.lon, node.lat) for node in nodes]) > 1:
            yield points


def _buildings(path: Path) -> Iterator[shapely.Geometry]:
    reader = osmium.FileProcessor(str(path)).with_areas(osmium.filter.KeyFilter("building"))
    reader.with_filter(osmium.filter.EntityFilter(osmium.osm.AREA))
    factory = osmium.geom.WKBFactory()
    for area in reader.with_filter(osmium.filter.KeyFilter("building")):
        if isinstance(area, osmium.osm.Area) and area.num_rings()[0]:
            yield shapely.from_wkb(factory.create_multipolygon(area))
