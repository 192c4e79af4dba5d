"""Matched routes in partitioned Parquet to a flow map, on a local Dask cluster.

TRAJFLOW_BENCH_ROUTES sets how many. A million need about 3 GB of temporary disk.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import DATA, Row
from trajflow_core.model.arrays import row_of_each, take_rows
from trajflow_core.model.trips import Trips
from trajflow_core.read import read_roads
from trajflow_core.synthetic import simulate_trips

COMMAND = Path(sys.executable).with_name("trajflow")
TARGETS = {100_000: "60 s, 4 GB", 1_000_000: "15 min, 8 GB"}
# Above this, one process is not tried as a baseline.
MOST_IN_ONE_PROCESS = 200_000
WORKERS = 2
DISTINCT_ROUTES = 5000
POINTS = (50, 200)
ROWS_PER_FILE = 2_000_000
# Metres: the rounding of a matcher's coordinates, which puts a route's ends beside its road.
ROUNDING = 0.05


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.peak_bytes / 1e9:.1f} GB"


def run() -> Iterator[Row]:
    count = int(os.environ.get("TRAJFLOW_BENCH_ROUTES", 100_000))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points = write_routes(folder / "routes", count)
        cost, baseline = _build(folder, "cluster", "--workers", str(WORKERS)), ""
        if count <= MOST_IN_ONE_PROCESS:
            alone = _build(folder, "alone")
            same = gpd.read_file(folder / "alone.gpkg", layer="flows").equals(
                gpd.read_file(folder / "cluster.gpkg", layer="flows")
            )
            baseline = f"{alone} in one process; {'the same' if same else 'A DIFFERENT'} map"
        used = json.loads((folder / "cluster.json").read_text())["trips_used"]
    yield Row(
        f"{used:,} matched routes of {points / count:.0f} points, files to GeoPackage, "
        f"{WORKERS} workers; memory of all processes",
        str(cost),
        baseline,
        TARGETS.get(count, ""),
    )


def write_routes(folder: Path, count: int) -> int:
    """Write routes over Athens, no two with the same ends, in files that cut through trips."""
    folder.mkdir()
    routes = simulate_trips(
        read_roads(DATA / "athens" / "roads.gpkg"), count=DISTINCT_ROUTES
    ).routes
    sizes, rng = np.diff(routes.offsets), np.random.default_rng(0)
    chosen = rng.choice(np.flatnonzero((sizes >= POINTS[0]) & (sizes <= POINTS[1])), count)
    files = -(-sizes[chosen].sum() // ROWS_PER_FILE)
    carried = pd.DataFrame()
    for number, ids in enumerate(np.array_split(np.arange(count), files)):
        rows = pd.concat([carried, _vary(routes, chosen[ids], ids, rng)])
        cut = len(rows) - (POINTS[0] // 2 if number < files - 1 else 0)
        rows.iloc[:cut].to_parquet(folder / f"part-{number:04}.parquet", index=False)
        carried = rows.iloc[cut:]
    return int(sizes[chosen].sum())


def _vary(
    routes: Trips, chosen: np.ndarray, ids: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    assert routes.time is not None
    points, offsets = take_rows(routes.offsets, chosen)
    xy, trip = routes.xy[points], row_of_each(offsets)
    for end, inward in ((offsets[:-1], 1), (offsets[1:] - 1, -1)):
        xy[end] += rng.uniform(0, 0.9, (len(end), 1)) * (xy[end + inward] - xy[end])
        xy[end] += rng.uniform(-ROUNDING, ROUNDING, (len(end), 2))
    # Speeds change along a trip, as real ones do, so that its times cannot be packed away.
    seconds = routes.time[points] + rng.uniform(0, 1800, len(ids))[trip]
    steps = np.abs(np.diff(seconds, prepend=seconds[0]))
    seconds -= rng.uniform(0, 0.5, len(xy)) * np.minimum(steps, 1)
    return pd.DataFrame({"trip_id": ids[trip], "time": seconds, "x": xy[:, 0], "y": xy[:, 1]})


def _build(folder: Path, name: str, *options: str) -> Cost:
    outputs = ["-o", f"{name}.gpkg", "--report", f"{name}.json", "--quiet"]
    command = [str(COMMAND), "build", "routes", "--crs", "EPSG:2100", *outputs, *options]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, cwd=folder) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                root = psutil.Process(process.pid)
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - start, peak)
