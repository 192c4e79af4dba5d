"""Decide from a sample of the trips which ε to use, and whether their roads need tracing first."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trajflow_core.align.settings import AlignSettings
from trajflow_core.geometry.arrays import Ints, offsets_of, take_rows
from trajflow_core.model.trips import Trips, concatenate
from trajflow_core.progress import SILENT, Progress
from trajflow_core.report import Report
from trajflow_core.trace.epsilon import (
    advise_for_raw,
    advise_for_routes,
    farthest_stray,
    on_network,
)
from trajflow_core.trace.noise import measure_scatter
from trajflow_core.trace.rounds import extend_network, trace_network
from trajflow_core.trace.sampling import draw_pieces
from trajflow_core.trace.traced_network import TracedNetwork

# Roads are traced from this many fixes, and then extended by the trips that leave them.
SAMPLE_FIXES = 400_000
# Times ε. Tracing averages the noise away, so the stages that follow have less to close.
AFTER_TRACING = 0.3
# Times the advised ε. Finer than this, every trip would be a road of its own, crossing all others.
FINEST_TRACE = 0.6


@dataclass(frozen=True, eq=False)
class TracingPlan:
    epsilon: float
    stage_epsilon: float
    """The tolerance of the paper's stages."""
    network: TracedNetwork | None = None
    all_raw: bool = False
    """Whether the network is for every piece, or only for those off the network."""
    sample: Trips | None = None
    """What the network was traced from, if that may not be all: then extend it by the strays."""

    def strays(self, trips: Trips) -> Trips:
        """Return a draw of the pieces that leave the traced roads."""
        assert self.network is not None
        raw = trips.take_pieces(self.raw_pieces(trips))
        return draw_sample(raw.take_pieces(self.network.stray_pieces(raw)))

    def extended(self, strays: Trips, progress: Progress = SILENT) -> TracingPlan:
        assert self.network is not None and self.sample is not None
        trips = concatenate([self.sample, draw_sample(strays)])
        return replace(self, network=extend_network(self.network, trips, progress), sample=None)

    def routes(self, trips: Trips, progress: Progress = SILENT) -> Trips:
        """Return the trips as routes that share vertices, piece for piece."""
        if self.network is None:
            return trips
        if self.all_raw:
            return self.network.follow(trips, progress)
        pieces = self.raw_pieces(trips)
        raw = trips.take_pieces(pieces)
        traced = self.network.follow(raw, progress)
        # These ends are where the trip leaves and rejoins the real roads.
        traced.xy[traced.offsets[:-1]] = raw.xy[raw.offsets[:-1]]
        traced.xy[traced.offsets[1:] - 1] = raw.xy[raw.offsets[1:] - 1]
        return _put_back(trips, pieces, traced)

    def raw_pieces(self, trips: Trips) -> Ints:
        if self.all_raw:
            return np.arange(len(trips.trip))
        return np.flatnonzero([] if trips.off_network is None else trips.off_network)


def draw_sample(trips: Trips) -> Trips:
    return draw_pieces(trips, SAMPLE_FIXES)


def plan_tracing(
    trips: Trips, settings: AlignSettings, report: Report, progress: Progress = SILENT
) -> TracingPlan:
    """The plan is the same from all the trips as from the partitions' `draw_sample`s joined."""
    if settings.epsilon == 0:
        report.epsilon = 0.0
        return TracingPlan(0.0, 0.0)
    sample = draw_sample(trips)
    scatter = measure_scatter(on_network(sample))
    advice = advise_for_raw(scatter) if scatter.is_raw else advise_for_routes(scatter)
    epsilon = report.epsilon = float(
        advice.epsilon if settings.epsilon == "auto" else settings.epsilon
    )
    if settings.epsilon == "auto":
        report.note(advice.reason)
    all_raw = settings.trace == "always" or (settings.trace == "auto" and scatter.is_raw)
    plan = TracingPlan(epsilon, epsilon * (AFTER_TRACING if all_raw else 1), all_raw=all_raw)
    raw = sample.take_pieces(plan.raw_pieces(sample))
    if settings.trace == "never" and scatter.is_raw:
        report.note("These look like raw trips, which align slowly and poorly with tracing off.")
    if settings.trace == "never" or not len(raw.trip):
        return plan

    if all_raw:
        report.note("The roads were traced from the trips themselves.")
        tolerance = max(epsilon, FINEST_TRACE * advice.epsilon * scatter.is_raw)
        if tolerance > epsilon:
            report.note(
                f"ε = {epsilon:g} m is within the noise of these trips, so their roads were "
                f"traced at {tolerance:.3g} m."
            )
    else:
        scatter = measure_scatter(raw)
        advice = replace(advise_for_raw(scatter), warning=None)  # It would advise giving roads.
        tolerance = max(epsilon, advice.epsilon)
        report.note(f"Stretches off the road network were traced at {tolerance:g} m.")
    if advice.warning:
        report.note(advice.warning)
    network = trace_network(
        raw, tolerance, farthest_stray(scatter), settings.keep_carriageways, progress
    )
    return replace(plan, network=network, sample=raw if len(raw.xy) >= SAMPLE_FIXES else None)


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
