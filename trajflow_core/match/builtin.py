"""The built-in matcher: from fixes to stretches along the roads, in this process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, doubled, int64, kernel
from trajflow_core.geometry.road_graph import SearchMemory, make_memory, room_for_nearest
from trajflow_core.match.matches import MatchBatch, Matches
from trajflow_core.match.network import RoadNetwork
from trajflow_core.match.pace import SURGE, silent_hops
from trajflow_core.match.samples import take_samples
from trajflow_core.match.settings import MatchSettings
from trajflow_core.match.silences import break_at_doubts
from trajflow_core.match.stretches import COLUMNS, FIX, MARKS, draw_stretch
from trajflow_core.match.viterbi import BROKEN, likeliest_way
from trajflow_core.progress import Progress
from trajflow_core.report import Report

# About a tenth of a second of work, which is the longest that cancelling waits.
BATCH_FIXES = 10_000


@dataclass(eq=False)
class BuiltInMatcher:
    network: RoadNetwork
    settings: MatchSettings
    batch_fixes = BATCH_FIXES

    def for_workers(self, progress: Progress) -> BuiltInMatcher:
        return self

    @contextmanager
    def running(self, report: Report, progress: Progress) -> Iterator[MatchBatch]:
        yield self._match

    def _match(self, xy: Floats, time: Floats, offsets: Ints) -> Matches:
        network, settings = self.network, self.settings
        fixes = xy, time, silent_hops(xy, time, settings.max_silence), offsets
        limits = float(settings.search_radius), SURGE[settings.profile]
        points, sizes, wild = _match_pieces(network, make_memory(network.arcs), *fixes, *limits)
        points = points.reshape(-1, COLUMNS)
        marks = points[:, MARKS].astype(np.uint8)
        return Matches(
            points[:, :FIX].copy(), points[:, FIX].copy(), sizes, marks, np.flatnonzero(wild)
        )


@kernel
def _match_pieces(
    network: RoadNetwork,
    memory: SearchMemory,
    xy: Floats,
    time: Floats,
    silent: Bools,
    offsets: Ints,
    radius: float,
    surge: float,
) -> tuple[Floats, Ints, Bools]:
    """Return the points of all stretches, flat, the size of each, and which fixes are wild."""
    points, size = np.empty(COLUMNS * 4 * len(xy)), 0
    sizes, count = np.empty(len(xy), np.int64), 0
    wild, near = np.zeros(len(xy), np.bool_), room_for_nearest(network.places)
    for piece in range(len(offsets) - 1):
        low, high = offsets[piece], offsets[piece + 1]
        fixes, quiet = xy[low:high], silent[low:high]
        samples = take_samples(network, fixes, time[low:high], quiet, radius, surge, near)
        way = likeliest_way(network, memory, samples, radius)
        break_at_doubts(network, memory, way, samples, quiet)
        first, states = int64(0), way.states
        for stop in range(1, len(states) + 1):
            if stop < len(states) and states[stop].link != BROKEN:
                for passed in range(states[stop - 1].sample + 1, states[stop].sample):
                    wild[low + samples.fix[passed]] = True
                continue
            stretch, first = draw_stretch(network, way, first, stop, samples.fix, fixes), stop
            while size + stretch.size > len(points):
                points = doubled(points)
            for i in range(len(stretch)):
                for column in range(COLUMNS):
                    points[size + column] = stretch[i, column] + low * (column == FIX)
                size += COLUMNS
            sizes[count] = len(stretch)
            count += len(stretch) > 0
    return points[:size], sizes[:count], wild
