"""What the benchmarks share: a row of the table, a timer, and the public data."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pyogrio

import trajflow_core as tf
from trajflow_core.read import read_trips

_BESIDE = Path(__file__).resolve().parents[2] / "shared"
# docs/data.md says what these two folders hold.
DATA = Path(os.environ.get("TRAJFLOW_DATA") or _BESIDE / "data").resolve()
SCORECARD = Path(os.environ.get("TRAJFLOW_SCORECARD") or _BESIDE / "scorecard").resolve()
PORTO_TRIPS, PORTO_ROADS = DATA / "porto" / "trips.csv.gz", DATA / "porto" / "roads.osm.pbf"
COMMAND = Path(sys.executable).with_name("trajflow")


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    baseline: str = ""
    target: str = ""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the fastest of a few runs, which is the one least disturbed by the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def scorecard(script: str, *arguments: object) -> str:
    """Run one of the independent judge's scripts and return what it prints."""
    command = [sys.executable, str(SCORECARD / script), *map(str, arguments)]
    # Its scripts run `trajflow`, and exit with 1 when a figure misses its target.
    path = os.pathsep.join([str(COMMAND.parent), os.environ.get("PATH", "")])
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    if run.returncode and not run.stdout:
        raise RuntimeError(f"{script} failed:\n{run.stderr}")
    return run.stdout


def score(flows: Path, *against: object) -> dict[str, float]:
    return json.loads(scorecard("score.py", flows, *against))


def simulate(script: str, folder: Path, *arguments: object) -> tf.Trips:
    """Run a script that writes trips and their true map into `folder`, and return the trips."""
    scorecard(script, *arguments)
    crs = pyogrio.read_info(folder / "truth.gpkg")["crs"]
    return read_trips(folder / "trips.parquet", tf.ReadOptions(crs=crs))


def prepare_porto(matching: tf.MatchSettings | None = None) -> tf.Project:
    reading, matching = tf.ReadOptions(interval=15), matching or tf.MatchSettings()
    return tf.prepare(PORTO_TRIPS, roads=PORTO_ROADS, reading=reading, matching=matching)
