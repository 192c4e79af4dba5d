"""ST_ROUTE: match trips to roads, and keep every stretch that the roads explain."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from pyproj import CRS

from trajflow_core.cores import usable_cores
from trajflow_core.errors import InputError
from trajflow_core.formatting import kilometres
from trajflow_core.geometry.arrays import Ints
from trajflow_core.match.builtin import BuiltInMatcher
from trajflow_core.match.matches import MatchBatch, Matcher, Matches
from trajflow_core.match.network import build_network
from trajflow_core.match.routes import BEYOND, OFF_ROAD, SILENCE, TOO_FAR, TOO_LONG, make_routes
from trajflow_core.match.settings import MatchSettings
from trajflow_core.messages import Message, Option
from trajflow_core.model.roads import Roads
from trajflow_core.model.travel import Travel
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress
from trajflow_core.read.roads import check_on_roads
from trajflow_core.report import Report

STAGE = "Matching trips to roads"
# More threads would wait for the GIL, or burden a server that others use.
MOST_THREADS = 8
DEFAULTS = MatchSettings()
# A cause that costs more than this share of the recorded travel gets a word of advice.
WORRYING_LOSS = 0.03
REMEDIES: dict[str, str] = {
    BEYOND: Message(
        "Give roads that cover the trips, or keep that travel with ",
        Option("keep_off_network"),
        ".",
    ),
    OFF_ROAD: Message(
        "Check ",
        Option("profile"),
        ", raise ",
        Option("search_radius"),
        " for noisy fixes, or keep what the map lacks with ",
        Option("keep_off_network"),
        ".",
    ),
    SILENCE: Message("To take the likeliest way across them, raise ", Option("max_silence"), "."),
    TOO_FAR: Message(
        "Raise ",
        Option("max_distance"),
        ", or leave it and ",
        Option("max_length_ratio"),
        " out to judge each stretch.",
    ),
    TOO_LONG: Message(
        "Sparse fixes cut corners, which makes good routes look long. Raise ",
        Option("max_length_ratio"),
        ", or leave it and ",
        Option("max_distance"),
        " out to judge each stretch.",
    ),
}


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
    """Find the route of each trip along the roads.

    What the roads do not explain is left out, so a trip may come back in several pieces.

    Args:
        trips: From `read_trips`.
        roads: From `read_roads`.
        valhalla: Or the URL of a Valhalla server.
        settings: Who travels, and how far from a fix to look.
        cache: False neither reads nor writes Valhalla's cache.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        Routes that keep their trip's columns, have a time at every vertex, and share the vertices
            of the roads that they share. Their `travel` says how much was left out, and why.

    Raises:
        InputError: The input or a setting is wrong. The message names the cause and the remedy.
        MatchError: Valhalla is missing or unreachable.
        Cancelled: `progress` was told to stop.
    """
    if (roads is None) == (valhalla is None):
        raise InputError("Give either roads or a Valhalla server's URL to match with, not both.")
    if not len(trips.trip):
        raise InputError("There are no trips to match.")
    report = Report() if report is None else report
    if roads is not None:
        check_on_roads(trips, roads, report=report)
    matching = Matching.of(roads, valhalla, trips.crs, settings, cache, report, progress)
    routes = matching.routes(trips, report, progress, min(usable_cores(), MOST_THREADS))
    explain_losses(len(routes), report)
    return routes


@dataclass(frozen=True, eq=False)
class Matching:
    """All that matching needs apart from the trips."""

    matcher: Matcher
    settings: MatchSettings
    area: shapely.Geometry | None
    """What the roads cover. A server does not say."""

    @classmethod
    def of(
        cls,
        roads: Roads | None,
        valhalla: str | None,
        crs: CRS,
        settings: MatchSettings,
        cache: bool,
        report: Report,
        progress: Progress,
    ) -> Matching:
        """Prepare to match trips in this CRS: by the server if there is one, else on the roads."""
        progress.update("Preparing the roads", 0.0)
        matcher: Matcher
        if roads is not None and valhalla is None and settings.matcher == "builtin":
            matcher = BuiltInMatcher(build_network(roads, crs, settings, report), settings)
        else:
            from trajflow_core.match.valhalla.matcher import ValhallaMatcher
            from trajflow_core.match.valhalla.tiles import TileSource

            if valhalla is not None or roads is None:
                return cls(ValhallaMatcher(str(valhalla), crs, settings, cache), settings, None)
            matcher = ValhallaMatcher(TileSource(roads, crs, report), crs, settings, cache)
        return cls(matcher, settings, _area_of(roads, crs, settings.search_radius))

    def for_workers(self, progress: Progress) -> Matching:
        return replace(self, matcher=self.matcher.for_workers(progress))

    def routes(
        self, trips: Trips, report: Report, progress: Progress = SILENT, threads: int = 1
    ) -> Trips:
        """Return the routes, of which there may be none. Each depends on its own trip alone."""
        with self.matcher.running(report, progress) as match:
            matches = _in_batches(match, trips, self.matcher.batch_fixes, threads, progress)
        routes = make_routes(trips, matches, self.settings, self.area, report)
        report.travel = routes.travel
        return routes


def advice_on(travel: Travel) -> list[str]:
    """Return a sentence for each cause that costs a worrying share of the travel."""
    return [
        f"{kilometres(metres)} km is left out {cause}. " + REMEDIES[cause]
        for cause, metres in travel.lost.items()
        if cause in REMEDIES and metres > WORRYING_LOSS * travel.recorded
    ]


def explain_losses(routes: int, report: Report) -> None:
    """Note what would help if much travel was lost, and raise InputError if all of it was."""
    advice = advice_on(report.travel or Travel())
    if not routes:
        raise InputError(
            "No trip could be matched to the roads. ",
            Message.joined(" ", advice),
            " Swapped axes or a wrong CRS also put trips off the roads.",
        )
    for sentence in advice:
        report.note(sentence)


def _area_of(roads: Roads, crs: CRS, margin: float) -> shapely.Geometry:
    xy = shapely.get_coordinates(roads.lines_in(crs).geometry.to_numpy())
    return shapely.linestrings(xy[np.isfinite(xy).all(axis=1)]).convex_hull.buffer(margin)


def _in_batches(
    match: MatchBatch, trips: Trips, batch_fixes: int, threads: int, progress: Progress
) -> Matches:
    xy, offsets = np.ascontiguousarray(trips.xy, np.float64), trips.offsets.astype(np.int64)
    time = np.full(len(xy), np.nan) if trips.time is None else np.array(trips.time, np.float64)
    firsts = np.unique(offsets[:-1] // batch_fixes, return_index=True)[1]
    batches = [offsets[first : last + 1] for first, last in pairwise([*firsts, len(offsets) - 1])]

    def match_batch(cuts: Ints) -> Matches:
        fixes = slice(cuts[0], cuts[-1])
        return match(xy[fixes], time[fixes], cuts - cuts[0]).after(int(cuts[0]))

    done = []
    pool = ThreadPoolExecutor(threads, "trajflow-match")
    try:
        progress.update(STAGE, 0.0)
        for part in pool.map(match_batch, batches):
            done.append(part)
            progress.update(STAGE, len(done) / len(batches))
    finally:
        pool.shutdown(cancel_futures=True)
    return Matches.join(done)
