"""Take the fix-to-fix jitter out of raw trips, and leave their corners sharp."""

from functools import partial

import numpy as np

from trajflow_core.cores import for_each_part
from trajflow_core.geometry.arrays import Floats, Ints, kernel, nested_kernel
from trajflow_core.model.trips import Trips

# The cost of a metre of kink, in units of the jitter. More rounds off corners.
STIFFNESS = 0.6
ROUNDS = 4
# Times the jitter. Added to each kink, so that a straight stretch has a finite weight.
LEAST_KINK = 0.05
# Metres. A hop longer than this may cut across a corner, so a kink beside it is not jitter.
CUTS_CORNERS = 40.0
# A trip with fewer fixes cannot tell its jitter from its corners.
FEWEST_FIXES = 8
# The median of |x|, for Gaussian x of SD 1.
MEDIAN_ERROR = 0.6745
# The median distance of a fix from its neighbours' chord, for Gaussian jitter of SD 1.
MEDIAN_OFFSET = MEDIAN_ERROR * 1.5**0.5


def smooth(trips: Trips, most_jitter: float) -> Floats:
    """Return the fixes after L1 trend filtering, as strong as each trip's own jitter calls for."""
    fixes = np.ascontiguousarray(trips.xy, np.float64)
    fitted = fixes.copy()
    smooth_each = partial(_smooth_pieces, fixes, trips.offsets, float(most_jitter), fitted)
    for_each_part(smooth_each, np.arange(len(trips.trip)))
    return fitted


@kernel
def _smooth_pieces(
    xy: Floats, offsets: Ints, most_jitter: float, fitted: Floats, pieces: Ints
) -> None:
    """Least squares, with each kink weighted anew in every round so that it costs its size."""
    for piece in pieces:
        low, high = offsets[piece], offsets[piece + 1]
        jitter = _jitter(xy[low:high]) if high - low >= FEWEST_FIXES else 0.0
        jitter = min(jitter, most_jitter)
        if jitter == 0:
            continue
        fixes = np.empty(high - low, np.complex128)
        for i in range(high - low):
            fixes[i] = complex(xy[low + i, 0] - xy[low, 0], xy[low + i, 1] - xy[low, 1])
        line, weight = fixes.copy(), np.zeros(len(fixes) + 2)
        for _ in range(ROUNDS):
            for i in range(1, len(fixes) - 1):
                hop = max(_size(fixes[i] - fixes[i - 1]), _size(fixes[i + 1] - fixes[i]))
                kink = _size(line[i - 1] - 2 * line[i] + line[i + 1]) + LEAST_KINK * jitter
                weight[i + 1] = STIFFNESS * jitter / kink if hop <= CUTS_CORNERS else 0.0
            _fit(fixes, weight, line)
        for i in range(high - low):
            fitted[low + i, 0] = line[i].real + xy[low, 0]
            fitted[low + i, 1] = line[i].imag + xy[low, 1]


@nested_kernel
def _size(step: complex) -> float:
    return np.sqrt(step.real**2 + step.imag**2)


@nested_kernel
def _fit(fixes: np.ndarray, weight: Floats, line: np.ndarray) -> None:
    """Solve the five-banded system by LDLᵀ. `weight[i + 1]` is that of the kink at fix i.

    With SciPy's solver, and the arrays that it needs, smoothing took five times as long.
    """
    count = len(fixes)
    # Two rows of padding come first.
    pivot, near, far = np.ones(count + 2), np.zeros(count + 2), np.zeros(count + 2)
    value = np.zeros(count + 4, np.complex128)
    for i in range(count):
        before, own, after, row = weight[i], weight[i + 1], weight[i + 2], i + 2
        pivot[row] = 1 + before + 4 * own + after
        pivot[row] -= near[row - 1] ** 2 * pivot[row - 1] + far[row - 2] ** 2 * pivot[row - 2]
        near[row] = -2 * (own + after) - near[row - 1] * far[row - 1] * pivot[row - 1]
        near[row] /= pivot[row]
        far[row] = after / pivot[row]
        value[row] = fixes[i] - near[row - 1] * value[row - 1] - far[row - 2] * value[row - 2]
    for row in range(count + 1, 1, -1):
        value[row] *= 1 / pivot[row]
        value[row] -= near[row] * value[row + 1] + far[row] * value[row + 2]
        line[row - 2] = value[row]


@nested_kernel
def _jitter(xy: Floats) -> float:
    """Estimate a piece's jitter in metres, from how far its fixes zigzag."""
    offsets = np.empty(len(xy) - 2)
    for i in range(len(offsets)):
        dx, dy = xy[i + 2, 0] - xy[i, 0], xy[i + 2, 1] - xy[i, 1]
        cross = dx * (xy[i + 1, 1] - xy[i, 1]) - dy * (xy[i + 1, 0] - xy[i, 0])
        offsets[i] = abs(cross) / (np.sqrt(dx * dx + dy * dy) + 1e-9)
    return float(np.median(offsets)) / MEDIAN_OFFSET
