"""The speed of map matching on Porto, beside Valhalla and fastmm, and of cutting an extract."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd

from benchmarks.harness import COMMAND, DATA, PORTO_ROADS, PORTO_TRIPS, Row, best_seconds, scorecard
from trajflow_core.geometry.road_graph import X, Y
from trajflow_core.match import MatchSettings, match_trips
from trajflow_core.match.network import build_network
from trajflow_core.model.trips import Trips
from trajflow_core.read import read_roads, read_trips
from trajflow_core.report import Report

CHICAGO = DATA / "chicago" / "roads.gpkg"
HANNOVER_TRIPS, HANNOVER_FIXES = 1200, 620_000
# Metres that fastmm's table of routes reaches: Porto's hops at 15 s, with room for detours.
FASTMM_REACH = 1000.0
# A made-up country: this many copies of Porto's roads, a fifth of a degree apart, eight to a row.
COPIES, COPY_DEGREES, COPIES_A_ROW = 64, 0.2, 8


def run() -> Iterator[Row]:
    trips = read_trips(PORTO_TRIPS)
    ours, valhalla = _seconds(trips, "builtin", repeats=3), _seconds(trips, "valhalla", repeats=1)
    yield Row(
        f"Match Porto, {len(trips.xy):,} fixes, reading and preparing the roads included",
        f"{ours:.1f} s, 1/{valhalla / ours:.0f}",
        f"{valhalla:.1f} s for embedded Valhalla",
        "1/10",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield Row("The same by fastmm, on one core", _fastmm(trips, folder))
        command = [COMMAND, "build", PORTO_TRIPS, "--roads", PORTO_ROADS, "-qo", folder / "a.gpkg"]
        seconds = best_seconds(lambda: subprocess.run(list(map(str, command)), check=True))
        yield Row("Porto from its files to a GeoPackage", f"{seconds:.1f} s", "", "about 10 s")
        yield _whole_run(folder)
        yield _country(folder)


def _seconds(trips: Trips, matcher: Any, repeats: int) -> float:
    def match() -> None:
        roads, settings = read_roads(PORTO_ROADS, near=trips), MatchSettings(matcher=matcher)
        match_trips(trips, roads=roads, settings=settings, cache=False)

    return best_seconds(match, repeats)


def _fastmm(trips: Trips, folder: Path) -> str:
    """It gets the arcs that a car may take. It has no table of costs, and no way off the roads."""
    if find_spec("fastmm") is None:
        return "not measured: pip install fastmm"
    import fastmm

    roads = build_network(read_roads(PORTO_ROADS), trips.crs, MatchSettings(), Report())
    start, network = time.perf_counter(), fastmm.Network()
    nodes: dict[tuple[float, ...], int] = {}
    chains = np.split(roads.places.segment[:, [X, Y]], roads.places.offsets[1:-1])
    for arc in np.flatnonzero(roads.against_map == 0).tolist():
        line = list(map(tuple, chains[arc // 2][:: -1 if arc % 2 else 1].tolist()))
        source, target = (nodes.setdefault(end, len(nodes)) for end in (line[0], line[-1]))
        network.add_edge(arc, source=source, target=target, geom=line)
    network.finalize()
    matcher = fastmm.FastMapMatch(
        network,
        fastmm.TransitionMode.SHORTEST,
        max_distance_between_candidates=FASTMM_REACH,
        cache_dir=folder / "fastmm",
    )
    prepared = time.perf_counter()
    for xy in np.split(trips.xy, trips.offsets[1:-1]):
        trajectory = fastmm.Trajectory.from_xy_tuples(list(map(tuple, xy.tolist())))
        matcher.match(trajectory, max_candidates=8, candidate_search_radius=50, gps_error=50)
    return f"{time.perf_counter() - prepared:.1f} s, after {prepared - start:.1f} s for its table"


def _country(folder: Path) -> Row:
    path = folder / "country.osm.pbf"
    _write_copies(path)
    code = (
        "import resource, sys; from trajflow_core.read import read_roads, read_trips; "
        "near = read_trips(sys.argv[2]) if sys.argv[2:] else None; "
        "import time; start = time.perf_counter(); roads = read_roads(sys.argv[1], near=near); "
        "print(f'{len(roads.lines):,} roads in {time.perf_counter() - start:.0f} s,', "
        "f'{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB')"
    )
    cut, whole = (
        subprocess.check_output([sys.executable, "-c", code, str(path), *near], text=True).strip()
        for near in ([str(PORTO_TRIPS)], [])
    )
    work = (
        f"Read an extract of {COPIES} Portos, {path.stat().st_size / 1e6:.0f} MB, around the trips"
    )
    return Row(work, cut, f"{whole} for all of it")


def _write_copies(path: Path) -> None:
    nodes: dict[int, tuple[int, float, float]] = {}
    ways = []
    reader: Any = osmium.FileProcessor(str(PORTO_ROADS), osmium.osm.NODE | osmium.osm.WAY)
    for item in reader:
        if item.is_node():
            nodes[item.id] = len(nodes) + 1, item.lon, item.lat
        else:
            ways.append(([nodes[n.ref][0] for n in item.nodes if n.ref in nodes], dict(item.tags)))
    with osmium.SimpleWriter(str(path)) as writer:
        for copy in range(COPIES):
            east, south = (COPY_DEGREES * place for place in divmod(copy, COPIES_A_ROW))
            for number, lon, lat in nodes.values():
                place = lon + east, lat - south
                writer.add_node(
                    osmium.osm.mutable.Node(id=copy * len(nodes) + number, location=place)
                )
        for copy in range(COPIES):
            for number, (refs, tags) in enumerate(ways, copy * len(ways) + 1):
                refs = [copy * len(nodes) + ref for ref in refs]
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=refs, tags=tags))


def _whole_run(folder: Path) -> Row:
    """Take, of many trips over Chicago, the run of like lengths that adds up to Hannover's."""
    scorecard("make_case.py", CHICAGO, folder / "many", "--trips", 3 * HANNOVER_TRIPS)
    fixes = pd.read_parquet(folder / "many" / "trips.parquet")
    sizes = fixes.groupby("trip_id").size().sort_values()
    last = int(np.argmax(sizes.rolling(HANNOVER_TRIPS).sum() >= HANNOVER_FIXES))
    fixes = fixes[fixes["trip_id"].isin(sizes.index[last + 1 - HANNOVER_TRIPS : last + 1])]
    fixes.to_csv(folder / "trips.csv", index=False)
    command = [str(COMMAND), "build", "trips.csv", "--crs", "EPSG:32616", "--roads", str(CHICAGO)]
    command += ["-o", "flows.gpkg", "--quiet"]
    seconds = best_seconds(lambda: subprocess.run(command, check=True, cwd=folder), repeats=2)
    return Row(
        f"{fixes['trip_id'].nunique():,} trips, {len(fixes):,} fixes: CSV to GeoPackage, matched",
        f"{seconds:.1f} s",
        "1,514 s in the paper, on other data and hardware",
        "15 s",
    )
