"""Decide from a sample of the trips whether their roads need tracing, and trace them.

Tracing follows the noise of the trips and not ε, so it is done once for every ε.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trajflow_core.align.settings import AlignSettings
from trajflow_core.geometry.arrays import Ints, offsets_of, take_rows
from trajflow_core.model.trips import Trips, concatenate
from trajflow_core.progress import SILENT, Progress
from trajflow_core.report import Report
from trajflow_core.trace.epsilon import advise, advise_for_raw, on_network
from trajflow_core.trace.noise import Scatter, measure_scatter
from trajflow_core.trace.rounds import Snapshots, extend_network, finish_network, trace_main_roads
from trajflow_core.trace.sampling import SAMPLE_FIXES, draw_sample, piece_hashes
from trajflow_core.trace.traced_network import TracedNetwork

# Times the advised ε. Finer than this, every trip would be a road of its own, crossing all others.
FINEST_TRACE = 0.6


class Tracing(NamedTuple):
    """All that a traced network depends on, besides the trips."""

    all_raw: bool
    """Whether every piece is traced, or only those off the network."""
    tolerance: float | None
    """Metres, where the trips' noise cannot say."""
    one_way: bool


@dataclass(frozen=True, eq=False)
class Sample:
    """The same from all the trips as from the partitions' `draw_sample`s joined."""

    trips: Trips
    scatter: Scatter

    @classmethod
    def of(cls, trips: Trips) -> Sample:
        sample = draw_sample(trips)
        return cls(sample, measure_scatter(on_network(sample)))

    def choose(self, settings: AlignSettings, report: Report) -> tuple[float, Tracing | None]:
        """Return the ε to use, and the tracing that must come first, if any."""
        scatter, advice = self.scatter, advise(self.scatter)
        auto = settings.epsilon == "auto"
        epsilon = report.epsilon = float(advice.epsilon if auto else settings.epsilon)
        if auto:
            report.note(advice.reason)
        elif too_wide := advice.warning_at(epsilon):
            report.note(too_wide)
        all_raw = settings.trace == "always" or (settings.trace == "auto" and scatter.is_raw)
        if settings.trace == "never" and scatter.is_raw:
            report.note(
                "These look like raw trips, which align slowly and poorly with tracing off."
            )
        if settings.trace == "never" or not len(raw_pieces(self.trips, all_raw)):
            return epsilon, None
        tolerance = None
        if all_raw and advice.warning:
            report.note(advice.warning)
        if all_raw and not (scatter.is_raw and scatter.noise is not None):
            tolerance = max(epsilon, FINEST_TRACE * advice.epsilon * scatter.is_raw)
        return epsilon, Tracing(all_raw, tolerance, settings.keep_carriageways)

    def draft(self, tracing: Tracing, snapshots: Snapshots, progress: Progress = SILENT) -> Draft:
        """Draft the sample's roads. `snapshots` gets the network as each round leaves it."""
        raw = self.trips.take_pieces(raw_pieces(self.trips, tracing.all_raw))
        scatter = self.scatter if tracing.all_raw else measure_scatter(raw)
        tolerance = tracing.tolerance or advise_for_raw(scatter).epsilon
        network = trace_main_roads(raw, tolerance, scatter, tracing.one_way, snapshots, progress)
        cornered = network.with_corners(raw)
        network = extend_network(network, cornered, snapshots, progress)
        tracer = Tracer(network, tracing.all_raw, piece_hashes(raw))
        return Draft(tracer, cornered, len(raw.xy) < SAMPLE_FIXES)


class Draft(NamedTuple):
    tracer: Tracer
    cornered: Trips
    """The pieces that its network was drawn from, with their corners."""
    complete: bool
    """False if there may be other pieces. The tracer then finds the strays among those."""

    def finished(
        self, strays: Trips | None, snapshots: Snapshots, progress: Progress = SILENT
    ) -> Tracer:
        network, trips = self.tracer.network, self.cornered
        if strays is not None and len(strays.trip):
            trips = concatenate([trips, network.with_corners(draw_sample(strays))])
            network = extend_network(network, trips, snapshots, progress)
        return replace(self.tracer, network=finish_network(network, trips, snapshots, progress))


@dataclass(frozen=True, eq=False)
class Tracer:
    """Puts raw trips on the traced roads."""

    network: TracedNetwork
    all_raw: bool
    known: Ints
    """The hashes of the pieces that the network was drafted from."""

    def strays(self, trips: Trips) -> Trips:
        """Return a draw of the pieces outside the sample that leave the traced roads."""
        raw = trips.take_pieces(raw_pieces(trips, self.all_raw))
        raw = raw.take_pieces(np.flatnonzero(~np.isin(piece_hashes(raw), self.known)))
        return draw_sample(raw.take_pieces(self.network.stray_pieces(raw)))

    def routes(
        self, trips: Trips, progress: Progress = SILENT, cornered: Trips | None = None
    ) -> Trips:
        """Return the trips as routes that share vertices, piece for piece.

        `cornered` are their raw pieces with corners, if those have been found already.
        """
        if self.all_raw:
            return self.network.follow(trips, progress, cornered)
        pieces = raw_pieces(trips, all_raw=False)
        raw = trips.take_pieces(pieces)
        traced = self.network.follow(raw, progress, cornered)
        # These ends are where the trip leaves and rejoins the real roads.
        traced.xy[traced.offsets[:-1]] = raw.xy[raw.offsets[:-1]]
        traced.xy[traced.offsets[1:] - 1] = raw.xy[raw.offsets[1:] - 1]
        return _put_back(trips, pieces, traced)

    def explain(self, epsilon: float, report: Report) -> None:
        """Say what was traced, and at which tolerance if that is not ε."""
        tolerance = self.network.epsilon
        if not self.all_raw:
            report.note(f"Stretches off the road network were traced at {tolerance:g} m.")
            return
        report.note("The roads were traced from the trips themselves.")
        if epsilon < tolerance:
            report.note(
                f"ε = {epsilon:g} m is within the noise of these trips, so their roads were "
                f"traced at {tolerance:.3g} m."
            )


def raw_pieces(trips: Trips, all_raw: bool) -> Ints:
    if all_raw:
        return np.arange(len(trips.trip))
    return np.flatnonzero([] if trips.off_network is None else trips.off_network)


def _put_back(trips: Trips, pieces: Ints, changed: Trips) -> Trips:
    source = np.arange(len(trips.trip))
    source[pieces] = len(source) + np.arange(len(pieces))
    sizes = np.concatenate([np.diff(trips.offsets), np.diff(changed.offsets)])
    points, offsets = take_rows(offsets_of(sizes), source)
    time = None
    if trips.time is not None and changed.time is not None:
        time = np.concatenate([trips.time, changed.time])[points]
    xy = np.concatenate([trips.xy, changed.xy])[points]
    return replace(trips, xy=xy, offsets=offsets, time=time)
