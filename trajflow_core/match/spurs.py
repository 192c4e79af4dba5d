"""Remove the detours that a matcher invents to get a little nearer to a noisy fix."""

import numpy as np

from trajflow_core.model.arrays import Floats, kernel

# Metres. One stray fix near a junction draws a route this far up a side street and back.
DEEPEST_SPUR = 40.0
# Metres. A route that turns a corner this near its end may have done so only through noise.
LONGEST_STUB = 6.0
# Metres: twice the rounding of Valhalla's coordinates.
SAME_LINE = 0.2


def tidy(route: Floats) -> Floats:
    """Return the route without repeated points, short out-and-back spurs and stubs at its ends."""
    points = _remove_spurs(np.ascontiguousarray(route).view(np.complex128).ravel())
    if len(points) > 2 and _is_stub(*points[:3].tolist()):
        points = points[1:]
    if len(points) > 2 and _is_stub(*points[:-4:-1].tolist()):
        points = points[:-1]
    return points.view(np.float64).reshape(-1, 2)


@kernel
def _remove_spurs(points: np.ndarray) -> np.ndarray:
    kept = points.copy()
    count = i = 1
    while i < len(points):
        # Unwind the route for as long as it doubles back, and see how far that went.
        top, ahead = count, i
        while ahead < len(points):
            if points[ahead] == kept[top - 1]:
                ahead += 1
            elif top > 1 and _doubles_back(kept[top - 2], kept[top - 1], points[ahead]):
                top -= 1
            else:
                break
        tip, turned_to = kept[count - 1], points[min(ahead, len(points) - 1)]
        depth = min(abs(tip - kept[top - 1]), abs(tip - turned_to))
        if (top < count or ahead > i) and depth <= DEEPEST_SPUR:
            count, i = top, ahead
        else:
            kept[count] = points[i]
            count, i = count + 1, i + 1
    return kept[:count]


@kernel
def _doubles_back(before: complex, tip: complex, after: complex) -> bool:
    turn = (after - tip) * (before - tip).conjugate()
    return turn.real > 0 and abs(turn.imag) <= SAME_LINE * max(abs(after - tip), abs(before - tip))


def _is_stub(end: complex, corner: complex, beyond: complex) -> bool:
    turn = (end - corner) * (corner - beyond).conjugate()
    return abs(end - corner) <= LONGEST_STUB and turn.real < abs(turn.imag)
