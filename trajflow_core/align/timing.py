"""Place each fix on its trip's walk, so that speeds are as fine as the fixes, not the vertices."""

from dataclasses import replace
from functools import partial

import numpy as np

from trajflow_core.cores import for_each_part
from trajflow_core.geometry.arrays import Floats, Ints, kernel
from trajflow_core.geometry.nearest import nearest_share
from trajflow_core.model.network import Network
from trajflow_core.model.timing import TimedFixes, Timing
from trajflow_core.model.walks import Walks

# Metres beyond the run of its time within which a fix is sought: alignment moves junctions less.
SLACK = 40.0
# What a metre from the expected place costs, against one beside the road. It only settles ties,
# as between the way out and the way back on one road.
TIE_BREAK = 0.05


def with_timing(walks: Walks, fixes: TimedFixes, network: Network) -> Walks:
    """Return timed walks with the place of each of their fixes, given piece for walk."""
    assert walks.enter is not None and walks.leave is not None
    metres = np.zeros(len(fixes.xy), np.float32)
    place = partial(
        _place_fixes,
        (walks.first, walks.count, walks.enter, walks.leave),
        walks.offsets,
        np.ascontiguousarray(fixes.xy, np.float64),
        fixes.seconds,
        fixes.offsets,
        network.vertices[network.edges].reshape(-1, 4),
        network.edge_length,
        metres,
    )
    for_each_part(place, np.arange(len(walks)))
    return replace(walks, timing=Timing.of_whole_walks(metres, fixes.seconds, fixes.offsets))


@kernel
def _place_fixes(
    runs: tuple[Ints, Ints, Floats, Floats],
    run_offsets: Ints,
    xy: Floats,
    seconds: Floats,
    offsets: Ints,
    edge_ends: Floats,
    edge_length: Floats,
    metres: Floats,
    walks: Ints,
) -> None:
    """Fill in the metres along its walk of each fix. Its time says which run to look near."""
    first, count, enter, leave = runs
    for walk in walks:
        run, last = run_offsets[walk], run_offsets[walk + 1] - 1
        if last < run:
            continue
        steps, reach = _unpack(first[run : last + 1], count[run : last + 1], edge_length)
        head = low = 0
        for fix in range(offsets[walk], offsets[walk + 1]):
            while run < last and leave[run] < seconds[fix]:
                head, run = head + count[run], run + 1
            start, end = reach[head], reach[head + count[run]]
            elapsed = (seconds[fix] - enter[run]) / max(leave[run] - enter[run], 1e-9)
            expected = start + (end - start) * min(1.0, max(0.0, elapsed))
            while reach[low + 1] < start - SLACK:
                low += 1
            i, least = low, np.inf
            while i < len(steps) and reach[i] <= end + SLACK:
                edge = max(steps[i], ~steps[i])
                x, y = edge_ends[edge, 0], edge_ends[edge, 1]
                dx, dy = edge_ends[edge, 2] - x, edge_ends[edge, 3] - y
                share, square = nearest_share(xy[fix, 0] - x, xy[fix, 1] - y, dx, dy)
                at = reach[i] + edge_length[edge] * (share if steps[i] >= 0 else 1 - share)
                cost = np.sqrt(square) + TIE_BREAK * abs(at - expected)
                if cost < least:
                    metres[fix], least = at, cost
                i += 1
        _never_back(metres[offsets[walk] : offsets[walk + 1]])


@kernel
def _unpack(first: Ints, count: Ints, edge_length: Floats) -> tuple[Ints, Floats]:
    """Return the steps of these runs, and the metres before each step and after the last."""
    steps = np.empty(count.sum(), np.int64)
    reach, size = np.zeros(len(steps) + 1), 0
    for run in range(len(first)):
        for step in range(first[run], first[run] + count[run]):
            steps[size], reach[size + 1] = step, reach[size] + edge_length[max(step, ~step)]
            size += 1
    return steps, reach


@kernel
def _never_back(metres: Floats) -> None:
    """Isotonic regression, in place: fixes that seem to go back are put at their mean.

    Keeping the farthest so far would move every wait forward by its noise.
    """
    mean, size, pools = np.empty(len(metres)), np.empty(len(metres), np.int64), 0
    for value in metres:
        mean[pools], size[pools] = value, 1
        while pools and mean[pools - 1] > mean[pools]:
            pools -= 1
            size[pools] += size[pools + 1]
            mean[pools] += (mean[pools + 1] - mean[pools]) * size[pools + 1] / size[pools]
        pools += 1
    fix = 0
    for pool in range(pools):
        for _ in range(size[pool]):
            metres[fix] = mean[pool]
            fix += 1
