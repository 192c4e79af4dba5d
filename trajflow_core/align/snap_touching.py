"""ST_SNAP_CAND_TOUCH: keep the lines that touch a candidate connected when it is blended.

They share the candidate's end vertex, so they follow wherever it goes. This chooses the place.
"""

import numpy as np

from trajflow_core.model.arrays import Floats, kernel


@kernel
def snap_touching(point: Floats, reference: Floats, nearest: float, tolerance: float) -> float:
    """Return the station of the reference's nearer end if within ε_S, else the `nearest` one."""
    to_start = np.hypot(point[0] - reference[0, 0], point[1] - reference[0, 1])
    to_end = np.hypot(point[0] - reference[-1, 0], point[1] - reference[-1, 1])
    if min(to_start, to_end) > tolerance or to_start == to_end:
        return nearest
    return 0.0 if to_start < to_end else len(reference) - 1.0
