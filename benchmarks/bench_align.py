"""The speed of alignment, for matched routes and for raw trips."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from benchmarks.harness import DATA, Row, best_seconds, prepare_porto, simulate
from benchmarks.release import Job, run_jobs
from trajflow_core.align import AlignSettings, align
from trajflow_core.model.trips import Trips, concatenate
from trajflow_core.read import read_trips


def run() -> Iterator[Row]:
    yield from _porto()
    yield from _matched_routes()
    yield from _raw_trips()


def _porto() -> Iterator[Row]:
    routes, targets = prepare_porto().routes, {4: "1/2", 20: "1/5", 40: "1/5"}
    jobs = [Job(routes, epsilon, repeats=2) for epsilon in targets]
    runs = run_jobs(jobs, release=False), run_jobs(jobs, release=True)
    for (epsilon, target), ours, before in zip(targets.items(), *runs, strict=True):
        yield Row(
            f"Align Porto's {len(routes):,} matched routes, ε = {epsilon}",
            f"{ours.seconds:.2f} s: 1/{before.seconds / ours.seconds:.1f}",
            f"{before.seconds:.2f} s for the first release",
            target,
        )


def _matched_routes() -> Iterator[Row]:
    routes = read_trips(DATA / "chicago" / "matched_routes.parquet")
    settings = AlignSettings(epsilon=4)
    once = best_seconds(partial(align, routes, settings))
    union = best_seconds(partial(shapely.union_all, routes.lines()), repeats=2)
    yield Row(
        f"Align Chicago's {len(routes)} matched routes, ε = 4",
        f"{once:.2f} s: 1/{union / once:.0f} of the baseline",
        f"{union:.1f} s for `shapely.union_all`",
        "1/10",
    )
    rng = np.random.default_rng(1)
    more = concatenate([_with_new_ends(routes, rng) for _ in range(10)])
    tenfold = best_seconds(partial(align, more, settings))
    yield Row(
        "The same ten times over, each with ends of its own",
        f"{tenfold:.2f} s: {tenfold / once:.1f} times as long",
        "the row above",
        "6 times",
    )


def _with_new_ends(routes: Trips, rng: np.random.Generator) -> Trips:
    """Slide each end along its segment, since plain copies would add no distinct segment."""
    xy = routes.xy.copy()
    for end, inward in ((routes.offsets[:-1], 1), (routes.offsets[1:] - 1, -1)):
        xy[end] += rng.uniform(0, 0.9, (len(end), 1)) * (xy[end + inward] - xy[end])
    return replace(routes, xy=xy)


def _raw_trips() -> Iterator[Row]:
    few, many = _athens(1_000), _athens(10_000)
    once, tenfold = best_seconds(partial(align, few)), best_seconds(partial(align, many), 2)
    yield Row(
        f"Align {len(few):,} raw trips, {len(few.xy):,} fixes, automatic ε",
        f"{once:.1f} s",
        "358 s in the paper for as many routes, on other data and hardware",
        "3 s",
    )
    yield Row(
        f"Align {len(many):,} raw trips, {len(many.xy):,} fixes",
        f"{tenfold:.1f} s: {tenfold / once:.1f} times as long",
        "the row above",
        "12 times",
    )


def _athens(count: int) -> Trips:
    with tempfile.TemporaryDirectory() as folder:
        roads = DATA / "athens" / "roads.gpkg"
        return simulate("make_case.py", Path(folder), roads, folder, "--trips", count)
