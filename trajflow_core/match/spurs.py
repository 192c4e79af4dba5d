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
    return _trim_stubs(_remove_spurs(route, DEEPEST_SPUR), LONGEST_STUB)


@kernel
def _remove_spurs(route: Floats, deepest: float) -> Floats:
    points = route[:, 0] + 1j * route[:, 1]
    kept = np.empty_like(points)
    count = i = 0
    while i < len(points):
        if count and points[i] == kept[count - 1]:
            i += 1
            continue
        # Unwind the route for as long as it doubles back, and see how far that went.
        top, ahead = count, i
        while top > 1 and ahead < len(points):
            if abs(points[ahead] - kept[top - 1]) == 0:
                ahead += 1
            elif _doubles_back(kept[top - 2], kept[top - 1], points[ahead]):
                top -= 1
            else:
                break
        if top < count and _depth(kept[top - 1 : count], points[i : ahead + 1]) <= deepest:
            count, i = top, ahead
        else:
            kept[count] = points[i]
            count, i = count + 1, i + 1
    return np.column_stack((kept[:count].real, kept[:count].imag))


@kernel
def _doubles_back(before: complex, tip: complex, after: complex) -> bool:
    turn = (after - tip) * (before - tip).conjugate()
    return turn.real > 0 and abs(turn.imag) <= SAME_LINE * max(abs(after - tip), abs(before - tip))


@kernel
def _depth(out: np.ndarray, back: np.ndarray) -> float:
    """Return how far the way back retraces the way out."""
    way_back = abs(back[0] - out[-1]) + np.abs(back[1:] - back[:-1]).sum()
    return min(np.abs(out[1:] - out[:-1]).sum(), way_back)


@kernel
def _trim_stubs(route: Floats, longest: float) -> Floats:
    first, last = 0, len(route) - 1
    if last - first > 1 and _is_stub(route[0], route[1], route[2], longest):
        first += 1
    if last - first > 1 and _is_stub(route[last], route[last - 1], route[last - 2], longest):
        last -= 1
    return route[first : last + 1]


@kernel
def _is_stub(end: Floats, corner: Floats, beyond: Floats, longest: float) -> bool:
    stub = complex(end[0] - corner[0], end[1] - corner[1])
    onward = complex(corner[0] - beyond[0], corner[1] - beyond[1])
    turn = stub * onward.conjugate()
    return abs(stub) <= longest and turn.real < abs(turn.imag)
