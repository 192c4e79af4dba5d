"""Draw a sample of the trips that is the same in any file order and any partitioning."""

import numpy as np

from trajflow_core.geometry.arrays import Ints, kernel
from trajflow_core.model.trips import Trips


def shuffled(trips: Trips) -> Ints:
    """Return the pieces in an order that depends on their points alone."""
    bits = np.ascontiguousarray(trips.xy).view(np.uint64).ravel()
    return np.argsort(_hashes(bits, 2 * trips.offsets), kind="stable")


def draw_pieces(trips: Trips, most_fixes: int) -> Trips:
    """Return the first shuffled pieces, up to the one that fills `most_fixes`.

    Pieces off the network are drawn apart, so that they are never crowded out. A draw from the
    draws of each partition equals a draw from the whole.
    """
    if len(trips.xy) <= most_fixes:
        return trips
    order = shuffled(trips)
    off = np.zeros(len(order), bool) if trips.off_network is None else trips.off_network[order]
    sizes = np.diff(trips.offsets)[order]
    before = np.where(off, np.cumsum(sizes * off), np.cumsum(sizes * ~off)) - sizes
    return trips.take_pieces(np.sort(order[before < most_fixes]))


@kernel
def _hashes(words: Ints, offsets: Ints) -> Ints:
    hashes = np.zeros(len(offsets) - 1, np.uint64)
    for piece in range(len(hashes)):
        for i in range(offsets[piece], offsets[piece + 1]):
            mixed = (hashes[piece] ^ words[i]) * np.uint64(0x9E3779B97F4A7C15)
            hashes[piece] = mixed ^ (mixed >> np.uint64(32))
    return hashes
