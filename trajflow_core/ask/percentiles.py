"""Percentiles and distinct travellers of many groups of passages at once."""

from collections.abc import Sequence

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, offsets_of

SPREAD = (0.5, 0.15, 0.85)  # The median, then the percentiles that traffic engineers quote.


def percentiles(
    group: Ints, value: Floats, weight: Floats, count: int, shares: Sequence[float] = SPREAD
) -> Floats:
    """Return a row for each share and a column for each group; NaN for a group with no value.

    Each value stands at the middle of its weight, so equal weights give the usual median.
    """
    found = np.full((len(shares), count), np.nan)
    if not len(value):
        return found
    order = np.argsort(group + (value - value.min()) / (2 * np.ptp(value) + 1))
    offsets = offsets_of(np.bincount(group, minlength=count))
    used = np.flatnonzero(np.diff(offsets))
    first, stop = offsets[used], offsets[used + 1]
    below = np.append(0.0, np.cumsum(weight[order]))
    middle = (below[:-1] + below[1:]) / 2
    wanted = below[first] + np.outer(shares, below[stop] - below[first])
    found[:, used] = np.interp(wanted.clip(middle[first], middle[stop - 1]), middle, value[order])
    return found


def distinct(group: Ints, member: Ints, count: int) -> Ints:
    """Return the number of different members in each group."""
    members = int(member.max(initial=0)) + 1
    pairs = np.sort(group.astype(np.int64) * members + member)
    return np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] // members, minlength=count)
