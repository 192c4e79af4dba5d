"""A verdict on a flow map that uses Shapely alone, and none of the product's own measures."""

from dataclasses import replace

import numpy as np
import shapely

STEP, REACH = 5.0, 6.0  # Metres.


def miscounted(flow_map, truth):
    """Return the share of the true traffic that is wrong, looking from each map to the other."""
    maps = [each.to_geodataframe() for each in (flow_map, truth)]
    wrong = 0.0
    for own, other in (maps, maps[::-1]):
        count = np.ceil(own.length.to_numpy() / STEP).astype(int)
        line = np.repeat(np.arange(len(own)), count)
        share = np.concatenate([(np.arange(n) + 0.5) / n for n in count])
        points = shapely.line_interpolate_point(
            own.geometry.to_numpy()[line], share, normalized=True
        )
        point, nearest = other.sindex.nearest(points, max_distance=REACH, return_all=False)
        theirs = np.zeros(len(points))
        theirs[point] = other.flow.to_numpy()[nearest]
        wrong += abs(own.flow.to_numpy()[line] - theirs) @ (own.length.to_numpy() / count)[line]
    return wrong / 2 / (maps[1].flow @ maps[1].length)


def thinned(trips, every):
    """Keep one fix in so many, and each trip's last."""
    keep = [
        np.r_[a : b - 1 : every, b - 1]
        for a, b in zip(trips.offsets, trips.offsets[1:], strict=False)
    ]
    fixes, offsets = np.concatenate(keep), np.cumsum([0, *map(len, keep)])
    return replace(trips, xy=trips.xy[fixes], time=trips.time[fixes], offsets=offsets)
