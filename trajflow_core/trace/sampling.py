"""Draw a sample of the trips that is the same in any file order and any partitioning."""

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.model.trips import Trips

# Roads are traced from this many fixes, and then extended by the trips that leave them.
SAMPLE_FIXES = 400_000
# And from this many trips through each place, however many fixes those have.
EACH_PLACE = 16
# Metres: the side of a place, about a district's few blocks.
PLACE = 500.0


def shuffled(trips: Trips) -> Ints:
    """Return the pieces in an order that depends on their points alone."""
    return np.argsort(piece_hashes(trips), kind="stable")


def piece_hashes(trips: Trips) -> Ints:
    return _hashes(np.ascontiguousarray(trips.xy).view(np.uint64).ravel(), 2 * trips.offsets)


def draw_sample(trips: Trips) -> Trips:
    return draw_pieces(trips, SAMPLE_FIXES, EACH_PLACE)


def draw_pieces(trips: Trips, most_fixes: int, each_place: int = 0) -> Trips:
    """Return the first shuffled pieces up to `most_fixes`, and the first `each_place` everywhere.

    Long trips over many towns seldom meet in a sample of whole trips; those of each place do.
    Pieces off the network are drawn apart, so that they are never crowded out. A draw from the
    draws of each partition equals a draw from the whole.
    """
    if len(trips.xy) <= most_fixes:
        return trips
    order = shuffled(trips)
    off = np.zeros(len(order), bool) if trips.off_network is None else trips.off_network[order]
    sizes = np.diff(trips.offsets)[order]
    keep = np.where(off, np.cumsum(sizes * off), np.cumsum(sizes * ~off)) - sizes < most_fixes
    for part in (off, ~off) if each_place else ():
        xy = np.ascontiguousarray(trips.xy)
        keep[part] |= _first_in_a_place(xy, trips.offsets, order[part], each_place)
    return trips.take_pieces(np.sort(order[keep]))


@kernel
def _first_in_a_place(xy: Floats, offsets: Ints, order: Ints, each_place: int) -> Bools:
    chosen = np.zeros(len(order), np.bool_)
    visits = {(0, 0): (0, -1)}  # For each place, the pieces so far and the latest of them.
    for rank in range(len(order)):
        before = (1 << 62, 0)
        for fix in range(offsets[order[rank]], offsets[order[rank] + 1]):
            place = int(np.floor(xy[fix, 0] / PLACE)), int(np.floor(xy[fix, 1] / PLACE))
            if place != before:
                count, latest = visits.get(place, (0, -1))
                if latest != rank and count < each_place:
                    visits[place], chosen[rank] = (count + 1, rank), True
            before = place
    return chosen


@kernel
def _hashes(words: Ints, offsets: Ints) -> Ints:
    hashes = np.zeros(len(offsets) - 1, np.uint64)
    for piece in range(len(hashes)):
        for i in range(offsets[piece], offsets[piece + 1]):
            mixed = (hashes[piece] ^ words[i]) * np.uint64(0x9E3779B97F4A7C15)
            hashes[piece] = mixed ^ (mixed >> np.uint64(32))
    return hashes
