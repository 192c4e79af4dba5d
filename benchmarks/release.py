"""Run work by this checkout or by the first release, each in a process of its own.

As a script, it is the process for alignments. It uses only what both offer.
"""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

import trajflow_core as tf
from trajflow_core.align import align

RELEASE = "09a95ad"
CHECKOUT = Path(__file__).resolve().parents[1]


class Job(NamedTuple):
    trips: Any
    epsilon: float | str = "auto"
    output: Path | None = None
    repeats: int = 1


class Outcome(NamedTuple):
    seconds: float
    epsilon: float
    gigabytes: float


def run_jobs(jobs: list[Job], *, release: bool, timeout: float | None = None) -> list[Outcome]:
    """Return each job's best time. Raises TimeoutExpired."""
    with tempfile.TemporaryDirectory() as folder:
        tasks = []
        for number, (trips, epsilon, output, repeats) in enumerate(jobs):
            path = f"{folder}/{number}.npz"
            np.savez(path, xy=trips.xy, offsets=trips.offsets, trip=trips.trip, time=trips.time)
            tasks.append([path, trips.crs.to_wkt(), epsilon, output and str(output), repeats])
        environment = os.environ | {"PYTHONPATH": str(_release() if release else CHECKOUT)}
        printed = subprocess.run(
            [sys.executable, "-P", __file__],
            input=json.dumps(tasks),
            env=environment,
            timeout=timeout,
            check=True,
            text=True,
            stdout=subprocess.PIPE,
        ).stdout
    return [Outcome(*each) for each in json.loads(printed)]


def release_figures(benchmark: str, rows: int) -> list[str]:
    """Return what the first rows of one of the release's own benchmarks measure."""
    program = (
        f"from benchmarks.bench_{benchmark} import run\n"
        "rows = run()\n"
        f"for _ in range({rows}): print(next(rows).measured)\n"
        "rows.close()"
    )
    environment = os.environ | {"PYTHONPATH": str(_release())}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, cwd=_release(), env=environment, text=True).splitlines()


def _release() -> Path:
    """Unpack it once, so that its compiled loops are kept."""
    folder = CHECKOUT / "build" / RELEASE
    if not (folder / "pyproject.toml").exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def _work(path: str, crs: str, epsilon: Any, output: str | None, repeats: int) -> Outcome:
    arrays = dict(np.load(path))
    table = pd.DataFrame({"trip_id": range(arrays["trip"].max() + 1), "weight": 1.0})
    trips = tf.Trips(**arrays, table=table, crs=CRS(crs))
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = align(trips, tf.AlignSettings(epsilon=epsilon))
        times.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    if output is not None:
        result.flow_map.to_geodataframe().to_file(output, layer="flows")
    return Outcome(min(times), result.epsilon, peak)


if __name__ == "__main__":
    print(json.dumps([_work(*task) for task in json.load(sys.stdin)]))
