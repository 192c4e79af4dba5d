"""What changed between two periods, groups or files on one aligned network."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from trajflow_core.ask.filters import Filter, filter_map
from trajflow_core.ask.travellers import check_min_trips, count_travellers, totals, trips_on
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
    """Two sides' flows on one network, from `difference`.

    Attributes:
        network: Its flow is that of both sides together, and 0 on hidden lines.
        a: The first side's flow on each edge, or with `share`, its flow for every 100 trips.
        hidden: The number of lines that are hidden as too rare.
        empty: The sides that no trip fits, in words. Every change is then only the other side's
            flow.
        trips: The number of trips on each side; None where they are too few to tell.
    """

    network: Network
    a: Floats
    b: Floats
    share: bool
    hidden: int
    empty: tuple[str, ...] = ()
    trips: tuple[int | None, ...] = (None, None)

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
    flow_map: FlowMap,
    a: Filter,
    b: Filter,
    *,
    keep: Filter | None = None,
    share: bool = False,
    min_trips: int = 1,
) -> Difference:
    """Compare the traffic that two filters let through.

    Args:
        flow_map: An aligned map.
        a: The first side, such as a period before a change.
        b: The second side.
        keep: A filter for both sides. If it is `per_day`, each side goes by its own days.
        share: Count each side for every 100 of its trips, so that their sizes may differ.
        min_trips: Hide a line if either side has some travellers on it, but fewer than this.

    Raises:
        InputError: A filter does not fit the trips, or with `share`, lets none through.
    """
    flows, empty, counts, shown = [], [], [], np.ones(len(flow_map.edges), bool)
    keep = Filter() if keep is None else keep
    both = filter_map(flow_map, replace(keep, per_day=False))
    for own in a, b:
        side = filter_map(both, own)
        if keep.per_day and not own.per_day:
            side = side.reweighted(
                side.table["weight"].to_numpy() / keep.days(flow_map, own.period)
            )
        trips = trips_on(side).sum()
        if share and not trips:
            raise InputError(f"No trip fits {own}, so it has no shares. Choose another side.")
        empty += [] if trips else [str(own)]
        counts.append(totals(side, min_trips=min_trips).get("trips"))
        flows.append(side.flow * 100 / trips if share else side.flow)
        if check_min_trips(min_trips) > 1:
            shown &= (side.flow == 0) | (count_travellers(side) >= min_trips)
    first, second = (flow * shown for flow in flows)
    hidden = len(with_flows(flow_map, (flows[0] + flows[1]) * ~shown).lines())
    network = with_flows(flow_map, first + second)
    network = without_unused(network) if min_trips > 1 else network
    return Difference(network, first, second, share, hidden, tuple(empty), tuple(counts))
