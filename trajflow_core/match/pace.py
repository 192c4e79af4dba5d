"""What the time between two fixes says about the way between them."""

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel

# Metres. A vehicle that is found this near after a silence has only waited.
WAITED = 200.0
# Metres a second: the pace that turns a hop into a duration where there are no times.
UNTIMED_SPEED = 15.0
# The hops either side whose speeds show how fast the vehicle goes here.
NEIGHBOURS = 4
# A vehicle may go this many times the fastest of those, since roads wind,
WINDING = 1.5
# and this many metres a second more, since it may have stood still for part of each.
SURGE = {"car": 8.0, "bus": 8.0, "bicycle": 4.0, "foot": 2.0}
# Metres by which the noise in two fixes may lengthen the way between them.
NOISE_ALLOWANCE = 60.0
# The share of a trip's hops that are no faster than its free-flow speed, as engineers take it.
FREE_FLOW = 0.85


def silent_hops(xy: Floats, time: Floats, max_silence: float) -> Bools:
    """Mark the fixes after which the vehicle went far, unrecorded, for too long."""
    metres = np.hypot(np.diff(xy[:, 0]), np.diff(xy[:, 1]))
    seconds = np.diff(time)
    seconds = np.where(seconds > 0, seconds, metres / UNTIMED_SPEED)
    return np.append((seconds > max_silence) & (metres > WAITED), False)


@kernel
def longest_ways(xy: Floats, time: Floats, samples: Ints, surge: float) -> Floats:
    """Return the most metres that can lie between each sample of a piece and the one before.

    They are infinite for a piece with no times.
    """
    longest, speed = np.empty(len(samples)), np.zeros(len(samples))
    longest[:] = np.inf
    if not time[samples[-1]] > time[samples[0]]:
        return longest
    # Times that repeat were rounded, so any hop may have taken up to one tick longer.
    tick, rounded = np.inf, False
    for i in range(1, len(samples)):
        seconds = time[samples[i]] - time[samples[i - 1]]
        rounded |= seconds <= 0
        tick = min(tick, seconds) if seconds > 0 else tick
    for i in range(1, len(samples)):
        a, b = samples[i - 1], samples[i]
        longest[i] = max(time[b] - time[a], 0.0) + (tick if rounded else 0.0)
        speed[i] = np.sqrt((xy[b, 0] - xy[a, 0]) ** 2 + (xy[b, 1] - xy[a, 1]) ** 2) / longest[i]
    for i in range(1, len(samples)):
        fastest = 0.0
        for j in range(max(1, i - NEIGHBOURS), min(len(samples), i + NEIGHBOURS + 1)):
            fastest = max(fastest, speed[j])
        longest[i] = (WINDING * fastest + surge) * longest[i] + NOISE_ALLOWANCE
    return longest


@kernel
def leaps(metres: Floats, seconds: Floats, offsets: Ints, surge: float) -> Bools:
    """Mark the fixes whose hop to the next is far faster than those near it, and than free flow.

    No vehicle goes so. Either fixes are missing and the hop took longer than its times say, or
    its route makes a detour that was never driven. `metres` are along each row's route.
    """
    leap = np.zeros(len(metres), np.bool_)
    for row in range(len(offsets) - 1):
        first, hops = offsets[row], offsets[row + 1] - offsets[row] - 1
        tick = np.inf  # A hop between two equal times may have taken this long.
        for fix in range(first, first + hops):
            if seconds[fix + 1] > seconds[fix]:
                tick = min(tick, seconds[fix + 1] - seconds[fix])
        if tick == np.inf:
            continue
        speed = np.zeros(hops + 4)  # With two hops of no speed at either end.
        for hop in range(hops):
            fix = first + hop
            duration = max(seconds[fix + 1] - seconds[fix], tick)
            speed[hop + 2] = (metres[fix + 1] - metres[fix]) / duration
        free = np.sort(speed[2:-2])[int(np.ceil(FREE_FLOW * (hops - 1)))]
        for hop in range(hops):
            if speed[hop + 2] > WINDING * free + surge:
                # The median of the five hops around it, as leaps may come in pairs.
                usual = np.sort(speed[hop : hop + 5])[2]
                leap[first + hop] = speed[hop + 2] > WINDING * usual + surge
    return leap
