"""Remove the detours that a matcher invents to get a little nearer to a noisy fix."""

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, inner_kernel, kernel, nested_kernel

# Metres. A route that turns a corner this near its end may have done so only through noise.
LONGEST_STUB = 6.0
# Metres: twice the rounding of Valhalla's coordinates.
SAME_LINE = 0.2


@kernel
def tidy_points(route: Floats, deepest_spur: float) -> Ints:
    """Return the points to keep: no repeats, short out-and-back spurs, or stubs at the ends."""
    points = np.empty(len(route), np.complex128)
    for i in range(len(route)):
        points[i] = complex(route[i, 0], route[i, 1])
    kept = _without_spurs(points, deepest_spur)
    if len(kept) > 2 and _is_stub(points[kept[0]], points[kept[1]], points[kept[2]]):
        kept = kept[1:]
    if len(kept) > 2 and _is_stub(points[kept[-1]], points[kept[-2]], points[kept[-3]]):
        kept = kept[:-1]
    return kept


@nested_kernel
def _without_spurs(points: np.ndarray, deepest: float) -> Ints:
    kept = np.zeros(len(points), np.int64)
    count = i = 1
    while i < len(points):
        # Unwind the route for as long as it doubles back, and see how far that went.
        top, ahead = count, i
        while ahead < len(points):
            corner = points[kept[top - 1]]
            if points[ahead] == corner:
                ahead += 1
            elif top > 1 and _doubles_back(points[kept[top - 2]], corner, points[ahead]):
                top -= 1
            else:
                break
        if top < count or ahead > i:
            tip, turned_to = points[kept[count - 1]], points[min(ahead, len(points) - 1)]
            if min(abs(tip - points[kept[top - 1]]), abs(tip - turned_to)) <= deepest:
                count, i = top, ahead
                continue
        kept[count] = i
        count, i = count + 1, i + 1
    return kept[:count]


@inner_kernel
def _doubles_back(before: complex, tip: complex, after: complex) -> bool:
    turn = (after - tip) * (before - tip).conjugate()
    return turn.real > 0 and abs(turn.imag) <= SAME_LINE * max(abs(after - tip), abs(before - tip))


@inner_kernel
def _is_stub(end: complex, corner: complex, beyond: complex) -> bool:
    turn = (end - corner) * (corner - beyond).conjugate()
    return abs(end - corner) <= LONGEST_STUB and turn.real < abs(turn.imag)
