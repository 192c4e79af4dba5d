"""How the trips lie beside each other, which tells raw fixes from routes and sizes their noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from trajflow_core.align.partings import SIDE_BY_SIDE
from trajflow_core.align.settle import ROUNDING
from trajflow_core.geometry.arrays import Floats, Ints, kernel
from trajflow_core.geometry.segment_grid import SegmentGrid, index_segments, segments_near
from trajflow_core.model.trips import Trips
from trajflow_core.trace.sampling import draw_pieces, shuffled
from trajflow_core.trace.smoothing import smooth

# Enough to measure a median to a few per cent, in a few tens of milliseconds.
MOST_FIXES = 100_000
PROBES = 1_000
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
# The median gap between two trips, each with Gaussian noise of SD 1.
MEDIAN_GAP = 0.6745 * 2**0.5


# Passages at a probe that are enough to judge the tail by, and the figure that Gaussian noise
# stays under.
CROWD = 12
GAUSSIAN_TAIL = 1.05
FEWEST_NEIGHBOURS = 3
# Metres. A phone's usual error, taken where too few trips share a road to measure it on.
USUAL_NOISE = 3.0
# Noise makes a line turn left and right by turns at this share of its fixes or more; roads do not.
ZIGZAG_SHARE = 0.55
# At walking pace it makes the line double back instead.
BACKWARD_SHARE = 0.15
FEWEST_TURNS = 30
# Metres. Fixes farther apart than this, about a block, miss the corners that they turn.
SPARSE_HOP = 80.0
# A share of the distance driven that is worth minding.
SOME = 0.1


@dataclass(frozen=True)
class Scatter:
    is_raw: bool
    hop: float
    """The median metres from one fix to the next, weighted by length."""
    probe: Ints
    aside: Floats
    """Metres to the left of a probe point of every other passage that runs beside it."""

    @property
    def gaps(self) -> Floats:
        return np.abs(self.aside)

    @cached_property
    def noise(self) -> float | None:
        """The SD in metres of trips about their road; None if too few share a road."""
        gaps = self.gaps[self.gaps <= ONE_ROAD]
        if len(gaps) < CROWD:
            return None
        # Work outward to the gaps within one road, stopping short of those to the next.
        for _ in range(10):
            gaps = self.gaps[self.gaps <= 4 * np.median(gaps)]
        noise = float(np.median(gaps)) / MEDIAN_GAP
        # Two or three trips side by side may as well be on two roads.
        sure = len(gaps) >= FEWEST_NEIGHBOURS * len(np.unique(self.probe))
        return noise if sure or noise < USUAL_NOISE else None

    @cached_property
    def tail(self) -> float:
        """How many times farther the worst trip strays than Gaussian noise would take it, from 1.

        It is the median over places, so the odd street beside a road is not taken for noise.
        """
        crowded = np.bincount(self.probe)[self.probe] >= CROWD
        probe, aside = self.probe[crowded], pd.Series(self.aside[crowded])
        if not len(probe):
            return 1.0
        off = (aside - aside.groupby(probe).transform("median")).abs().groupby(probe)
        expected = off.median() / 0.6745 * np.sqrt(2 * np.log(off.size()))
        return max(1.0, float((off.max() / (expected + ROUNDING)).median()) / GAUSSIAN_TAIL)


def measure_scatter(trips: Trips) -> Scatter:
    trips = draw_pieces(trips, MOST_FIXES)
    trips = trips.take_pieces(shuffled(trips))
    start = trips.segment_starts()
    hops = np.hypot(*(trips.xy[start + 1] - trips.xy[start]).T)
    if not hops.any():
        return Scatter(False, 0.0, np.empty(0, np.int64), np.empty(0))
    hop = float(np.quantile(hops, 0.5, weights=hops, method="inverted_cdf"))
    probe, aside = _probe(trips.xy, start[hops > 0])
    near = np.abs(aside[np.abs(aside) < ONE_ROAD])
    timed = trips.time is not None and bool((trips.time[start + 1] > trips.time[start]).any())
    side_by_side = len(near) and (timed or len(trips.trip) >= FEWEST_UNTIMED)
    is_raw = bool(
        (near < COINCIDENT).sum() <= COINCIDENT_SHARE * len(near)
        and np.median(np.diff(trips.offsets)) >= FEWEST_FIXES
        and (side_by_side or _zigzags(trips.xy, start[hops > 0]))
    )
    if is_raw:
        # The corners that sparse trips cut are not noise, so go by the others if there are enough.
        sparse = hops > SPARSE_HOP
        mixed = SOME < hops[sparse].sum() / hops.sum() < 1 - SOME
        used = (hops > 0) & ~(sparse & mixed)
        probe, aside = _probe(smooth(trips, most_jitter=ONE_ROAD), start[used])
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


def _probe(xy: Floats, start: Ints) -> tuple[Ints, Floats]:
    """Probe at even steps along the trips, so that a vehicle that stands counts for nothing."""
    along = np.cumsum(np.hypot(*(xy[start + 1] - xy[start]).T))
    probes = np.unique(np.searchsorted(along, np.linspace(0, along[-1], PROBES)))
    a, b = xy[start], xy[start + 1]
    return _sideways(a, b, along, probes, index_segments(a, b, REACH))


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
