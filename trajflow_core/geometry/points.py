"""Compare and sort points, and find the distinct ones among millions."""

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, inner_kernel, int64, kernel


def as_complex(xy: Floats) -> np.ndarray:
    """Return each point as one number, to sort or to compare."""
    return np.ascontiguousarray(xy).view(np.complex128).ravel()


def distinct_points(xy: Floats) -> tuple[Floats, Ints]:
    """Return the distinct points, sorted, and which of them each point is."""
    points = as_complex(xy + 0.0)  # Adding turns -0 into 0.
    # Hashing first leaves only the few distinct points to sort.
    which, first = _number_distinct(points.view(np.uint64))
    order = np.argsort(points[first], kind="stable")
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return points[first[order]].view(np.float64).reshape(-1, 2), rank[which]


@kernel
def _number_distinct(words: Ints) -> tuple[Ints, Ints]:
    """Number pairs of words as they first come, and list those places. pandas takes far longer."""
    which, first = np.empty(len(words) // 2, np.int64), np.empty(len(words) // 2, np.int64)
    count = i = 0
    while i < len(which):
        bits = int(np.log2(count + 1024)) + 4
        table = np.full(1 << bits, -1, np.int32)
        for known in range(count):
            table[_slot(words, first, table, bits, first[known])] = known
        while i < len(which) and 2 * count < len(table):
            slot = _slot(words, first, table, bits, i)
            if table[slot] < 0:
                table[slot], first[count] = count, i
                count += 1
            which[i] = table[slot]
            i += 1
    return which, first[:count]


@inner_kernel
def _slot(words: Ints, first: Ints, table: Ints, bits: int, i: int) -> int:
    """Return where pair i is in the hash table, or else where it would go."""
    x, y, odd = words[2 * i], words[2 * i + 1], np.uint64(0x9E3779B97F4A7C15)
    mixed = (x ^ (x >> np.uint64(32))) * odd + y
    slot = int64((mixed ^ (mixed >> np.uint64(32))) * odd >> np.uint64(64 - bits))
    while table[slot] >= 0:
        if words[2 * first[table[slot]]] == x and words[2 * first[table[slot]] + 1] == y:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot
