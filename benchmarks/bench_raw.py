"""Real trips and long rides with no roads, beside the first release."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, Row, prepare_porto, score, simulate
from benchmarks.release import Job, run_jobs
from trajflow_core import AlignSettings, MatchSettings, ReadOptions, Trips
from trajflow_core.align import align, suggest_epsilon
from trajflow_core.read import read_trips

PORTO_EPSILON = 20.0
RIDES = 900
SPLITS, STEADY = 40, 0.2
MOST_SECONDS = 120  # The first release needs far longer for the archive.


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield _chicago(folder / "chicago.gpkg")
        yield from _porto(folder / "raw.gpkg", folder / "matched.gpkg")
        yield _halves("Chicago", _read_chicago())
        yield _halves("Hannover", read_trips(sorted((DATA / "hannover").glob("*.json"))))
        yield _halves("Porto", prepare_porto().trips)
        yield from _archive(folder)


def _read_chicago() -> Trips:
    return read_trips(DATA / "chicago" / "trips.csv", ReadOptions(crs="EPSG:32616"))


def _halves(name: str, trips: Trips) -> Row:
    ratios = []
    for seed in range(SPLITS):
        half = np.random.default_rng(seed).permutation(len(trips)) % 2 == 0
        epsilons = [suggest_epsilon(trips.select(each)).epsilon for each in (half, ~half)]
        ratios.append(max(epsilons) / min(epsilons) - 1)
    within = sum(round(ratio, 6) <= STEADY for ratio in ratios)
    measured = f"median {np.median(ratios):.0%}, worst {max(ratios):.0%}; {within} of {SPLITS} meet"
    return Row(f"Automatic ε across random halves of {name}", measured, target=f"{STEADY:.0%}")


def _chicago(path: Path) -> Row:
    trips = _read_chicago()

    def judge(*, release: bool) -> str:
        run_jobs([Job(trips, output=path)], release=release)
        found = score(path, "--gates", DATA / "chicago" / "gates.geojson")
        return f"`gate_error` {found['gate_error']:.4f}, {found['lines_per_gate']:.2f} lines a gate"

    return Row("Chicago's gates", judge(release=False), judge(release=True), "no worse")


def _porto(raw: Path, matched: Path) -> Iterator[Row]:
    project = prepare_porto()
    run_jobs([Job(project.routes, PORTO_EPSILON, matched)], release=False)

    def judge(*, release: bool) -> str:
        (run,) = run_jobs([Job(project.trips, PORTO_EPSILON, raw)], release=release)
        return f"`flow_error` {score(raw, matched)['flow_error']:.3f}, {run.seconds:.0f} s"

    work = f"Raw Porto against its matched map, ε = {PORTO_EPSILON:g}"
    yield Row(work, judge(release=False), judge(release=True), "half the error")
    # The part of that error which comes from drawing the travel that the matched map leaves out.
    whole = prepare_porto(MatchSettings(keep_off_network=True)).routes
    flows = align(whole, AlignSettings(epsilon=PORTO_EPSILON)).flow_map.to_geodataframe()
    flows.to_file(raw, layer="flows")
    error = score(raw, matched)["flow_error"]
    yield Row("The same, matched but with the travel off the roads kept", f"{error:.3f}")


def _archive(folder: Path) -> Iterator[Row]:
    path = folder / "flows.gpkg"
    job = Job(simulate("make_archive.py", folder, folder, "--rides", RIDES), output=path)

    def judge(job: Job, *, release: bool = False) -> str:
        try:
            (run,) = run_jobs([job], release=release, timeout=MOST_SECONDS if release else None)
        except subprocess.TimeoutExpired:
            return f"no map after {MOST_SECONDS} s"
        ratio = score(path, folder / "truth.gpkg")["length_ratio"]
        return f"{run.seconds:.0f} s, {run.gigabytes:.1f} GB, `length_ratio` {ratio:.3f}"

    work = f"{RIDES} long rides, {len(job.trips.xy):,} fixes"
    yield Row(work, judge(job), judge(job, release=True), "60 s, 3 GB, within 0.05 of 1")
    more = simulate("make_archive.py", folder, folder, "--rides", 10 * RIDES)
    yield Row("Ten times the rides", judge(job._replace(trips=more)), "the row above", "12 times")
