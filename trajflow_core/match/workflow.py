"""ST_ROUTE: match trips to roads, and keep the routes that pass the quality test."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from trajflow_core.cache import Cache
from trajflow_core.errors import InputError
from trajflow_core.match.batch import BatchMatcher, Matches
from trajflow_core.match.engine import EmbeddedValhalla, Engine
from trajflow_core.match.installation import usable_cores
from trajflow_core.match.quality import advice_on_losses, passes_quality_test
from trajflow_core.match.settings import MatchSettings
from trajflow_core.match.tiles import TileSource
from trajflow_core.model.arrays import Floats, offsets_of
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress
from trajflow_core.read.roads import check_on_roads
from trajflow_core.report import Report

STAGE = "Matching trips to roads"
# About a tenth of a second of work, which is all that a cancelled or interrupted run loses.
BATCH_FIXES = 4000
# More threads would wait for the GIL, or burden a server that others use.
MOST_THREADS = 8
DEFAULTS = MatchSettings()


def match_trips(
    trips: Trips,
    *,
    roads: Roads | None = None,
    valhalla: str | None = None,
    settings: MatchSettings = DEFAULTS,
    cache: bool = True,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Trips:
    """Return the route of each trip along `roads`, or by the Valhalla server at URL `valhalla`.

    Routes keep their trip's columns, have a time at every vertex, and share the vertices of the
    roads that they share. A broken match gives several pieces. Trips that fail the quality test
    are rejected in `report`.
    """
    if (roads is None) == (valhalla is None):
        raise InputError("Give either roads or a Valhalla server's URL to match with, not both.")
    if not len(trips.trip):
        raise InputError("There are no trips to match.")
    report = Report() if report is None else report
    store = Cache(enabled=cache)
    engine: Engine
    if roads is None:
        from trajflow_core.match.server import ValhallaServer

        engine = ValhallaServer(str(valhalla), settings.timeout)
    else:
        check_on_roads(trips, roads, report=report)
        source = TileSource(roads, trips.crs, report)
        engine = EmbeddedValhalla(source.key, lambda: source.archive(store, progress))
    with closing(engine):
        threads = min(usable_cores(), MOST_THREADS)
        routes = match_with(engine, trips, settings, store, report, progress, threads)
    explain_losses(len(trips), len(routes), settings, report)
    return routes


def match_with(
    engine: Engine,
    trips: Trips,
    settings: MatchSettings,
    cache: Cache,
    report: Report,
    progress: Progress = SILENT,
    threads: int = 1,
) -> Trips:
    """Return the good routes, of which there may be none. Each depends on its own trip alone."""
    matcher = BatchMatcher(engine, trips.crs, settings, cache)
    matches = _match_in_batches(matcher, trips, threads, progress)
    if cache.trouble:
        report.note(cache.trouble)
    keep = passes_quality_test(trips, matches, settings, report)
    routes = replace(
        trips,
        xy=matches.xy,
        offsets=offsets_of(matches.sizes),
        trip=np.repeat(trips.trip, matches.stretches),
        time=None if trips.time is None else _times(trips, matches),
        off_network=matches.off_network if settings.keep_off_network else None,
    ).select(keep)
    _count_gaps(matches, keep[trips.trip], report)
    return routes


def explain_losses(trips: int, routes: int, settings: MatchSettings, report: Report) -> None:
    """Note what would help if many trips were lost, and raise InputError if all were."""
    advice = advice_on_losses(trips, settings, report)
    if not routes:
        raise InputError(
            f"No trip could be matched to the roads. {' '.join(advice)} "
            "Swapped axes or a wrong CRS also put trips off the roads."
        )
    for sentence in advice:
        report.note(sentence)


def _match_in_batches(
    matcher: BatchMatcher, trips: Trips, threads: int, progress: Progress
) -> Matches:
    xy, offsets = np.ascontiguousarray(trips.xy, np.float64), trips.offsets.astype(np.int64)
    firsts = np.unique(offsets[:-1] // BATCH_FIXES, return_index=True)[1]
    batches = [offsets[first : last + 1] for first, last in pairwise([*firsts, len(offsets) - 1])]
    done = []
    pool = ThreadPoolExecutor(threads, "trajflow-match")
    try:
        progress.update(STAGE, 0.0)
        for part in pool.map(
            lambda cuts: matcher.match(xy[cuts[0] : cuts[-1]], cuts - cuts[0]), batches
        ):
            done.append(part)
            progress.update(STAGE, len(done) / len(batches))
    finally:
        pool.shutdown(cancel_futures=True)
    return Matches(*(np.concatenate([getattr(m, f.name) for m in done]) for f in fields(Matches)))


def _times(trips: Trips, matches: Matches) -> Floats:
    assert trips.time is not None
    first_fix = np.repeat(np.repeat(trips.offsets[:-1], matches.stretches), matches.sizes)
    before = trips.time[first_fix + np.floor(matches.fix).astype(np.int64)]
    after = trips.time[first_fix + np.ceil(matches.fix).astype(np.int64)]
    return before + matches.fix % 1 * (after - before)


def _count_gaps(matches: Matches, kept: np.ndarray, report: Report) -> None:
    piece = np.repeat(np.arange(len(kept)), matches.stretches)
    starts = offsets_of(matches.sizes)[1:-1]
    apart = (matches.xy[starts] != matches.xy[starts - 1]).any(axis=1)
    gaps = apart & (piece[1:] == piece[:-1]) & kept[piece[1:]]
    report.drop("gaps in matched routes, where no road joins two fixes", int(gaps.sum()))
