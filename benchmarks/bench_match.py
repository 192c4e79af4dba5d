"""Map matching beside a serial Valhalla loop over every fix, and a whole run of Hannover's size."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from pyproj import Transformer

from benchmarks.harness import DATA, Row, best_seconds, scorecard
from trajflow_core.cache import Cache, clear_cache
from trajflow_core.match import match_trips
from trajflow_core.match.valhalla.tiles import TileSource, unpack_tiles
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT
from trajflow_core.read import ReadOptions, read_roads, read_trips
from trajflow_core.report import Report

COMMAND = Path(sys.executable).with_name("trajflow")
ATHENS, CHICAGO = DATA / "athens" / "roads.gpkg", DATA / "chicago" / "roads.gpkg"
HANNOVER_TRIPS, HANNOVER_FIXES = 1200, 620_000


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, patch.dict(os.environ, TRAJFLOW_CACHE=name):
        folder = Path(name)
        scorecard("make_case.py", ATHENS, folder / "athens")
        for city, source, roads in (
            ("Athens `gps`", folder / "athens" / "trips.parquet", read_roads(ATHENS)),
            ("Chicago", DATA / "chicago" / "trips.csv", read_roads(CHICAGO)),
        ):
            trips = read_trips(source, ReadOptions(crs=roads.lines.crs.to_string()))
            yield from _matching(city, trips, roads, folder)
        yield _whole_run(folder)


def _matching(city: str, trips: Trips, roads: Roads, folder: Path) -> Iterator[Row]:
    """Both sides start from tiles that are already built."""
    match = partial(match_trips, trips, roads=roads)
    match()
    cached = best_seconds(match)
    source = TileSource(roads, trips.crs, Report())
    tiles = source.archive(Cache(), SILENT)

    def match_anew() -> None:
        clear_cache()
        Cache().put(source.key, tiles)
        match()

    ours = best_seconds(match_anew)
    serial = _serial_seconds(trips, unpack_tiles(tiles, Path(tempfile.mkdtemp(dir=folder))))
    yield Row(
        f"Match {city}: {len(trips):,} trips, {len(trips.xy):,} fixes",
        f"{ours:.1f} s: {serial / ours:.1f} times as fast",
        f"{serial:.1f} s for a serial loop over every fix",
        "3 times",
    )
    yield Row("The same from the cache", f"{cached:.2f} s")


def _serial_seconds(trips: Trips, config: Path) -> float:
    """Time `trace_route` with Valhalla's own settings."""
    from valhalla import Actor, get_config

    stock = get_config(tile_extract="", tile_dir="")
    ours = json.loads(config.read_text())
    config.write_text(json.dumps(ours | {part: stock[part] for part in ("loki", "meili")}))
    actor = Actor(str(config))
    to_degrees = Transformer.from_crs(trips.crs, 4326, always_xy=True)

    def loop() -> None:
        for xy in np.split(trips.xy, trips.offsets[1:-1]):
            lon, lat = to_degrees.transform(xy[:, 0], xy[:, 1])
            shape = [{"lon": a, "lat": b} for a, b in zip(lon.tolist(), lat.tolist(), strict=True)]
            with suppress(RuntimeError):
                actor.trace_route({"shape": shape, "costing": "auto", "shape_match": "map_snap"})

    return best_seconds(loop)


def _whole_run(folder: Path) -> Row:
    """Take, of many trips over Chicago, the run of like lengths that adds up to Hannover's."""
    scorecard("make_case.py", CHICAGO, folder / "many", "--trips", 3 * HANNOVER_TRIPS)
    fixes = pd.read_parquet(folder / "many" / "trips.parquet")
    sizes = fixes.groupby("trip_id").size().sort_values()
    last = int(np.argmax(sizes.rolling(HANNOVER_TRIPS).sum() >= HANNOVER_FIXES))
    fixes = fixes[fixes["trip_id"].isin(sizes.index[last + 1 - HANNOVER_TRIPS : last + 1])]
    fixes.to_csv(folder / "trips.csv", index=False)
    command = [str(COMMAND), "build", "trips.csv", "--crs", "EPSG:32616", "--roads", str(CHICAGO)]
    command += ["-o", "flows.gpkg", "--no-cache", "--quiet"]
    seconds = best_seconds(lambda: subprocess.run(command, check=True, cwd=folder), repeats=2)
    return Row(
        f"{fixes['trip_id'].nunique():,} trips, {len(fixes):,} fixes: CSV to GeoPackage, "
        "building tiles and matching",
        f"{seconds:.1f} s",
        "1,514 s in the paper, on other data and hardware",
        "15 s",
    )
