"""Find the traced lines that are really two roads side by side.

A passage's offset from the line, averaged along a stretch, is its road's offset plus noise. Offsets
that fall into two groups, each as tight as the noise and farther apart than it explains, are two
roads. In a place that is merely noisy, each passage wanders too.
"""

from __future__ import annotations

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, kernel, row_of_each
from trajflow_core.trace.residuals import Residuals
from trajflow_core.trace.road_index import RoadIndex
from trajflow_core.trace.samples import Samples
from trajflow_core.trace.viterbi import Match

# Metres of road over which a passage's offset is averaged.
STRETCH = 100.0
FEWEST_SAMPLES = 3
# The log of the odds by which two roads must explain the offsets better than one.
EVIDENCE = 8.0


def on_a_second_road(
    roads: RoadIndex,
    samples: Samples,
    match: Match,
    residuals: Residuals,
    noise: float,
    epsilon: float,
) -> Bools:
    """Mark the samples of the smaller group, wherever a line has two groups over ε apart."""
    on = np.flatnonzero(match.station >= 0)
    place = match.station[on].astype(np.int64)
    chain, length = roads.places.chain[place], roads.chains.length
    parts = np.maximum(1, np.rint(length / STRETCH)).astype(np.int64)
    stretch = (np.cumsum(parts) - parts)[chain] + (
        roads.places.along[place] / length[chain] * parts[chain]
    ).astype(np.int64)
    piece = row_of_each(samples.offsets)[on]
    new = (np.diff(stretch, prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0)
    passage, left = (
        np.cumsum(new) - 1,
        np.where(roads.chains.step[place] < 0, -1, 1) * residuals.aside,
    )
    count = np.bincount(passage)
    offset = np.bincount(passage, left) / count
    variance = np.bincount(passage, (left - offset[passage]) ** 2) / count
    long = np.flatnonzero(count >= FEWEST_SAMPLES)
    long = long[np.argsort(offset[long], kind="stable")]
    order, cuts = group_by(stretch[new][long], int(parts.sum()))
    long = long[order]
    apart = np.zeros(len(count), bool)
    apart[long] = _smaller_groups(offset[long], variance[long], cuts, noise, epsilon)
    marked = np.zeros(len(samples.xy), bool)
    marked[on] = apart[passage]
    return marked


@kernel
def _smaller_groups(
    offset: Floats, variance: Floats, cuts: Ints, noise: float, least_gap: float
) -> Bools:
    marked = np.zeros(len(offset), np.bool_)
    for stretch in range(len(cuts) - 1):
        low, high = cuts[stretch], cuts[stretch + 1]
        if high > low and variance[low:high].mean() <= noise**2:
            cut = low + cut_between_roads(offset[low:high], noise, least_gap)
            if cut - low <= high - cut:
                marked[low:cut] = True
            else:
                marked[cut:high] = True
    return marked


@kernel
def cut_between_roads(offsets: Floats, noise: float, least_gap: float) -> int:
    """Return where sorted offsets fall into two groups of two or more, or 0 if they do not."""
    size, total, below = len(offsets), offsets.sum(), 0.0
    best, best_cut = EVIDENCE, 0
    for cut in range(1, size - 1):
        below += offsets[cut - 1]
        gap, share = (total - below) / (size - cut) - below / cut, cut / size
        gain = size * share * (1 - share) * gap**2 / (2 * noise**2)
        # Saying which road each passage is on has a price, too.
        evidence = gain + size * (share * np.log(share) + (1 - share) * np.log(1 - share))
        if cut > 1 and gap > least_gap and evidence > best:
            best, best_cut = evidence, cut
    return best_cut
