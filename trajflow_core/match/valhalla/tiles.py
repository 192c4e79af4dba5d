"""Turn roads into Valhalla's routing tiles."""

from __future__ import annotations

import copy
import hashlib
import io
import json
import subprocess
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import osmium
from pyproj import CRS, Transformer

from trajflow_core.cache import Cache, fingerprint
from trajflow_core.cores import usable_cores
from trajflow_core.errors import InputError, MatchError
from trajflow_core.match.junctions import RoadGraph, connect_roads
from trajflow_core.match.valhalla.installation import start_program, valhalla_version
from trajflow_core.model.roads import ROAD_CLASSES, Roads
from trajflow_core.progress import Progress
from trajflow_core.read.roads.osm import is_pbf, located_runs, osm_source, renumbered
from trajflow_core.report import Report

STAGE = "Preparing the roads"
# Raise this when the same roads would give other tiles.
TILES_VERSION = "1"
# Metres between two fixes: more than two minutes on a motorway.
LONGEST_HOP = 6000.0


class TileSource:
    """Roads in the form that Valhalla builds from: their OSM file, or else their joined lines."""

    def __init__(self, roads: Roads, crs: CRS, report: Report) -> None:
        self._crs = crs
        self._archive: bytes | None = None
        self._roads: Path | RoadGraph
        # A saved project may be opened where its OSM file is not.
        if roads.osm_file is not None and roads.osm_file.is_file():
            self._roads = roads.osm_file
            with roads.osm_file.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
        else:
            self._roads = graph = connect_roads(roads.lines_in(crs), roads.true_junctions)
            arrays = (graph.xy, graph.nodes, graph.offsets, graph.oneway)
            content = fingerprint(crs.to_wkt(), str(graph.highway), *(a.tobytes() for a in arrays))
            if graph.guess:
                report.note(graph.guess)
        self.key = fingerprint("tiles", TILES_VERSION, valhalla_version(), content)

    def built(self, cache: Cache, progress: Progress) -> TileSource:
        """Return a source that holds its tiles, and so can be sent to another machine."""
        built = copy.copy(self)
        built._archive = self.archive(cache, progress)
        return built

    def archive(self, cache: Cache, progress: Progress) -> bytes:
        """Return the tiles as a zip, from the cache or newly built."""
        archive = self._archive or cache.get(self.key)
        if archive is None:
            progress.update(STAGE, 0.0)
            with tempfile.TemporaryDirectory(prefix="trajflow-") as name:
                archive = self._build_in(Path(name), progress)
            cache.put(self.key, archive)
        return archive

    def _build_in(self, folder: Path, progress: Progress) -> bytes:
        pbf = folder / "roads.osm.pbf"
        with osmium.SimpleWriter(str(pbf)) as writer:
            if isinstance(self._roads, RoadGraph):
                _write_graph(self._roads, self._crs, writer)
            elif is_pbf(self._roads):
                _write_extract(self._roads, writer)
            else:
                with renumbered(self._roads) as (extract, _):
                    _write_extract(extract, writer)
        return _build(pbf, folder, progress)


def unpack_tiles(archive: bytes, folder: Path) -> Path:
    """Put the tiles in `folder`, and return a configuration file that points to them."""
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / "tiles")
    return _write_config(folder, verbose=False)


def _write_extract(path: Path, writer: Any) -> None:
    """Copy an extract, trimming the roads that its edge cuts: Valhalla would drop them whole."""
    reader: Any = osmium.FileProcessor(osm_source(path)).with_locations()
    reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    reader.with_filter(osmium.filter.KeyFilter("highway")).handler_for_filtered(writer)
    for way in reader:
        if runs := located_runs(way):
            nodes = [node.ref for node in max(runs, key=len)]
            writer.add_way(way if len(nodes) == len(way.nodes) else way.replace(nodes=nodes))


def _write_graph(graph: RoadGraph, crs: CRS, writer: Any) -> None:
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*graph.xy.T)
    for node, location in enumerate(zip(lon.tolist(), lat.tolist(), strict=True), 1):
        writer.add_node(osmium.osm.mutable.Node(id=node, location=location))
    for way, nodes in enumerate(np.split(graph.nodes + 1, graph.offsets[1:-1])):
        name = graph.highway[way]
        tags = {
            # Valhalla leaves out a way of any other class, so that becomes a road open to all.
            "highway": name if name in ROAD_CLASSES else "unclassified",
            "oneway": "yes" if graph.oneway[way] else "no",
        }
        if len(nodes) > 1:
            writer.add_way(osmium.osm.mutable.Way(id=way + 1, nodes=nodes.tolist(), tags=tags))


def _build(pbf: Path, folder: Path, progress: Progress) -> bytes:
    config, log = _write_config(folder, verbose=True), folder / "build.log"
    with start_program("valhalla_build_tiles", "-c", config, pbf, log=log) as process:
        try:
            while not _finishes(process, 0.1):
                progress.update(STAGE, 0.5)
        finally:
            process.kill()
    if process.returncode:
        last_words = " ".join(log.read_text(errors="replace").splitlines()[-2:])
        raise MatchError(f"Valhalla could not build tiles from the roads. It said: {last_words}")
    tiles = sorted((folder / "tiles").rglob("*.gph"))
    if not tiles:
        raise InputError("Valhalla found no road to travel on. Check the roads' highway tags.")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for tile in tiles:
            archive.write(tile, tile.relative_to(folder / "tiles"))
    return buffer.getvalue()


def _finishes(process: subprocess.Popen[bytes], seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def _write_config(folder: Path, *, verbose: bool) -> Path:
    from valhalla import get_config

    (folder / "tiles").mkdir(exist_ok=True)
    config = copy.deepcopy(get_config(tile_extract="", tile_dir=""))
    mjolnir = config["mjolnir"]
    for unused in ("admin", "landmarks", "timezone", "traffic_extract", "transit_dir"):
        mjolnir.pop(unused, None)
    # Levels and shortcuts speed up long searches, which matching never makes.
    mjolnir.update(
        tile_dir=str(folder / "tiles"), concurrency=usable_cores(), hierarchy=False, shortcuts=False
    )
    # Searches for detours of up to five times a hop take longer, and fit noise more than travel.
    config["meili"]["default"]["max_route_distance_factor"] = 3
    config["meili"]["default"]["breakage_distance"] = LONGEST_HOP
    # These checks serve routing. They would only slow down, or refuse, a match on a small network.
    config["loki"]["use_connectivity"] = False
    config["loki"]["service_defaults"]["minimum_reachability"] = 0
    config.get("logging", mjolnir.get("logging")).update(
        type="std_out" if verbose else "", color=False
    )
    path = folder / "valhalla.json"
    path.write_text(json.dumps(config))
    return path
