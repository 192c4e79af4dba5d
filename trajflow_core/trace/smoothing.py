"""Take the fix-to-fix jitter out of raw trips, and leave their corners sharp."""

import numpy as np
import pandas as pd
from scipy.linalg import solveh_banded

from trajflow_core.geometry.arrays import Floats, row_of_each
from trajflow_core.model.trips import Trips

# The cost of a metre of kink, in units of the jitter. More rounds off corners.
STIFFNESS = 0.6
ROUNDS = 4
# Metres. A hop longer than this may cut across a corner, so a kink beside it is not jitter.
CUTS_CORNERS = 40.0
# A trip with fewer fixes cannot tell its jitter from its corners.
FEWEST_FIXES = 8
# The median distance of a fix from its neighbours' chord, for Gaussian jitter of SD 1.
MEDIAN_OFFSET = 0.6745 * 1.5**0.5


def smooth(trips: Trips, most_jitter: float) -> Floats:
    """Return the fixes after L1 trend filtering, as strong as each trip's own jitter calls for."""
    piece = row_of_each(trips.offsets)
    close = np.hypot(*np.diff(trips.xy, axis=0).T) <= CUTS_CORNERS
    inner = (piece[:-2] == piece[2:]) & close[:-1] & close[1:]
    jitter = np.minimum(_jitter(trips), most_jitter)[piece[1:-1]] * inner
    if not jitter.any():
        return trips.xy
    origin = trips.xy[trips.offsets[piece]]
    fixes = fitted = trips.xy - origin
    for _ in range(ROUNDS):
        kink = np.hypot(*np.diff(fitted, 2, axis=0).T)
        weight = STIFFNESS * jitter / (kink + 0.05 * jitter + 1e-9)
        bands = np.zeros((3, len(fixes)))
        bands[0] = 1 + np.convolve(weight, [1, 4, 1])
        bands[1, :-1] = np.convolve(weight, [-2, -2])
        bands[2, :-2] = weight
        fitted = solveh_banded(bands, fixes, lower=True, check_finite=False)
    return fitted + origin


def _jitter(trips: Trips) -> Floats:
    """Estimate each piece's jitter in metres, from how far its fixes zigzag."""
    piece = row_of_each(trips.offsets)
    middle = np.flatnonzero(piece[:-2] == piece[2:]) + 1
    chord, arm = (
        trips.xy[middle + 1] - trips.xy[middle - 1],
        trips.xy[middle] - trips.xy[middle - 1],
    )
    offset = (chord[:, 0] * arm[:, 1] - chord[:, 1] * arm[:, 0]) / (np.hypot(*chord.T) + 1e-9)
    by_piece = pd.Series(np.abs(offset)).groupby(piece[middle]).median()
    jitter = by_piece.reindex(range(len(trips.trip)), fill_value=0.0).to_numpy() / MEDIAN_OFFSET
    return np.where(np.diff(trips.offsets) >= FEWEST_FIXES, jitter, 0.0)
