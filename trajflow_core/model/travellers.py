"""Who made a trip: its vehicle where that is known, and else the trip itself."""

import numpy as np
import pandas as pd

from trajflow_core.model.arrays import Ints


def travellers(table: pd.DataFrame) -> Ints:
    """Return a number for each trip's vehicle. A trip with no vehicle has a number of its own."""
    own = np.arange(len(table))
    if "vehicle" not in table:
        return own
    vehicle, known = pd.factorize(table["vehicle"])
    return np.where(vehicle < 0, len(known) + own, vehicle)


def traveller_noun(table: pd.DataFrame) -> str:
    """Return what to call the travellers of these trips, in the plural."""
    return "vehicles" if "vehicle" in table else "trips"
