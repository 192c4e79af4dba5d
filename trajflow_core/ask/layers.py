"""A network with other values on its edges than its own flows."""

from collections.abc import Iterable
from dataclasses import fields, replace

import geopandas as gpd
import numpy as np

from trajflow_core.model.arrays import Floats
from trajflow_core.model.network import Network


def with_flows(network: Network, forward: Floats, backward: Floats | None = None) -> Network:
    """Return the bare network, with other flows."""
    bare = Network(**{field.name: getattr(network, field.name) for field in fields(Network)})
    return replace(bare, forward=forward, backward=0 * forward if backward is None else backward)


def cut_where_changing(network: Network, columns: Iterable[np.ndarray]) -> Network:
    """Return the network with its roads cut wherever one of these values of each edge changes."""
    changes = [np.flatnonzero(values[1:] != values[:-1]) + 1 for values in columns]
    return replace(
        network, road_offsets=np.unique(np.concatenate([network.road_offsets, *changes]))
    )


def lines_with(network: Network, columns: dict[str, np.ndarray]) -> gpd.GeoDataFrame:
    """Return the network's lines with values of each edge, cut wherever one of those changes."""
    cut = cut_where_changing(network, columns.values())
    first = cut.lines().first_edge
    lines = cut.to_geodataframe().assign(**{name: each[first] for name, each in columns.items()})
    return lines[[*lines.columns.drop("geometry"), "geometry"]]
