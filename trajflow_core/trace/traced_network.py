"""The road network that is traced from the trips, and that they then follow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.geometry.arrays import Ints, offsets_of, row_of_each
from trajflow_core.model.trips import Trips, timed_fixes
from trajflow_core.progress import SILENT, Progress
from trajflow_core.trace.corners import Crowd, with_corners
from trajflow_core.trace.corridors import Corridors
from trajflow_core.trace.road_index import RoadIndex, index_roads
from trajflow_core.trace.routes import lay_routes
from trajflow_core.trace.samples import Samples, least_tolerance, take_samples
from trajflow_core.trace.viterbi import EAGER, Match, Prices, match, search_radius

# Fixes to a batch: a bound on memory, and on the wait before the work can be stopped.
BATCH_FIXES = 300_000


@dataclass(frozen=True, eq=False)
class TracedNetwork:
    graph: Graph
    epsilon: float
    noise: float
    """The usual SD in metres of trips about their road."""
    tail: float
    """As in `Scatter`. It is in `noise` already."""
    one_way: bool
    """Whether opposite carriageways are kept apart."""
    crowd: Crowd | None = None
    corridors: Corridors | None = None
    prices: Prices = EAGER

    def follow(
        self, trips: Trips, progress: Progress = SILENT, cornered: Trips | None = None
    ) -> Trips:
        """Return the trips as routes along the network. Each depends on itself alone."""
        if not len(trips.trip):
            return trips
        parts = []
        for pieces in _batches(trips):
            progress.update("Putting trips on the traced roads", pieces[0] / len(trips.trip))
            if cornered is None:
                batch = self.with_corners(trips.take_pieces(pieces))
            else:
                batch = cornered.take_pieces(pieces)
            samples = self.with_tolerances(take_samples(batch, self.epsilon))
            roads, found = self.match(samples)
            parts.append(lay_routes(batch, self.graph, roads, samples, found, self.epsilon))
        times = [part.time for part in parts if part.time is not None]
        return replace(
            trips,
            xy=np.concatenate([part.xy for part in parts]),
            offsets=offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            time=np.concatenate(times) if times else None,
            fixes=timed_fixes(trips) if times else None,
        )

    def stray_pieces(self, trips: Trips) -> Ints:
        """Return the pieces that leave the network somewhere."""
        found: list[Ints] = [np.empty(0, np.int64)]
        for pieces in _batches(trips):
            samples = self.with_tolerances(
                take_samples(self.with_corners(trips.take_pieces(pieces)), self.epsilon)
            )
            stray = self.match(samples)[1].strays(samples)
            found.append(pieces[np.unique(row_of_each(samples.offsets)[stray])])
        return np.concatenate(found)

    def with_corners(self, trips: Trips) -> Trips:
        return with_corners(trips, self.crowd, self.epsilon)

    def with_tolerances(self, samples: Samples) -> Samples:
        """Let the samples beside busy roads stray farther from them."""
        if self.corridors is None:
            return samples
        own_noise = self.corridors.own_noise(samples)
        widths = self.corridors.tolerance(samples.xy, samples.heading, own_noise)
        tolerance = np.maximum(widths, least_tolerance(samples.hop, self.epsilon))
        return samples._replace(tolerance=tolerance, own_noise=own_noise)

    def match(self, samples: Samples) -> tuple[RoadIndex, Match]:
        reach = search_radius(samples.tolerance, self.epsilon).max(initial=0.0)
        roads = index_roads(self.graph, float(reach), self.one_way)
        return roads, match(roads, samples, self.epsilon, self.prices)


def _batches(trips: Trips) -> list[Ints]:
    batch = trips.offsets[:-1] // BATCH_FIXES
    return [np.flatnonzero(batch == number) for number in np.unique(batch)]
