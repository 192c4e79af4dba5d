"""Simulated trips with no roads, at the automatic ε, beside the first release."""

import statistics
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from benchmarks.harness import DATA, Row, score, simulate
from benchmarks.release import Job, run_jobs
from trajflow_core.synthetic import helsinki_roads

TARGETS = {"offset": 0.01, "gps": 0.025, "drift": 0.05}
TRIPS_OF_SEED = {1: 1000, 2: 600, 3: 1000, 4: 600}


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        helsinki = Path(folder, "helsinki.gpkg")
        helsinki_roads().lines.to_crs(3067)[["geometry"]].to_file(helsinki)
        towns = {
            "Athens": DATA / "athens" / "roads.gpkg",
            "Berlin": DATA / "berlin" / "roads.gpkg",
            "Helsinki": helsinki,
            "Porto's centre": DATA / "porto" / "centre.gpkg",
        }
        cases = product(towns, TARGETS)
        yield from pool.map(lambda case: _case(case[0], towns[case[0]], case[1]), cases)


def _case(town: str, roads: Path, noise: str) -> Row:
    with tempfile.TemporaryDirectory() as name:
        folders, jobs = [Path(name, str(seed)) for seed in TRIPS_OF_SEED], []
        for folder, (seed, count) in zip(folders, TRIPS_OF_SEED.items(), strict=True):
            options = "--noise", noise, "--seed", seed, "--trips", count
            trips = simulate("make_case.py", folder, roads, folder, *options)
            jobs.append(Job(trips, output=folder / "flows.gpkg"))

        def errors(*, release: bool) -> str:
            epsilon = statistics.median(each.epsilon for each in run_jobs(jobs, release=release))
            scores = (score(folder / "flows.gpkg", folder / "truth.gpkg") for folder in folders)
            return " ".join(f"{each['flow_error']:.3f}" for each in scores) + f" (ε ≈ {epsilon:g})"

        ours, before = errors(release=False), errors(release=True)
    return Row(f"{town} `{noise}`, seeds 1 to 4", ours, before, f"{TARGETS[noise]:g}")
