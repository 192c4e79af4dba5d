"""Choose the fixes to send to Valhalla, and cut them into requests that it accepts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trajflow_core.model.arrays import Floats, Ints, kernel

# Metres between samples. Blocks are longer, so closer fixes cost time and tell nothing more.
SPACING = 40.0
# Metres. Valhalla does not route between fixes further apart than this.
LONGEST_HOP = 2000.0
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


@kernel
def thin(xy: Floats, spacing: float) -> Ints:
    """Return the first fix, the last, and between them one about every `spacing` metres."""
    kept = np.zeros(len(xy), np.int64)
    count = 1
    for fix in range(1, len(xy) - 1):
        previous = kept[count - 1]
        moved = np.hypot(xy[fix, 0] - xy[previous, 0], xy[fix, 1] - xy[previous, 1])
        hop = np.hypot(xy[fix + 1, 0] - xy[fix, 0], xy[fix + 1, 1] - xy[fix, 1])
        if moved >= spacing or hop >= 2 * spacing:
            kept[count] = fix
            count += 1
    kept[count] = len(xy) - 1
    return kept[: count + 1]


def unbroken_runs(xy: Floats, samples: Ints) -> list[Ints]:
    """Cut the samples where a hop is too long to match across."""
    cuts = np.flatnonzero(np.hypot(*np.diff(xy[samples], axis=0).T) >= LONGEST_HOP) + 1
    return [run for run in np.split(samples, cuts) if len(run) > 1]


def windows(xy: Floats, samples: Ints) -> Iterator[Window]:
    """Cover the samples with windows, each of which starts at the last sample of the one before."""
    along = distance_along(xy[samples])
    first = 0
    while first < len(samples) - 1:
        reach = int(np.searchsorted(along, along[first] + WINDOW_METRES))
        last = min(first + WINDOW_SAMPLES, reach, len(samples) - 1)
        start = max(first - CONTEXT, 0)
        yield Window(samples[start : last + CONTEXT + 1], first - start, last - start)
        first = last


@kernel
def distance_along(xy: Floats) -> Floats:
    along = np.zeros(len(xy))
    for i in range(1, len(xy)):
        along[i] = along[i - 1] + np.hypot(xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1])
    return along
