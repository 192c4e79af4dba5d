"""Choose the fixes to send to Valhalla, and cut them into requests that it accepts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.geometry.nearest import nearest_on_segment

# Metres between samples on a straight. Closer fixes cost time and tell nothing more. Paths and
# pavements lie closer together than streets do, so it takes more fixes to tell them apart.
SPACING = {"car": 60.0, "bus": 60.0, "bicycle": 30.0, "foot": 20.0}
# Metres. A fix this far from the line between two samples marks a corner rather than noise.
CORNER = 12.0
# A request stays well inside Valhalla's 16,000 points and 200 km.
WINDOW_SAMPLES = 1000
WINDOW_METRES = 100_000.0
# Samples that a request shares with each neighbour, so that both agree on the road at the seam.
CONTEXT = 10


@dataclass(frozen=True)
class Window:
    """One request. It answers for `samples[first:last + 1]`, and the others are context."""

    samples: Ints
    first: int
    last: int

    def halves(self) -> list[Window]:
        """Return smaller windows that answer for the same samples, if there are any."""
        if len(self.samples) == 2:
            return []
        context = min(CONTEXT, (len(self.samples) - 2) // 8)
        cuts = sorted({self.first, (self.first + self.last) // 2, self.last})
        return [_window(self.samples, first, last, context) for first, last in pairwise(cuts)]


def thin(xy: Floats, profile: str) -> Ints:
    """Return the fixes that describe a trip: its ends, its corners, and some on the straights."""
    return np.flatnonzero(_mark_samples(xy, SPACING[profile], CORNER))


@kernel
def _mark_samples(xy: Floats, spacing: float, corner: float) -> Bools:
    marked = np.zeros(len(xy), np.bool_)
    marked[0] = True
    here = 0
    while here < len(xy) - 1:
        ahead = here + 1
        x, y = xy[here, 0], xy[here, 1]
        while (
            ahead + 1 < len(xy)
            and math.hypot(xy[ahead + 1, 0] - x, xy[ahead + 1, 1] - y) <= spacing
        ):
            ahead += 1
        chosen, widest = ahead, corner
        for fix in range(here + 1, ahead):
            _, aside = nearest_on_segment(xy[fix, 0], xy[fix, 1], xy[here], xy[ahead])
            if aside > widest:
                chosen, widest = fix, aside
        here = chosen
        marked[here] = True
    return marked


def unbroken_runs(xy: Floats, samples: Ints, silent: Bools, longest_hop: float) -> list[Ints]:
    """Cut the samples at silences, and where a hop is too long to match across."""
    too_long = np.hypot(*np.diff(xy[samples], axis=0).T) >= longest_hop
    cuts = np.flatnonzero(too_long | silent[samples[:-1]]) + 1
    return [run for run in np.split(samples, cuts) if len(run) > 1]


def windows(xy: Floats, samples: Ints) -> Iterator[Window]:
    """Cover the samples with windows, each of which starts at the last sample of the one before."""
    along = distance_along(xy[samples])
    first = 0
    while first < len(samples) - 1:
        reach = int(np.searchsorted(along, along[first] + WINDOW_METRES))
        last = min(first + WINDOW_SAMPLES, reach, len(samples) - 1)
        yield _window(samples, first, last, CONTEXT)
        first = last


def _window(samples: Ints, first: int, last: int, context: int) -> Window:
    start = max(first - context, 0)
    return Window(samples[start : last + context + 1], first - start, last - start)


@kernel
def distance_along(xy: Floats) -> Floats:
    along = np.zeros(len(xy))
    for i in range(1, len(xy)):
        along[i] = along[i - 1] + math.hypot(xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1])
    return along
