"""Walks: the way each piece of a trip takes along the edges of a flow map.

A step is an edge with a direction: `e` goes along edge e, and `~e` (that is, -e - 1) against it.
Edges are numbered along each road, so steps rise by one in either direction, and a walk packs
into a few runs of consecutive steps however finely the road is cut.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, kernel, offsets_of, ranges
from trajflow_core.model.timing import Timing

# The heaviest trip counts at most 10^11 units, so 90 million passages of an edge fit an int64.
WEIGHT_DIGITS = 11


@dataclass(frozen=True, eq=False)
class Walks:
    first: Ints
    """The first step of each run, int32."""
    count: Ints
    """The number of steps in each run, int32."""
    offsets: Ints
    """Walk i is the runs `offsets[i]:offsets[i + 1]`. It is empty if its piece shrank away."""
    trip: Ints
    """Each walk's row in the table of trips, ascending."""
    start_time: Floats | None = None
    """Seconds since 1970 at which each walk starts; NaN for a trip with no time."""
    enter: Floats | None = None
    """Seconds from the start of the walk to the start of each run, float32."""
    leave: Floats | None = None
    """The same to the end of each run. Filters take speed to be constant within a run."""
    timing: Timing | None = None
    """Where the trips were at each fix, for speeds."""

    def __len__(self) -> int:
        return len(self.trip)

    def steps(self) -> tuple[Ints, Ints]:
        """Return every step of every walk, and the offsets that cut them into walks."""
        return ranges(self.first, self.count), offsets_of(self.count)[self.offsets]

    def flows(self, weight: Floats, edge_count: int) -> tuple[Floats, Floats]:
        """Return the weighted passages along and against each edge, given each trip's weight."""
        scale = weight_scale(weight)
        units = to_units(weight, scale)[self.trip]
        totals = _sum_runs(self.first, self.count, self.offsets, units, edge_count) / scale
        return totals[edge_count:], totals[:edge_count][::-1].copy()


def weight_scale(weight: Floats) -> float:
    """Return the units in a weight of 1. Whole units add up exactly, in any order."""
    heaviest = float(weight.max(initial=0.0)) or 1.0
    return 10.0 ** (WEIGHT_DIGITS - np.ceil(np.log10(heaviest)))


def to_units(weight: Floats, scale: float) -> Ints:
    return np.where(weight > 0, np.maximum(1, np.rint(weight * scale)), 0).astype(np.int64)


def edge_of(steps: Ints) -> Ints:
    return np.maximum(steps, ~steps)


@kernel
def _sum_runs(first: Ints, count: Ints, offsets: Ints, units: Ints, edge_count: int) -> Ints:
    change = np.zeros(2 * edge_count + 1, np.int64)
    for walk in range(len(units)):
        for run in range(offsets[walk], offsets[walk + 1]):
            change[edge_count + first[run]] += units[walk]
            change[edge_count + first[run] + count[run]] -= units[walk]
    return np.cumsum(change)[:-1]
