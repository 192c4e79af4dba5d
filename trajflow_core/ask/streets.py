"""The name of the street that an edge lies on."""

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Ints
from trajflow_core.model.network import Network


def street_names(network: Network, edges: Ints) -> np.ndarray:
    """Return each edge's street, or "" if it has no name or the map has no roads."""
    if network.labels is None:
        return np.full(len(edges), "", object)
    names = network.labels.table["name"].fillna("").to_numpy(object)
    return np.append(names, "")[network.labels.row[edges]]


def main_street(network: Network, edges: Ints) -> str:
    """Return the name that most of these edges' length has; "" if that is none."""
    lengths = pd.Series(network.edge_length[edges]).groupby(street_names(network, edges)).sum()
    return str(lengths.idxmax())
