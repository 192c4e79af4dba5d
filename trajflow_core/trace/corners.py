"""Give sparse trips the corners that they cut, from the fixes of all the others.

One trip's fixes may be a block apart, but those of many trips lie all along their roads. So the
way from one fix to the next is the path that steps from fix to fix of the crowd, in the shortest
and best attested steps. Where the crowd shows no such way, the hop stays straight.
"""

from __future__ import annotations

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay, KDTree, QhullError

from trajflow_core.cores import THREADS, joined_parts
from trajflow_core.geometry.arrays import Floats, Ints, group_by, kernel, offsets_of, row_of_each
from trajflow_core.model.trips import Trips
from trajflow_core.trace.noise import SPARSE_HOP
from trajflow_core.trace.routes import share_out_time

# Metres. No step is longer than a block.
LONGEST_STEP = 80.0
# Metres. A step costs its length, and as much again for each of these between one fix and the next.
USUAL_GAP = 10.0
# A way may be this many times as long as the hop, and a block more: round two sides of a square.
LONGEST_DETOUR = 1.5
# The cost of a metre of straight hop, where a metre of well attested way costs 1.
STRAIGHT_COST = 6.0
# Times ε: a spot's neighbours in the grid, but not those at its corners.
NEIGHBOURING = 1.2
# Times ε. A way keeps a point about this often, which is enough for its shape.
KEPT_APART = 2.2
# Times ε. A fix may belong to a busy spot this far off. So many spots are tried.
FARTHEST_SPOT, SPOTS_TRIED = 3.0, 12

# A spot with this many passages is busy. A spike off it has so many fixes, and a height in ε.
BUSY, LONGEST_SPIKE, HIGHEST_SPIKE = 8, 3, 8.0


class Crowd(NamedTuple):
    """The fixes, gathered into spots, and the steps between neighbouring spots."""

    xy: Floats
    passages: Floats
    """The passages that left a fix at each spot."""
    offsets: Ints
    onto: Ints
    length: Floats
    cost: Floats


def gather_crowd(trips: Trips, epsilon: float) -> Crowd | None:
    """Return None if no trip is sparse, or the fixes are too few to show any way."""
    if not (trips.hops() > SPARSE_HOP).any():
        return None
    xy, count = _spots(trips, epsilon)
    try:
        starts, onto = Delaunay(xy - xy[0]).vertex_neighbor_vertices
    except (QhullError, ValueError):  # Under three spots, or all in a line.
        return None
    spot = row_of_each(starts)
    length = np.hypot(*(xy[onto] - xy[spot]).T)
    spot, onto, length = (each[length <= LONGEST_STEP] for each in (spot, onto, length))
    between_fixes = length / np.sqrt(count[spot] * count[onto])
    cost = length * (1 + between_fixes / USUAL_GAP)
    return Crowd(xy, count, group_by(spot, len(xy))[1], onto.astype(np.int64), length, cost)


def with_corners(trips: Trips, crowd: Crowd | None, epsilon: float) -> Trips:
    """Add the points of the likeliest way to each long hop. Its time is shared out by distance."""
    hops = trips.hops()
    long = hops > SPARSE_HOP
    if crowd is None or not long.any():
        return trips
    piece = row_of_each(trips.offsets)
    sparse = (np.bincount(piece, hops * long) > np.bincount(piece, hops) / 2)[piece]
    fixes = np.flatnonzero(long | np.roll(long, 1) | sparse)
    start = np.flatnonzero(long | (sparse & (hops > 0)))
    spot, snapped = np.full(len(trips.xy), -1), trips.xy.copy()
    spot[fixes] = _likeliest_spots(trips.xy[fixes], crowd, epsilon)
    # The two ends of a gap in a dense trip are no spike, however quiet their spots.
    spot[sparse] = _without_spikes(spot[sparse], piece[sparse], crowd, epsilon)
    snapped[spot >= 0] = crowd.xy[spot[spot >= 0]]
    start = start[np.minimum(spot[start], spot[start + 1]) >= 0]
    first, last = spot[start], spot[start + 1]
    spots, sizes = joined_parts(
        lambda hops: _ways(crowd, first[hops], last[hops], KEPT_APART * epsilon),
        np.arange(len(start)),
    )
    after = np.repeat(start, sizes) + 1
    xy = np.insert(snapped, after, crowd.xy[spots], axis=0)
    own = np.arange(len(trips.xy)) + offsets_of(np.bincount(after, minlength=len(trips.xy)))[1:]
    time = None if trips.time is None else share_out_time(xy, own, trips.time)
    return replace(trips, xy=xy, offsets=np.append(own, len(xy))[trips.offsets], time=time)


def _likeliest_spots(xy: Floats, crowd: Crowd, epsilon: float) -> Ints:
    """A lone fix beside a busy road is more likely an error than a street. -1 is no spot."""
    distance, spot = KDTree(crowd.xy).query(
        xy, SPOTS_TRIED, distance_upper_bound=FARTHEST_SPOT * epsilon, workers=THREADS
    )
    odds = np.append(crowd.passages, 0)[spot] / (1 + (distance / epsilon) ** 2) ** 2
    return np.where(odds.any(axis=1), spot[np.arange(len(xy)), odds.argmax(axis=1)], -1)


def _without_spikes(spot: Ints, piece: Ints, crowd: Crowd, epsilon: float) -> Ints:
    """Bring back the fix or two with which a trip jumps off a busy road and onto it again."""
    busy = np.flatnonzero(crowd.passages >= BUSY)
    quiet = (spot >= 0) & (crowd.passages[spot] < BUSY / 2)
    run = np.cumsum(~quiet | (np.diff(piece, prepend=-1) != 0))
    lone = np.flatnonzero(quiet & (np.bincount(run, quiet)[run] <= LONGEST_SPIKE))
    tree = KDTree(crowd.xy[busy])
    nearest = tree.query(crowd.xy[spot[lone]], distance_upper_bound=HIGHEST_SPIKE * epsilon)[1]
    spot[lone[nearest < len(busy)]] = busy[nearest[nearest < len(busy)]]
    return spot


def _spots(trips: Trips, epsilon: float) -> tuple[Floats, Floats]:
    """Gather the fixes within about ε into one spot. A trip counts once there, even if it waits."""
    xy, piece = trips.xy, row_of_each(trips.offsets)
    column, row = np.floor(xy / epsilon).astype(np.int64).T
    spot = pd.factorize((column << 32) + row, sort=True)[0]
    new = (np.diff(spot, prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0)
    count = np.bincount(spot[new]).astype(float)
    centres = np.column_stack([np.bincount(spot[new], axis) for axis in xy[new].T]) / count[:, None]
    # One step of mean shift takes each spot towards the middle of its road.
    one, other = KDTree(centres).query_pairs(NEIGHBOURING * epsilon, output_type="ndarray").T
    one, other = np.r_[one, other, : len(count)], np.r_[other, one, : len(count)]
    weight = np.bincount(one, count[other])
    shifted = np.column_stack([np.bincount(one, (count * axis)[other]) for axis in centres.T])
    return shifted / weight[:, None], count


@kernel
def _ways(crowd: Crowd, first: Ints, last: Ints, spacing: float) -> tuple[Ints, Ints]:
    """Search by A* between each two spots, and list the spots in between."""
    xy, spots, sizes = crowd.xy, [np.int64(0)], np.zeros(len(first), np.int64)
    searched, before = np.full(len(xy), -1), np.zeros(len(xy), np.int64)
    cost, metres = np.zeros(len(xy)), np.zeros(len(xy))
    for hop in range(len(first)):
        # From the end backwards, so that the way is read off in travel order.
        source, target = last[hop], first[hop]
        x, y = xy[target, 0], xy[target, 1]
        direct = np.sqrt((xy[source, 0] - x) ** 2 + (xy[source, 1] - y) ** 2)
        longest = LONGEST_DETOUR * direct + LONGEST_STEP
        searched[source], cost[source], metres[source] = hop, 0.0, 0.0
        queue = [(direct, 0.0, source)]
        while queue and queue[0][2] != target:
            _, so_far, spot = heapq.heappop(queue)
            if so_far > cost[spot]:
                continue
            for step in range(crowd.offsets[spot], crowd.offsets[spot + 1]):
                onto, total = crowd.onto[step], so_far + crowd.cost[step]
                if searched[onto] == hop and total >= cost[onto]:
                    continue
                left, gone = (
                    np.sqrt((xy[onto, 0] - x) ** 2 + (xy[onto, 1] - y) ** 2),
                    metres[spot] + crowd.length[step],
                )
                if gone + left <= longest and total + left <= STRAIGHT_COST * direct:
                    searched[onto], cost[onto], metres[onto], before[onto] = hop, total, gone, spot
                    heapq.heappush(queue, (total + left, total, onto))
        spot = before[target] if queue and source != target else source
        kept = metres[target]
        while spot != source:
            if kept - metres[spot] >= spacing and metres[spot] >= spacing / 2:
                spots.append(spot)
                sizes[hop], kept = sizes[hop] + 1, metres[spot]
            spot = before[spot]
    return np.array(spots)[1:], sizes
