"""FlowMap: a network of flows on which every trip is still a walk."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Floats, offsets_of
from trajflow_core.model.network import Network
from trajflow_core.model.travel import after_filtering
from trajflow_core.model.trips import Trips
from trajflow_core.model.walks import Walks, edge_of


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowMap(Network):
    """A `Network` on which every trip is still a walk.

    A flow is a weighted count of the walks that pass, so it is exact by construction.

    Attributes:
        table: A row for each trip, as in `Trips.table`.
        clock_time: As in `Trips.clock_time`.
    """

    walks: Walks
    table: pd.DataFrame
    clock_time: bool = False

    def reweighted(self, weight: Floats) -> FlowMap:
        """Return the same map with each trip counted at this weight; 0 leaves a trip out."""
        forward, backward = self.walks.flows(weight, len(self.edges))
        table = self.table.assign(weight=weight)
        travel = after_filtering(self.travel)
        return replace(self, forward=forward, backward=backward, table=table, travel=travel)

    def routes(self) -> Trips:
        """Return the walks as lines, with no times. Empty walks are left out."""
        steps, offsets = self.walks.steps()
        sizes = np.diff(offsets)
        walked = sizes > 0
        edges, along = edge_of(steps), (steps >= 0).astype(np.int64)
        starts = offsets[:-1][walked]
        vertex = np.insert(self.edges[edges, along], starts, self.edges[edges, 1 - along][starts])
        return Trips(
            self.vertices[vertex],
            offsets_of(sizes[walked] + 1),
            self.walks.trip[walked],
            self.table,
            self.crs,
            travel=self.travel,
        )
