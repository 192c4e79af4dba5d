"""Match batches of trips by Valhalla. A batch is the unit of work, and of the cache."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from pyproj import CRS, Transformer

from trajflow_core.cache import Cache, fingerprint
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.match.matches import MatchBatch, Matches
from trajflow_core.match.pace import SURGE, longest_ways, silent_hops
from trajflow_core.match.settings import MatchSettings
from trajflow_core.match.spurs import tidy_points
from trajflow_core.match.valhalla import polyline
from trajflow_core.match.valhalla.engine import Answer, EmbeddedValhalla, Engine, Refusal
from trajflow_core.match.valhalla.samples import Window, thin, unbroken_runs, windows
from trajflow_core.match.valhalla.server import ValhallaServer
from trajflow_core.match.valhalla.stretches import Stretch, join_seams, stretches_of, wild_samples
from trajflow_core.match.valhalla.tiles import TileSource
from trajflow_core.progress import Progress
from trajflow_core.report import Report

# Raise this when the same fixes would give other matches, or `Matches` changes.
MATCHES_VERSION = "4"
COSTING = {"car": "auto", "bus": "bus", "bicycle": "bicycle", "foot": "pedestrian"}
# Valhalla's default of 200 for cars prefers a wrong straight road to the right corners. Some
# penalty is still needed against zigzags; the U-turns that it lets through are removed as spurs.
TURN_PENALTY = 30
# Metres. One stray fix near a junction draws a route this far up a side street and back.
DEEPEST_SPUR = 40.0
# About a tenth of a second of work, which is all that a cancelled or interrupted run loses.
BATCH_FIXES = 4000
# Metres. No hop is this long, so it stands for "no limit" in sums of limits.
ENDLESS = 1e8


@dataclass(eq=False)
class ValhallaMatcher:
    source: TileSource | str
    """The roads for an embedded Valhalla, or the URL of a server."""
    crs: CRS
    settings: MatchSettings
    cache: bool

    def __post_init__(self) -> None:
        self.batch_fixes = BATCH_FIXES

    def for_workers(self, progress: Progress) -> ValhallaMatcher:
        if isinstance(self.source, str):
            return self
        return replace(self, source=self.source.built(Cache(enabled=self.cache), progress))

    @contextmanager
    def running(self, report: Report, progress: Progress) -> Iterator[MatchBatch]:
        cache, source = Cache(enabled=self.cache), self.source
        engine: Engine = (
            ValhallaServer(source, self.settings.timeout, progress)
            if isinstance(source, str)
            else EmbeddedValhalla(source.key, lambda: source.archive(cache, progress))
        )
        with closing(engine):
            run = _Run(engine, self.crs, self.settings, cache)
            yield run.match
        if cache.trouble:
            report.note(cache.trouble)
        report.drop(
            "parts of trips that Valhalla failed to match, and will try again", sum(run.failures)
        )


class _Run:
    def __init__(self, engine: Engine, crs: CRS, settings: MatchSettings, cache: Cache) -> None:
        self.failures: list[int] = []
        self._engine, self._settings, self._cache = engine, settings, cache
        self._to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
        choices = (settings.profile, float(settings.search_radius), float(settings.max_silence))
        self._key = fingerprint("matches", MATCHES_VERSION, engine.key, crs.to_wkt(), str(choices))

    def match(self, xy: Floats, time: Floats, offsets: Ints) -> Matches:
        key = fingerprint(self._key, xy.tobytes(), time.tobytes(), offsets.tobytes())
        if (cached := self._cache.get(key)) is not None:
            return Matches.from_bytes(cached)
        silent, profile = silent_hops(xy, time, self._settings.max_silence), self._settings.profile
        samples = (low + thin(xy[low:high], profile) for low, high in pairwise(offsets))
        cover = [
            window
            for piece in samples
            for run in unbroken_runs(xy, piece, silent, self._engine.longest_hop)
            for window in windows(xy, run)
        ]
        found: list[Stretch] = []
        failures = 0
        for window, answer in self._answers(xy, cover):
            failures += answer is Refusal.FAILED
            longest = longest_ways(xy, time, window.samples, SURGE[profile])
            by_then, radius = np.cumsum(np.minimum(longest, ENDLESS)), self._settings.search_radius
            lines = self._past_wild_fixes(self._lines(answer), xy, window)
            found += stretches_of(lines, xy, window, by_then, radius)
        matches = _as_matches(join_seams(found))
        self.failures.append(failures)
        if not failures:  # A failure says nothing about the trip, so the next run asks again.
            self._cache.put(key, matches.to_bytes())
        return matches

    def _answers(self, xy: Floats, cover: list[Window]) -> Iterator[tuple[Window, Answer]]:
        """Ask for each window, and in halves for one that a server finds too long."""
        answers = self._engine.trace([self._request(xy[window.samples]) for window in cover])
        for window, answer in zip(cover, answers, strict=True):
            if answer is Refusal.TOO_LONG and (smaller := window.halves()):
                yield from self._answers(xy, smaller)
            else:
                yield window, Refusal.FAILED if answer is Refusal.TOO_LONG else answer

    def _past_wild_fixes(self, lines: list[Floats], xy: Floats, window: Window) -> list[Floats]:
        """Valhalla breaks a match at a fix with no road in reach, so ask again without it."""
        if len(lines) < 2:
            return lines
        sent = xy[window.samples]
        wild = wild_samples(lines, sent, self._settings.search_radius)
        if not wild.any() or np.count_nonzero(~wild) < 2:
            return lines
        (answer,) = self._engine.trace([self._request(sent[~wild])])
        return self._lines(answer) or lines

    def _request(self, xy: Floats) -> str:
        lonlat = np.column_stack(self._to_degrees.transform(*xy.T))
        costing = COSTING[self._settings.profile]
        return json.dumps(
            {
                "encoded_polyline": polyline.encode(lonlat),
                "costing": costing,
                # People do take banned turns, and maps are newer or older than trips.
                "costing_options": {costing: {"ignore_restrictions": True}},
                "shape_match": "map_snap",
                "directions_type": "none",
                "trace_options": {
                    "search_radius": self._settings.search_radius,
                    "turn_penalty_factor": TURN_PENALTY,
                },
            }
        )

    def _lines(self, answer: Answer) -> list[Floats]:
        """Return the lines of a match. Its "alternates" are what follows each break in it."""
        lines = []
        for part in [] if isinstance(answer, Refusal) else [answer, *answer.get("alternates", [])]:
            lon, lat = np.concatenate(
                [polyline.decode(leg["shape"]) for leg in part["trip"]["legs"]]
            ).T
            xy = np.column_stack(self._to_degrees.transform(lon, lat, direction="INVERSE"))
            lines.append(xy[tidy_points(xy, DEEPEST_SPUR)])
        return [line for line in lines if len(line) > 1]


def _as_matches(stretches: list[Stretch]) -> Matches:
    xy = np.concatenate([np.empty((0, 2)), *(stretch.xy for stretch in stretches)])
    return Matches(
        xy=xy,
        fix=np.concatenate([np.empty(0), *(stretch.fix for stretch in stretches)]),
        sizes=np.array([len(stretch.xy) for stretch in stretches], np.int64),
        against_map=np.zeros(len(xy), np.uint8),
        passed_over=np.concatenate([np.empty(0, np.int64), *(each.wild for each in stretches)]),
    )
