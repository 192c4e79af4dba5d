"""The built-in matcher: from fixes to stretches along the roads, in this process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from trajflow_core.match.matches import MatchBatch, Matches
from trajflow_core.match.network import RoadNetwork
from trajflow_core.match.pace import SURGE, silent_hops
from trajflow_core.match.samples import take_samples
from trajflow_core.match.search import Labels, make_labels, room_for_nearest
from trajflow_core.match.settings import MatchSettings
from trajflow_core.match.silences import break_at_doubts
from trajflow_core.match.stretches import FIX, MARKS, draw_stretch
from trajflow_core.match.viterbi import BROKEN, likeliest_way
from trajflow_core.model.arrays import Bools, Floats, Ints, kernel
from trajflow_core.progress import Progress
from trajflow_core.report import Report

# About a tenth of a second of work, which is the longest that cancelling waits.
BATCH_FIXES = 10_000


@dataclass(eq=False)
class BuiltInMatcher:
    network: RoadNetwork
    settings: MatchSettings
    batch_fixes: int = BATCH_FIXES

    def for_workers(self, progress: Progress) -> BuiltInMatcher:
        return self

    @contextmanager
    def running(self, report: Report, progress: Progress) -> Iterator[MatchBatch]:
        yield self._match

    def _match(self, xy: Floats, time: Floats, offsets: Ints) -> Matches:
        network, settings = self.network, self.settings
        fixes = xy, time, silent_hops(xy, time, settings.max_silence), offsets
        limits = float(settings.search_radius), SURGE[settings.profile]
        points, sizes, wild = _match_pieces(network, make_labels(network.arcs), *fixes, *limits)
        marks = points[:, MARKS].astype(np.uint8)
        return Matches(points[:, :FIX].copy(), points[:, FIX].copy(), sizes, marks, wild)


@kernel
def _match_pieces(
    network: RoadNetwork,
    labels: Labels,
    xy: Floats,
    time: Floats,
    silent: Bools,
    offsets: Ints,
    radius: float,
    surge: float,
) -> tuple[Floats, Ints, Ints]:
    """Return the points of all stretches, the size of each stretch, and the wild fixes."""
    points, size = np.empty((4 * len(xy), MARKS + 1)), 0
    sizes, count = np.empty(len(xy), np.int64), 0
    wild, near = np.zeros(len(xy), np.bool_), room_for_nearest(network.places)
    for piece in range(len(offsets) - 1):
        own = slice(offsets[piece], offsets[piece + 1])
        samples = take_samples(network, xy[own], time[own], silent[own], radius, surge, near)
        way = likeliest_way(network, labels, samples, radius)
        break_at_doubts(network, labels, way, samples, silent[own])
        first, states = 0, way.states
        for stop in range(1, len(states) + 1):
            if stop < len(states) and states[stop].link != BROKEN:
                for passed in range(states[stop - 1].sample + 1, states[stop].sample):
                    wild[offsets[piece] + samples.fix[passed]] = True
                continue
            stretch, first = draw_stretch(network, way, first, stop, samples.fix, xy[own]), stop
            while size + len(stretch) > len(points):
                points = np.concatenate((points, points))
            for i in range(len(stretch)):
                for column in range(MARKS + 1):
                    points[size + i, column] = stretch[i, column]
                points[size + i, FIX] += offsets[piece]
            sizes[count] = len(stretch)
            size, count = size + len(stretch), count + (len(stretch) > 0)
    return points[:size], sizes[:count], np.flatnonzero(wild)
