"""What a match says about each traced edge: its flow, and how its samples lie about it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trajflow_core.align.graph import AGAINST, ALONG, EXACT, MATCHED, Graph
from trajflow_core.geometry.arrays import Floats, Ints, row_of_each, sum_by
from trajflow_core.model.walks import edge_of
from trajflow_core.trace.road_index import RoadIndex
from trajflow_core.trace.samples import Samples
from trajflow_core.trace.smoothing import CUTS_CORNERS, MEDIAN_ERROR
from trajflow_core.trace.viterbi import Match

# Tracing counts passages, not weights: each is one look at the road. Units to a passage.
PASSAGE = 1000


@dataclass(frozen=True, eq=False)
class Residuals:
    units: Ints
    """As in `Graph.units`."""
    samples_due: Floats
    """How many samples each edge should have from its sparse trips, going by their spacing."""
    edge: Ints
    """The edge of each sample that is on the roads; the arrays below run beside it."""
    share: Floats
    aside: Floats
    """Metres to the left of the edge."""
    beyond: Floats
    """Metres past the edge's end, or, if negative, before its start."""

    @property
    def passages(self) -> Floats:
        return self.units[:, MATCHED] / PASSAGE

    def travelled(self, graph: Graph) -> Floats:
        """Return the start and the end of each edge, in the direction of most of its traffic."""
        backwards = self.units[:, [AGAINST]] > self.units[:, [ALONG]]
        return graph.xy[np.where(backwards, graph.edges[:, ::-1], graph.edges).T]

    @cached_property
    def noise(self) -> float:
        """The usual SD of `aside`, from its median."""
        return EXACT + (
            float(np.median(np.abs(self.aside))) / MEDIAN_ERROR if len(self.aside) else 0.0
        )


def measure_residuals(
    graph: Graph, roads: RoadIndex, samples: Samples, match: Match, as_recorded: bool = False
) -> Residuals:
    """With `as_recorded`, `aside` is that of the fixes before smoothing."""
    on = np.flatnonzero(match.station >= 0)
    place = match.station[on].astype(np.int64)
    step, share = roads.chains.step[place], match.station[on] - place
    edge, side = edge_of(step), np.where(step < 0, -1.0, 1.0)
    x, y, ux, uy, length = roads.places.segment[place].T
    dx, dy = samples.xy[on, 0] - x, samples.xy[on, 1] - y
    beyond = side * (dx * ux + dy * uy - share * length)
    if as_recorded:
        dx, dy = samples.recorded[on, 0] - x, samples.recorded[on, 1] - y
    aside = side * (dy * ux - dx * uy)

    # A walk's last edge is entered but never left.
    stops = ~match.routed[on]
    ahead = (samples.heading[on, 0] * ux + samples.heading[on, 1] * uy)[stops] >= 0
    steps = np.concatenate([match.steps, np.where(ahead, step[stops], ~step[stops])])
    both = np.bincount(2 * edge_of(steps) + (steps < 0), minlength=2 * len(graph.edges))
    both = PASSAGE * both.reshape(-1, 2)
    units = np.column_stack([both, both.sum(axis=1)])
    left = edge_of(match.steps)
    hop = np.where(samples.hop > CUTS_CORNERS, samples.hop, np.inf)[row_of_each(match.step_offsets)]
    due = sum_by(left, graph.length[left] / hop, len(graph.edges))
    return Residuals(units, due, edge, np.where(step < 0, 1 - share, share), aside, beyond)


def sum_along(roads: RoadIndex, values: Floats, half_width: int) -> Floats:
    """Add up a value over each edge and its neighbours either way along the road."""
    chains = roads.chains
    place = chains.edge_places()
    chain = row_of_each(chains.offsets)[place]
    total = np.concatenate([[0], np.cumsum(values[edge_of(chains.step)])])
    low = np.maximum(place - half_width, chains.offsets[chain])
    high = np.minimum(place + half_width + 1, chains.offsets[chain + 1] - 1)
    return total[high] - total[low]
