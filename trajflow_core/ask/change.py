"""What changed between two periods, groups or files on one aligned network."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from trajflow_core.ask.filters import Filter, filter_map
from trajflow_core.ask.travellers import check_min_trips, count_travellers, trips_on
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import (
    Lines,
    Network,
    cut_where_changing,
    lines_with,
    with_flows,
    without_unused,
)

DIGITS = 9  # Equal flows then differ by exactly 0, whatever their weights' rounding.


@dataclass(frozen=True, eq=False)
class Difference:
    """Two sides' flows on one network, from `difference`."""

    network: Network
    """Its flow is that of both sides together, and 0 on hidden lines."""
    a: Floats
    """The first side's flow on each edge, or with `share`, its flow for every 100 trips."""
    b: Floats
    share: bool
    hidden: int
    """The number of lines that are hidden as too rare."""

    @property
    def change(self) -> Floats:
        """`b` less `a`, on each edge."""
        return np.round(self.b - self.a, DIGITS)

    @property
    def unit(self) -> str:
        """What the values count, in words."""
        return "flow for every 100 trips" if self.share else "flow"

    def lines(self) -> Lines:
        """Return lines along each of which both sides' flows are constant."""
        return cut_where_changing(self.network, [self.a, self.b]).lines()

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return lines with `flow_a`, `flow_b` and `change`, which is b less a."""
        lines = lines_with(
            self.network, {"flow_a": self.a, "flow_b": self.b, "change": self.change}
        )
        return lines.drop(columns=["flow", "flow_forward", "flow_backward"])


def difference(
    flow_map: FlowMap, a: Filter, b: Filter, *, share: bool = False, min_trips: int = 1
) -> Difference:
    """Compare the traffic that two filters let through.

    Args:
        flow_map: An aligned map.
        a: The first side, such as a period before a change.
        b: The second side.
        share: Count each side for every 100 of its trips, so that their sizes may differ.
        min_trips: Hide a line if either side has some travellers on it, but fewer than this.

    Raises:
        InputError: A filter does not fit the trips, or with `share`, lets none through.
    """
    flows, shown = [], np.ones(len(flow_map.edges), bool)
    for keep in a, b:
        side = filter_map(flow_map, keep)
        trips = trips_on(side).sum()
        if share and not trips:
            raise InputError(f"No trip fits {keep}, so it has no shares. Choose another side.")
        flows.append(side.flow * 100 / trips if share else side.flow)
        if check_min_trips(min_trips) > 1:
            shown &= (side.flow == 0) | (count_travellers(side) >= min_trips)
    first, second = (flow * shown for flow in flows)
    hidden = len(with_flows(flow_map, (flows[0] + flows[1]) * ~shown).lines())
    network = with_flows(flow_map, first + second)
    return Difference(
        without_unused(network) if min_trips > 1 else network, first, second, share, hidden
    )
