"""Samples: the fixes that the built-in matcher explains, and how well each road fits them.

All costs are in metres of driving, so that a fix and a detour can be weighed against each other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, inner_kernel, nested_kernel
from trajflow_core.geometry.road_graph import DISTANCE, PLACE, nearest_places
from trajflow_core.match.network import RoadNetwork
from trajflow_core.match.pace import longest_ways

# Metres between samples, at least. Closer fixes share most of their error.
SPACING = 25.0
# Metres. The fixes this near a sample are averaged into it, which takes out their jitter.
# That stops at a U-turn, whose tip it would blunt.
AVERAGED = 20.0
# A fix between two samples is one too if going by it takes this many more metres, as at a U-turn.
TURNS_BACK = 15.0
# Metres. Fixes this far apart have independent errors, so closer samples each count for less.
INDEPENDENT = 150.0
# Metres between fixes from which the line between them no longer follows the road.
SPARSE = 50.0
# Enough roads for every arm of two junctions close together.
MOST_CANDIDATES = 8
# When there are more, a road that costs 1 more a metre ranks as this many metres farther off.
COST_AS_DISTANCE = 10.0
# Metres added to a trip's measured noise, for the road's width and the map's own error. Dense
# fixes get more, since they repeat one error many times.
LEEWAY, DENSE_LEEWAY = 6.0, 8.0
# The noise at a sample is this share that of the samples around it, and else that of its piece.
LOCAL_SHARE, LOCAL_SAMPLES = 0.3, 3
# Metres. A sample farther than this from any road shows a missing road rather than noise.
MOST_NOISE = 25.0
# Metres to which the noise is estimated.
NOISE_STEP = 0.25
# The cost of a metre on no road, and of one between sparse fixes, whose roads may wind.
OFF_ROAD_RATE, SPARSE_OFF_ROAD_RATE = 1.6, 3.0
# The least cost of entering a road the wrong way or where it is closed, or of a banned turn. Over a
# longer hop it is the hop's length: an unseen short cut is less likely than the legal way round.
LEAST_FINE = 60.0
# Between sparse fixes, a road is preferred up to this share of the longest way that time allows.
LIKELY_SHARE = 0.5


class Samples(NamedTuple):
    """The samples of one piece. A sample's hop is the one that ends at it."""

    fix: Ints
    xy: Floats
    hop: Floats
    longest: Floats
    """The most metres that the hop's time allows."""
    unexplained: Floats
    """The cost of covering the hop on no road."""
    heading: Floats
    """A unit vector; shorter where the trip turns, or its fixes are too sparse to show one."""
    weight: Floats
    noise: Floats
    """Metres beside a road at which the sample starts to count against it."""
    candidates: Floats
    """The likeliest places for each sample, best first, as `nearest_places` lists them."""
    counts: Ints


@nested_kernel
def take_samples(
    network: RoadNetwork,
    xy: Floats,
    time: Floats,
    silent: Bools,
    radius: float,
    surge: float,
    near: Floats,
) -> Samples:
    """Sample one piece. `near` is working memory, from `room_for_nearest`."""
    fix = _thin(xy, silent)
    at, counts = np.empty((len(fix), 2)), np.zeros(len(fix), np.int64)
    candidates = np.empty((len(fix), MOST_CANDIDATES, 3))
    for i in range(len(fix)):
        at[i, 0], at[i, 1] = _averaged(xy, fix[i])
        counts[i] = _choose_candidates(network, at[i, 0], at[i, 1], radius, near, candidates[i])
    hop, heading = _hops(at)
    longest, noise = longest_ways(xy, time, fix, surge), _noise(candidates, counts)
    weight, unexplained = np.empty(len(fix)), np.empty(len(fix))
    for i in range(len(fix)):
        share = (hop[i] + hop[i + 1]) / 2 if 0 < i < len(fix) - 1 else hop[max(i, 1)]
        weight[i] = min(max(share, SPACING), INDEPENDENT)
        noise[i] += LEEWAY + DENSE_LEEWAY * (1 - weight[i] / INDEPENDENT)
        sparse = max(0.0, hop[i] - SPARSE)
        unexplained[i] = OFF_ROAD_RATE * (hop[i] - sparse) + SPARSE_OFF_ROAD_RATE * sparse
        # The time of a wait or a silence says nothing of how far the vehicle drove.
        if sparse and fix[i] == fix[i - 1] + 1 and not silent[fix[i - 1]] and longest[i] < np.inf:
            unexplained[i] = max(unexplained[i], LIKELY_SHARE * longest[i])
    return Samples(fix, at, hop, longest, unexplained, heading, weight, noise, candidates, counts)


@inner_kernel
def misfit(samples: Samples, i: int, distance: float) -> float:
    """The cost of lying this far from a road. It grows slowly, so a wild fix buys no detour."""
    return samples.weight[i] * np.log(1 + (distance / samples.noise[i]) ** 2)


@inner_kernel
def against_map_cost(samples: Samples, i: int) -> float:
    """The cost of starting to go against the map on the way to a sample."""
    return max(LEAST_FINE, samples.hop[i])


@nested_kernel
def _thin(xy: Floats, silent: Bools) -> Ints:
    kept, count = np.zeros(len(xy), np.int64), 1
    for i in range(1, len(xy)):
        last = kept[count - 1]
        apart = _apart(xy, last, i)
        if apart < SPACING and not silent[i] and i < len(xy) - 1:
            continue
        tip, longest = 0, apart + TURNS_BACK
        for between in range(last + 1, i):
            by_way_of = _apart(xy, last, between) + _apart(xy, between, i)
            if by_way_of > longest:
                tip, longest = between, by_way_of
        kept[count] = tip
        count += tip > 0
        kept[count] = i
        count += 1
    return kept[:count]


@inner_kernel
def _averaged(xy: Floats, fix: int) -> tuple[float, float]:
    """Return the mean of a fix and of the pairs of its neighbours that lie close around it."""
    x, y, pairs = xy[fix, 0], xy[fix, 1], 0
    while pairs < min(fix, len(xy) - 1 - fix):
        before, after = fix - pairs - 1, fix + pairs + 1
        behind, ahead = _apart(xy, before, fix), _apart(xy, fix, after)
        turns = behind + ahead - _apart(xy, before, after) > TURNS_BACK
        if turns or max(behind, ahead) > AVERAGED:
            break
        x, y, pairs = x + xy[before, 0] + xy[after, 0], y + xy[before, 1] + xy[after, 1], pairs + 1
    return x / (2 * pairs + 1), y / (2 * pairs + 1)


@inner_kernel
def _apart(xy: Floats, a: int, b: int) -> float:
    return np.sqrt((xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2)


@inner_kernel
def _choose_candidates(
    network: RoadNetwork, x: float, y: float, radius: float, near: Floats, chosen: Floats
) -> int:
    count = nearest_places(network.places, x, y, radius, near)
    for slot in range(min(count, MOST_CANDIDATES)):
        best, least = slot, np.inf
        for i in range(slot, count):
            arc = 2 * network.places.chain[int(near[i, PLACE])]
            rate = min(network.rate[arc], network.rate[arc + 1])
            rank = near[i, DISTANCE] + COST_AS_DISTANCE * rate
            if rank < least:
                best, least = i, rank
        for column in range(near.shape[1]):
            chosen[slot, column], near[best, column] = near[best, column], near[slot, column]
    return min(count, MOST_CANDIDATES)


@nested_kernel
def _hops(xy: Floats) -> tuple[Floats, Floats]:
    """Return the length of each hop, and the heading at each sample from the hops either side."""
    hop, heading = np.zeros(len(xy)), np.zeros((len(xy), 2))
    for i in range(1, len(xy)):
        dx, dy = xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1]
        hop[i] = np.sqrt(dx * dx + dy * dy)
        if hop[i] > 0:
            trust = min(hop[i] / SPACING, 1.0, (SPARSE / hop[i]) ** 2)
            for end in (i - 1, i):
                heading[end, 0] += trust * dx / hop[i] / 2
                heading[end, 1] += trust * dy / hop[i] / 2
    return hop, heading


@nested_kernel
def _noise(candidates: Floats, counts: Ints) -> Floats:
    """Estimate each sample's noise from how far the piece lies from its likeliest roads."""
    # A median by counting, since Numba takes seconds to compile NumPy's.
    distance, histogram = np.empty(len(counts)), np.zeros(int(MOST_NOISE / NOISE_STEP) + 1)
    known = 0
    for i in range(len(counts)):
        distance[i] = min(candidates[i, 0, DISTANCE], MOST_NOISE) if counts[i] else MOST_NOISE
        histogram[int(distance[i] / NOISE_STEP)] += counts[i] > 0
        known += counts[i] > 0
    step, below = 0, histogram[0]
    while 2 * below < known:
        step, below = step + 1, below + histogram[step + 1]
    noise = np.empty(len(counts))
    for i in range(len(counts)):
        low, high = max(0, i - LOCAL_SAMPLES), min(len(counts), i + LOCAL_SAMPLES + 1)
        noise[i] = (1 - LOCAL_SHARE) * (step + 0.5) * NOISE_STEP
        for j in range(low, high):
            noise[i] += LOCAL_SHARE * distance[j] / (high - low)
    return noise
