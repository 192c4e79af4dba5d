"""Read the roads, banned turns and buildings of an OpenStreetMap file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import compress, groupby
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.model.roads import TURN_COLUMNS, Roads
from trajflow_core.progress import SILENT, Progress
from trajflow_core.read.crs import WGS84
from trajflow_core.read.roads.tags import TAGS, road_lines
from trajflow_core.report import Report

STAGE = "Reading roads"
WHOLE_WORLD = (-180.0, -90.0, 180.0, 90.0)
LONGEST_WAY = 0.5
"""Degrees. A way that starts farther than this from an area is taken not to reach it."""
BATCH = 20_000
"""Shapes that are held before those outside the area are dropped."""
LARGE_FILE = 200 * 10**6
"""Bytes. The node positions of a larger file are kept on disk."""
_KEPT_TAGS = frozenset(TAGS)


class _NotSorted(Exception):
    """The file is not laid out as a dump is, with ids that rise from 1 and nodes first."""


def read_osm(
    path: str | Path,
    *,
    area: shapely.Geometry | None = None,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Roads:
    """Return the ways of a PBF or XML file in WGS 84: all, or those that reach into `area`."""
    path, report = Path(path), Report() if report is None else report
    try:
        extract, real_id = _Extract(area, progress), None
        try:
            extract.read(path)
        except _NotSorted:
            extract = _Extract(area, progress)
            with renumbered(path) as (copy, real_id):
                extract.read(copy)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"it cannot be read as OpenStreetMap data: {error}. "
            "Download or export it again, as .osm.pbf or .osm."
        ) from error
    if not extract.roads.seen:
        raise InputError(
            "it has no roads: no way has both a highway tag and located nodes. "
            "Use an extract that includes the streets and their nodes."
        )
    (lines, rows), (buildings, _) = extract.roads.result(), extract.buildings.result()
    tags = pd.DataFrame(rows, columns=["road_id", *TAGS]).astype(dict.fromkeys(TAGS, "string"))
    for name in ("bridge", "tunnel"):
        tags[name] = tags[name].fillna("no").to_numpy() != "no"
    turns = pd.DataFrame(extract.turns, columns=TURN_COLUMNS)
    if real_id is not None:
        tags["road_id"] = tags["road_id"].map(real_id)
        turns = turns.assign(**{name: turns[name].map(real_id) for name in ("from_id", "to_id")})
    return Roads(
        road_lines(tags, lines, WGS84, report),
        osm_file=path,
        buildings=gpd.GeoSeries(buildings, crs=WGS84) if len(buildings) else None,
        banned_turns=turns[turns["from_id"].isin(tags["road_id"])].reset_index(drop=True),
        true_junctions=True,
    )


def osm_source(path: Path) -> Any:
    """Name the format by the file's first bytes, since its suffix may be anything."""
    return osmium.io.File(str(path), "pbf" if is_pbf(path) else "osm")


def is_pbf(path: Path) -> bool:
    with path.open("rb") as stream:
        return b"OSMHeader" in stream.read(32)


def located_runs(way: Any) -> list[list[Any]]:
    """Return the nodes of each part of a way that lies inside the extract, which may cut it."""
    groups = groupby(way.nodes, lambda node: node.location.valid())
    return [run for located, nodes in groups if located and len(run := list(nodes)) > 1]


class _Shapes:
    """Collects shapes, each with a row of values, and keeps those that reach into an area."""

    def __init__(self, area: shapely.Geometry | None) -> None:
        self.seen = False
        self._area = area
        self._waiting: list[tuple[str, Any]] = []
        self._shapes: list[np.ndarray] = []
        self._rows: list[Any] = []

    def add(self, wkb: str, row: Any = None) -> None:
        self.seen = True
        self._waiting.append((wkb, row))
        if len(self._waiting) >= BATCH:
            self._sift()

    def result(self) -> tuple[np.ndarray, list[Any]]:
        self._sift()
        return np.concatenate(self._shapes), self._rows

    def _sift(self) -> None:
        shapes = shapely.from_wkb(np.array([bytes.fromhex(w) for w, _ in self._waiting], object))
        keep = np.ones(len(shapes), bool)
        if self._area is not None:
            keep = shapely.intersects(self._area, shapes)
        self._shapes.append(shapes[keep])
        self._rows += compress((row for _, row in self._waiting), keep)
        self._waiting.clear()


class _Extract:
    """One pass over a file, which holds little more than what lies in the area."""

    def __init__(self, area: shapely.Geometry | None, progress: Progress) -> None:
        self.roads, self.buildings = _Shapes(area), _Shapes(area)
        self.turns: list[tuple[Any, ...]] = []
        self._bounds = WHOLE_WORLD if area is None else area.bounds
        self._progress, self._wkb = progress, osmium.geom.WKBFactory()

    def read(self, path: Path) -> None:
        filters: Any = osmium.filter  # Its types do not say that `enable_for` returns the filter.
        only = filters.KeyFilter
        with tempfile.TemporaryDirectory(prefix="trajflow-", ignore_cleanup_errors=True) as folder:
            on_disk = path.stat().st_size > LARGE_FILE
            index = f"sparse_file_array,{Path(folder, 'nodes')}" if on_disk else "flex_mem"
            reader: Any = osmium.FileProcessor(osm_source(path)).with_locations(index)
            reader.with_areas(only("building"))
            reader.with_filter(filters.EntityFilter(osmium.osm.ALL & ~osmium.osm.NODE))
            reader.with_filter(only("highway").enable_for(osmium.osm.WAY))
            reader.with_filter(only("building").enable_for(osmium.osm.AREA))
            restrictions = filters.TagFilter(("type", "restriction"))
            reader.with_filter(restrictions.enable_for(osmium.osm.RELATION))
            try:
                self._read_all(reader, trusted=is_pbf(path))
            except RuntimeError as error:
                if "order" in str(error) or "twice" in str(error):  # As osmium words it.
                    raise _NotSorted from error
                raise

    def _read_all(self, reader: Any, trusted: bool) -> None:
        for count, item in enumerate(reader):
            if count % BATCH == 0:
                self._progress.update(STAGE, 0.0)
            if item.is_way():
                self._add_way(item, trusted)
            elif item.is_area():
                self._add_building(item)
            else:
                self._add_turn(item, reader.node_location_storage)

    def _near(self, place: Any, margin: float) -> bool:
        west, south, east, north = self._bounds
        return bool(
            west - margin <= place.lon <= east + margin
            and south - margin <= place.lat <= north + margin
        )

    def _add_way(self, way: Any, trusted: bool) -> None:
        if len(way.nodes) < 2:
            return
        try:
            if not self._near(way.nodes[0].location, LONGEST_WAY):
                self.roads.seen = True
                return
            parts = [self._wkb.create_linestring(way)]
        except (osmium.InvalidLocationError, RuntimeError):  # Cut by the edge, or of no length.
            unplaced = not any(node.location.valid() for node in way.nodes)
            if any(node.ref < 0 for node in way.nodes) or (unplaced and not trusted):
                raise _NotSorted from None
            runs = ([(node.lon, node.lat) for node in run] for run in located_runs(way))
            parts = [shapely.LineString(run).wkb_hex for run in runs if len(set(run)) > 1]
        row = {key: value for key, value in way.tags if key in _KEPT_TAGS}
        row["road_id"] = way.id
        for part in parts:
            self.roads.add(part, row)

    def _add_building(self, area: Any) -> None:
        if area.num_rings()[0] and self._near(next(iter(area.outer_rings()))[0].location, 0.0):
            self.buildings.add(self._wkb.create_multipolygon(area))

    def _add_turn(self, relation: Any, locations: Any) -> None:
        """Keep a ban at one node. One that spans ways, or holds at some hours, is not read."""
        members: dict[tuple[str, str], list[int]] = {}
        for member in relation.members:
            members.setdefault((member.role, member.type), []).append(member.ref)
        tags = relation.tags
        rule = tags.get("restriction") or tags.get("restriction:motorcar") or ""
        exempt = tags.get("except", "") if "restriction" in tags else "psv;bicycle"
        if not rule.startswith(("no_", "only_")):
            return
        with suppress(KeyError):  # A member is missing, or outside the extract.
            via = locations.get(max(members["via", "n"][0], 0))
            self.turns += [
                (start, end, via.lon, via.lat, rule.startswith("only_"), exempt)
                for start in members["from", "w"]
                for end in members["to", "w"]
            ]


@contextmanager
def renumbered(path: Path) -> Iterator[tuple[Path, dict[int, int]]]:
    """Yield a sorted PBF copy with new ids, and the real id of each of its ways.

    Editors save negative ids, and Overpass puts ways before nodes.
    """
    ids: dict[str, dict[int, int]] = {"n": {}, "w": {}, "r": {}}

    def unseen(kind: Any, new: dict[int, int]) -> Iterator[tuple[Any, int]]:
        for entity in osmium.FileProcessor(osm_source(path), kind):
            if entity.id not in new:
                yield entity, new.setdefault(entity.id, len(new) + 1)

    with tempfile.TemporaryDirectory(prefix="trajflow-") as folder:
        copy = Path(folder, "sorted.osm.pbf")
        with osmium.SimpleWriter(str(copy)) as writer:
            for node, number in unseen(osmium.osm.NODE, ids["n"]):
                writer.add_node(node.replace(id=number))
            for way, number in unseen(osmium.osm.WAY, ids["w"]):
                nodes = [ids["n"].setdefault(node.ref, len(ids["n"]) + 1) for node in way.nodes]
                writer.add_way(way.replace(id=number, nodes=nodes))
            for relation, number in unseen(osmium.osm.RELATION, ids["r"]):
                known = (member for member in relation.members if member.ref in ids[member.type])
                members = [(each.type, ids[each.type][each.ref], each.role) for each in known]
                writer.add_relation(relation.replace(id=number, members=members))
        yield copy, {number: real for real, number in ids["w"].items()}
