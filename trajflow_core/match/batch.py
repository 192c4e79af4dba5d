"""Match a batch of pieces of trips: the unit of work, and of the cache."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, fields

import numpy as np
from pyproj import CRS, Transformer

from trajflow_core.cache import Cache, fingerprint
from trajflow_core.match import polyline
from trajflow_core.match.engine import Answer, Engine
from trajflow_core.match.locate import farthest
from trajflow_core.match.samples import distance_along, thin, unbroken_runs, windows
from trajflow_core.match.settings import COSTING, MatchSettings
from trajflow_core.match.spurs import tidy
from trajflow_core.match.stretches import (
    Stretch,
    fill_off_network,
    join_seams,
    segment_starts,
    stretches_of,
)
from trajflow_core.model.arrays import Bools, Floats, Ints

# Raise this when the same fixes would give other matches, or `Matches` changes.
MATCHES_VERSION = "2"
# Valhalla's default of 200 for cars prefers a wrong straight road to the right corners. Some
# penalty is still needed against zigzags; the U-turns that it lets through are removed as spurs.
TURN_PENALTY = 30


@dataclass(frozen=True)
class Matches:
    """The routes of a batch before the quality test, so that new limits need no new matching."""

    xy: Floats
    fix: Floats
    """When each point is passed, as a fractional index into the fixes of its piece."""
    sizes: Ints
    """The number of points in each stretch."""
    off_network: Bools
    stretches: Ints
    """The number of stretches of each piece. The remaining arrays also have a row for each."""
    distance: Floats
    """The Hausdorff distance between the piece and its route; 0 if it has none."""
    route_length: Floats
    trip_length: Floats

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        for field in fields(self):
            np.save(buffer, getattr(self, field.name), allow_pickle=False)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Matches:
        buffer = io.BytesIO(data)
        return cls(*(np.load(buffer, allow_pickle=False) for _ in fields(cls)))


class BatchMatcher:
    def __init__(self, engine: Engine, crs: CRS, settings: MatchSettings, cache: Cache) -> None:
        self._engine, self._settings, self._cache = engine, settings, cache
        self._to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
        choices = (settings.profile, float(settings.search_radius), settings.keep_off_network)
        self._key = fingerprint("matches", MATCHES_VERSION, engine.key, crs.to_wkt(), str(choices))

    def match(self, xy: Floats, offsets: Ints) -> Matches:
        """Return the matches of the pieces `xy[offsets[i]:offsets[i + 1]]`."""
        key = fingerprint(self._key, xy.tobytes(), offsets.tobytes())
        if (cached := self._cache.get(key)) is not None:
            return Matches.from_bytes(cached)
        pieces = np.split(xy, offsets[1:-1])
        matches = _measure(self._stretches(pieces), pieces)
        self._cache.put(key, matches.to_bytes())
        return matches

    def _stretches(self, pieces: list[Floats]) -> list[list[Stretch]]:
        runs = [
            (piece, run, list(windows(fixes, run)))
            for piece, fixes in enumerate(pieces)
            for run in unbroken_runs(fixes, thin(fixes, self._settings.profile))
        ]
        requests = [self._request(pieces[i][w.samples]) for i, _, cover in runs for w in cover]
        answers = iter(self._engine.trace(requests))
        by_piece: list[list[Stretch]] = [[] for _ in pieces]
        for piece, run, cover in runs:
            fixes = pieces[piece]
            found: list[Stretch] = []
            for window in cover:
                found += stretches_of(self._lines(next(answers)), fixes, window, self._settings)
            found = join_seams(found)
            keep = self._settings.keep_off_network
            by_piece[piece] += fill_off_network(found, fixes, run) if keep else found
        return by_piece

    def _request(self, xy: Floats) -> str:
        lonlat = np.column_stack(self._to_degrees.transform(*xy.T))
        return json.dumps(
            {
                "encoded_polyline": polyline.encode(lonlat),
                "costing": COSTING[self._settings.profile],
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
        for part in [answer, *answer.get("alternates", [])] if answer else []:
            lon, lat = np.concatenate(
                [polyline.decode(leg["shape"]) for leg in part["trip"]["legs"]]
            ).T
            xy = np.column_stack(self._to_degrees.transform(lon, lat, direction="INVERSE"))
            lines.append(tidy(xy))
        return [line for line in lines if len(line) > 1]


def _measure(by_piece: list[list[Stretch]], pieces: list[Floats]) -> Matches:
    distance, route_length, trip_length = np.zeros((3, len(by_piece)))
    for piece, stretches in enumerate(by_piece):
        if stretches:
            fixes, lines = pieces[piece], [s.xy for s in stretches]
            route = np.concatenate(lines)
            distance[piece] = max(
                farthest(fixes, route, segment_starts(lines)),
                farthest(route, fixes, np.arange(len(fixes) - 1)),
            )
            route_length[piece] = sum(distance_along(line)[-1] for line in lines)
            trip_length[piece] = distance_along(fixes)[-1]
    every = [stretch for stretches in by_piece for stretch in stretches]
    return Matches(
        xy=np.concatenate([np.empty((0, 2)), *(stretch.xy for stretch in every)]),
        fix=np.concatenate([np.empty(0), *(stretch.fix for stretch in every)]),
        sizes=np.array([len(stretch.xy) for stretch in every], np.int64),
        off_network=np.array([stretch.off_network for stretch in every], bool),
        stretches=np.array([len(stretches) for stretches in by_piece], np.int64),
        distance=distance,
        route_length=route_length,
        trip_length=trip_length,
    )
