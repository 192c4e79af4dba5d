"""Porto-like fixes in partitioned Parquet to a flow map, matched and aligned on a local cluster.

TRAJFLOW_BENCH_TRIPS sets how many trips. A million need about 6 GB of temporary disk.
"""

import json
import os
import subprocess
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

from benchmarks.harness import COMMAND, PORTO_ROADS, PORTO_TRIPS, Row
from trajflow_core.geometry.arrays import row_of_each, take_rows
from trajflow_core.read import ReadOptions, read_trips
from trajflow_core.read.crs import WGS84, reproject

TARGETS = {1_000_000: "10 min, 8 GB"}
# Above this, one process is not tried as a baseline.
MOST_IN_ONE_PROCESS = 100_000
WORKERS = 2
TRIPS_PER_FILE = 40_000
# Metres: the SD by which every fix is moved, so that no two trips are alike and no cache helps.
JITTER = 2.0
INTERVAL = 15.0
# Rows of each file's last trip that go in the next file.
CARRIED_ROWS = 3


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.peak_bytes / 1e9:.1f} GB"


def run() -> Iterator[Row]:
    count = int(os.environ.get("TRAJFLOW_BENCH_TRIPS", 50_000))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fixes(folder / "fixes", count)
        cost, baseline = _build(folder, "cluster", "--workers", str(WORKERS)), ""
        if count <= MOST_IN_ONE_PROCESS:
            alone = _build(folder, "alone")
            same = gpd.read_file(folder / "alone.gpkg", layer="flows").equals(
                gpd.read_file(folder / "cluster.gpkg", layer="flows")
            )
            baseline = f"{alone} in one process; {'the same' if same else 'A DIFFERENT'} map"
        report = json.loads((folder / "cluster.json").read_text())
    seconds = ", ".join(f"{phase} {value:.0f}" for phase, value in report["seconds"].items())
    yield Row(
        f"{report['trips_read']:,} trips, {report['fixes_read']:,} fixes: files to GeoPackage on "
        f"{WORKERS} workers; memory of all processes",
        f"{cost} ({seconds})",
        baseline,
        TARGETS.get(count, ""),
    )


def write_fixes(folder: Path, count: int) -> None:
    """Write trips that are drawn from Porto's and jittered, in files that cut through trips."""
    folder.mkdir()
    porto = read_trips(PORTO_TRIPS, ReadOptions(interval=INTERVAL, clean=False))
    assert porto.time is not None
    rng, carried = np.random.default_rng(0), pd.DataFrame()
    for first in range(0, count, TRIPS_PER_FILE):
        ids = np.arange(first, min(first + TRIPS_PER_FILE, count))
        points, offsets = take_rows(porto.offsets, rng.integers(len(porto.trip), size=len(ids)))
        trip, xy = row_of_each(offsets), porto.xy[points] + rng.normal(0, JITTER, (len(points), 2))
        lon, lat = reproject(xy, porto.crs, WGS84).T
        seconds = porto.time[points] + rng.integers(0, 86_400, len(ids))[trip]
        fixes = pd.DataFrame({"trip_id": ids[trip], "time": seconds, "lon": lon, "lat": lat})
        rows = pd.concat([carried, fixes])
        cut = len(rows) - CARRIED_ROWS * (ids[-1] < count - 1)
        rows.iloc[:cut].to_parquet(folder / f"part-{first:07}.parquet", index=False)
        carried = rows.iloc[cut:]


def _build(folder: Path, name: str, *options: str) -> Cost:
    outputs = ["-o", f"{name}.gpkg", "--report", f"{name}.json", "--quiet"]
    command = [str(COMMAND), "build", "fixes", "--roads", str(PORTO_ROADS), *outputs, *options]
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
