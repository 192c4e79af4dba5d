"""How the trips lie beside each other, which tells raw fixes from routes and sizes their noise.

It is measured at places, each of which counts once however busy it is. Busy roads are the likeliest
to have a second carriageway, which would otherwise be taken for noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from trajflow_core.align.partings import SIDE_BY_SIDE
from trajflow_core.align.settle import ROUNDING
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.geometry.segment_grid import (
    SegmentGrid,
    index_segments,
    segments_beside,
    segments_near,
)
from trajflow_core.model.trips import Trips
from trajflow_core.trace.sampling import draw_pieces, shuffled
from trajflow_core.trace.smoothing import CUTS_CORNERS, MEDIAN_ERROR, smooth

# Fixes that are enough to see that trips are routes, in a few tens of milliseconds.
QUICK_LOOK = 100_000
# Places that are enough to measure a median to a few per cent.
PROBES = 2_000
# Metres. Trips farther apart than this are on different roads, whatever the noise.
REACH = 50.0
# Metres. Routes on the same vertices are no farther apart than this.
COINCIDENT = 0.02
# Trips are routes if this share of the gaps between them on one road are no gaps at all.
COINCIDENT_SHARE = 0.25
ONE_ROAD = 10.0
# A handful of lines with a few vertices each was drawn, not recorded.
FEWEST_FIXES = 8
FEWEST_UNTIMED = 10
MOST_DRAWN = 50
# Passages that are enough to judge a place by, and places that are enough to judge a town by.
CROWD = 12
# The tail is judged at this quantile of the places, where Gaussian noise stays under that figure.
CALM_PLACES, GAUSSIAN_TAIL = 0.3, 0.85
# The share of Gaussian offsets' variance that their best cut in two explains, and its SD times √n.
ONE_MODE, ONE_MODE_SD = 0.64, 0.22
# Metres. A phone's usual error, taken where too few trips share a road to measure it on.
USUAL_NOISE = 3.0
# Noise makes a line turn left and right by turns at this share of its fixes or more; roads do not.
ZIGZAG_SHARE = 0.55
# At walking pace it makes the line double back instead.
BACKWARD_SHARE = 0.15
FEWEST_TURNS = 30
# Metres. Fixes farther apart than this, about a block, miss the corners that they turn.
SPARSE_HOP = 80.0
# A long hop cut no corner if the hops before and after it go on within 10°.
STRAIGHT_ON = float(np.cos(np.radians(10)))


@dataclass(frozen=True)
class Scatter:
    is_raw: bool
    hop: float
    """The median metres from one fix to the next, weighted by length."""
    probe: Ints
    aside: Floats
    """Metres to the left of a probe point of every other passage that runs beside it."""

    @cached_property
    def gaps(self) -> Floats:
        """Metres from each passage to the one before it, as the probe itself may be a stray."""
        before = np.where(np.diff(self.probe, prepend=-1) == 0, np.roll(self.aside, 1), 0.0)
        return np.abs(self.aside - before)

    @cached_property
    def noise(self) -> float | None:
        """The SD in metres of trips about their road; None if too few share a road."""
        if (self.gaps <= ONE_ROAD).sum() < CROWD:
            return None
        # Work outward to the gaps within one road, stopping short of those to the next.
        limit = ONE_ROAD
        for _ in range(10):
            near = self.gaps <= limit
            weight = 1 / np.bincount(self.probe[near])[self.probe[near]]
            median = np.quantile(self.gaps[near], 0.5, weights=weight, method="inverted_cdf")
            limit = 4 * float(median)
        noise = float(median) / MEDIAN_ERROR / 2**0.5
        # Two or three trips side by side may as well be on two roads.
        crowded = (np.bincount(self.probe[near]) >= 3).sum()
        return noise if crowded >= CROWD or noise < USUAL_NOISE else None

    @cached_property
    def tail(self) -> float:
        """How many times farther the worst trip strays than Gaussian noise would take it, from 1.

        A heavy tail shows at nearly every place, and a street beside a road only at some.
        """
        crowded = np.bincount(self.probe)[self.probe] >= CROWD
        crowded &= np.abs(self.aside) <= REACH
        probe, aside = self.probe[crowded], pd.Series(self.aside[crowded])
        if not len(probe):
            return 1.0
        off = (aside - aside.groupby(probe).transform("median")).abs().groupby(probe)
        expected = off.median() / MEDIAN_ERROR * np.sqrt(2 * np.log(off.size()))
        return max(
            1.0, float((off.max() / (expected + ROUNDING)).quantile(CALM_PLACES)) / GAUSSIAN_TAIL
        )


def measure_scatter(trips: Trips) -> Scatter:
    """`trips` may be a sample, if it is one in which those of each place meet."""
    few = draw_pieces(trips, QUICK_LOOK)
    scatter = _as_recorded(few.take_pieces(shuffled(few)))
    if not scatter.is_raw and (few is trips or (scatter.gaps < COINCIDENT).sum() >= PROBES):
        return scatter
    trips = trips.take_pieces(shuffled(trips))
    if not scatter.is_raw and not (scatter := _as_recorded(trips)).is_raw:
        return scatter
    xy = smooth(trips, most_jitter=ONE_ROAD)
    start = trips.segment_starts()
    probe, aside = _probe(xy, start, _cut_no_corner(xy, start))
    cuts = np.flatnonzero(np.diff(probe, prepend=-1, append=-1))
    return Scatter(True, scatter.hop, probe, _pulled_apart(aside, cuts))


def _as_recorded(trips: Trips) -> Scatter:
    start, hops = trips.segment_starts(), trips.hops()
    start = start[hops[start] > 0]
    if not len(start):
        return Scatter(False, 0.0, np.empty(0, np.int64), np.empty(0))
    hop = float(np.quantile(hops, 0.5, weights=hops, method="inverted_cdf"))
    probe, aside = _probe(trips.xy, start, np.ones(len(start), bool))
    near = np.abs(aside[np.abs(aside) < ONE_ROAD])
    timed = trips.time is not None and bool((trips.time[start + 1] > trips.time[start]).any())
    side_by_side = len(near) and (timed or len(trips.trip) >= FEWEST_UNTIMED)
    is_raw = bool(
        (near < COINCIDENT).sum() <= COINCIDENT_SHARE * len(near)
        and (np.median(np.diff(trips.offsets)) >= FEWEST_FIXES or len(trips.trip) >= MOST_DRAWN)
        and (side_by_side or _zigzags(trips.xy, start))
    )
    return Scatter(is_raw, hop, probe, aside)


def _zigzags(xy: Floats, start: Ints) -> bool:
    dx, dy = (xy[start + 1] - xy[start]).T
    turn = dx[:-1] * dy[1:] - dy[:-1] * dx[1:]
    # A vertex on a straight road turns neither way.
    turn[np.abs(turn) < COINCIDENT * np.hypot(dx, dy)[1:]] = 0
    if len(turn) < FEWEST_TURNS:
        return False
    swerves, backs = turn[:-1] * turn[1:] < 0, dx[:-1] * dx[1:] + dy[:-1] * dy[1:] < 0
    short = np.hypot(dx, dy)[1:] < ONE_ROAD
    return bool(swerves.mean() >= ZIGZAG_SHARE or (backs & short).mean() >= BACKWARD_SHARE)


def _cut_no_corner(xy: Floats, start: Ints) -> Bools:
    """Mark the hops that are short or go straight on. A corner that is cut is not noise."""
    step = xy[start + 1] - xy[start]
    length = np.hypot(*step.T)
    straight = (step[:-1] * step[1:]).sum(axis=1) >= STRAIGHT_ON * length[:-1] * length[1:]
    return (length <= CUTS_CORNERS) | (np.append(True, straight) & np.append(straight, True))


def _probe(xy: Floats, start: Ints, usable: Bools) -> tuple[Ints, Floats]:
    """Probe one hop in each of some squares, chosen without regard to their traffic."""
    a, b = xy.take(start, axis=0), xy.take(start + 1, axis=0)
    length = np.hypot(*(b - a).T)
    # Short hops are of vehicles that stand, and head anywhere.
    usable = usable & (length >= np.median(length) / 2) & (length > 0)
    a, b, along = a[usable], b[usable], np.cumsum(length)[usable]
    column, row = np.floor((a + b) / 2 / REACH).astype(np.int64).T
    lot = pd.Series(((column << 32) + row) * 0x2545F4914F6CDD1D)
    probes = lot.drop_duplicates().sort_values().index[:PROBES].to_numpy()
    chosen = np.zeros(len(a), bool)
    chosen[probes] = True
    near = np.flatnonzero(segments_beside(a, b, chosen, REACH))
    a, b = a[near], b[near]
    return _sideways(a, b, along[near], np.searchsorted(near, probes), index_segments(a, b, REACH))


@kernel
def _sideways(
    a: Floats, b: Floats, along: Floats, probes: Ints, grid: SegmentGrid
) -> tuple[Ints, Floats]:
    probed, gaps = [], []
    for probe in probes:
        x, y = (a[probe, 0] + b[probe, 0]) / 2, (a[probe, 1] + b[probe, 1]) / 2
        ux, uy = b[probe, 0] - a[probe, 0], b[probe, 1] - a[probe, 1]
        length = np.sqrt(ux * ux + uy * uy) + 1e-12
        ux, uy = ux / length, uy / length
        for other in segments_near(grid, x, y):
            px, py, qx, qy = a[other, 0] - x, a[other, 1] - y, b[other, 0] - x, b[other, 1] - y
            behind, ahead = px * ux + py * uy, qx * ux + qy * uy
            if (behind > 0) == (ahead > 0) or abs(along[other] - along[probe]) < REACH:
                continue
            left, then_left = py * ux - px * uy, qy * ux - qx * uy
            gap = left + (then_left - left) * behind / (behind - ahead)
            if abs(gap) <= REACH and abs(ahead - behind) >= SIDE_BY_SIDE * np.hypot(
                qx - px, qy - py
            ):
                probed.append(probe)
                gaps.append(gap)
    return np.array(probed), np.array(gaps)


@kernel
def _pulled_apart(aside: Floats, cuts: Ints) -> Floats:
    """Where a place's offsets have two modes, move the far one, a second road, out of reach."""
    aside = aside.copy()
    for place in range(len(cuts) - 1):
        offsets = aside[cuts[place] : cuts[place + 1]]
        ranked, size = np.sort(offsets), len(offsets)
        if size < CROWD:
            continue
        mean, below, best, boundary = ranked.mean(), 0.0, 0.0, 0.0
        for cut in range(1, size):
            below += ranked[cut - 1] - mean
            explained = below**2 / cut / (size - cut)
            if explained > best:
                best, boundary = explained, (ranked[cut - 1] + ranked[cut]) / 2
        if best > (ONE_MODE + 2 * ONE_MODE_SD / np.sqrt(size)) * ranked.var():
            for i in range(size):
                offsets[i] += (
                    np.sign(boundary) * REACH * ((offsets[i] > boundary) == (boundary > 0))
                )
    return aside
