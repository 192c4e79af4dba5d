"""Samples: the smoothed and thinned fixes that tracing works on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.model.trips import Trips
from trajflow_core.trace.smoothing import CUTS_CORNERS, smooth

# Tracing counts passages, not weights: each is one look at the road. Units to a passage.
PASSAGE = 1000


class Samples(NamedTuple):
    xy: Floats
    offsets: Ints
    fix: Ints
    """The fix that each sample stands for."""
    recorded: Floats
    """Where that fix was before smoothing, which rounds corners a little."""
    heading: Floats
    """A unit vector; shorter where the trip turns, and so has no one heading."""
    hop: Floats
    """Metres to the next sample; 0 for the last of a piece."""
    tolerance: Floats
    """Metres from a road beyond which the sample is on another one."""
    own_noise: Floats
    """The SD in metres of a poor device, and 0 for others."""

    def between(self, low: int, high: int) -> Samples:
        """Return a view of the whole pieces from sample `low` up to `high`."""
        offsets = self.offsets[(self.offsets >= low) & (self.offsets <= high)] - low
        columns: list[np.ndarray] = [column[low:high] for column in self[2:]]
        return Samples(self.xy[low:high], offsets, *columns)

    def cut(self, rows: Ints, offsets: Ints) -> Samples:
        """Return these samples as the pieces that `offsets` cuts them into."""
        columns: list[np.ndarray] = [column[rows] for column in self[2:]]
        kept = Samples(self.xy[rows], offsets, *columns)
        kept.hop[offsets[1:] - 1] = 0
        return kept


def take_samples(trips: Trips, epsilon: float) -> Samples:
    """Keep fixes about ε apart. None is made up, since a chord may cut across a block."""
    xy = smooth(trips, most_jitter=epsilon)
    fix = np.flatnonzero(_thin(xy, trips.offsets, 0.8 * epsilon))
    xy, offsets = xy.take(fix, axis=0), np.searchsorted(fix, trips.offsets)
    onward = np.diff(xy, axis=0, append=xy[-1:])
    onward[offsets[1:] - 1] = 0
    hop = np.hypot(*onward.T)
    onward /= np.maximum(hop, 1e-9)[:, None]
    sides = np.maximum(1, (hop > 0).astype(float) + (np.roll(hop, 1) > 0))
    heading = (onward + np.roll(onward, 1, axis=0)) / sides[:, None]
    recorded = trips.xy.take(fix, axis=0)
    tolerance = least_tolerance(hop, epsilon)
    return Samples(xy, offsets, fix, recorded, heading, hop, tolerance, np.zeros(len(xy)))


def least_tolerance(hop: Floats, epsilon: float) -> Floats:
    """A sparse fix cannot be smoothed, so it keeps about twice the noise of the others."""
    return np.where(np.maximum(hop, np.roll(hop, 1)) > CUTS_CORNERS, 2.0 * epsilon, epsilon)


@kernel
def _thin(xy: Floats, offsets: Ints, spacing: float) -> Bools:
    keep = np.zeros(len(xy), np.bool_)
    for piece in range(len(offsets) - 1):
        kept, last = offsets[piece], offsets[piece + 1] - 1
        keep[kept] = keep[last] = True
        for i in range(kept + 1, last):
            if np.hypot(xy[i, 0] - xy[kept, 0], xy[i, 1] - xy[kept, 1]) >= spacing:
                keep[i], kept = True, i
        gap = np.hypot(xy[last, 0] - xy[kept, 0], xy[last, 1] - xy[kept, 1])
        if kept > offsets[piece] and gap < spacing / 2:
            keep[kept] = False
    return keep
