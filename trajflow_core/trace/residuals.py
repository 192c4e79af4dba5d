"""What a match says about each traced edge: its flow, and how its samples lie about it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trajflow_core.align.graph import AGAINST, ALONG, EXACT, MATCHED, Graph
from trajflow_core.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    kernel,
    row_of_each,
    sum_by,
    take_rows,
)
from trajflow_core.geometry.road_graph import EAST, LENGTH, NORTH, X, Y
from trajflow_core.model.walks import edge_of
from trajflow_core.trace.road_index import RoadIndex
from trajflow_core.trace.samples import PASSAGE, Samples
from trajflow_core.trace.smoothing import CUTS_CORNERS, MEDIAN_ERROR
from trajflow_core.trace.viterbi import Match

# Samples over which a passage's offset from its line is seen to change.
WANDER_LAG = 2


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
    wander: Floats
    """How far the trip next moves sideways on its line, in medians of that; NaN if it leaves."""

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
    seen = samples.recorded if as_recorded else samples.xy
    step, share, aside, beyond, ahead = _beside_roads(roads, samples, seen, match.station, on)
    edge = edge_of(step)

    # A walk's last edge is entered but never left.
    stops = ~match.routed[on]
    steps = np.concatenate([match.steps, np.where(ahead[stops], step[stops], ~step[stops])])
    both = np.bincount(2 * edge_of(steps) + (steps < 0), minlength=2 * len(graph.edges))
    both = PASSAGE * both.reshape(-1, 2)
    units = np.column_stack([both, both.sum(axis=1)])
    sparse = np.flatnonzero(samples.hop > CUTS_CORNERS)
    rows, cuts = take_rows(match.step_offsets, sparse)
    passed, hop = edge_of(match.steps[rows]), np.repeat(samples.hop[sparse], np.diff(cuts))
    due = sum_by(passed, graph.length[passed] / hop, len(graph.edges))
    left, chain = np.where(step < 0, -aside, aside), roads.chains.of_edge[edge]
    stay = np.cumsum((np.diff(chain, prepend=-1) != 0) | np.roll(stops, 1))
    wander = np.abs(np.roll(left, -WANDER_LAG) - left)
    stays = np.roll(stay, -WANDER_LAG) == stay
    stays[-WANDER_LAG:] = False
    usual = EXACT + (np.median(wander[stays]) if stays.any() else 0.0)
    wander = np.where(stays, wander / usual, np.nan)
    return Residuals(units, due, edge, share, aside, beyond, wander)


@kernel
def _beside_roads(
    roads: RoadIndex, samples: Samples, seen: Floats, station: Floats, on: Ints
) -> tuple[Ints, Floats, Floats, Floats, Bools]:
    """Return the step of each sample that is `on` a road, three columns of `Residuals`, and
    whether it heads the way of that step."""
    steps, ahead = np.empty(len(on), np.int64), np.empty(len(on), np.bool_)
    shares, aside, beyond = np.empty(len(on)), np.empty(len(on)), np.empty(len(on))
    segment = roads.places.segment
    for row, i in enumerate(on):
        place = int(station[i])
        share, steps[row] = station[i] - place, roads.chains.step[place]
        x, y = segment[place, X], segment[place, Y]
        east, north = segment[place, EAST], segment[place, NORTH]
        along = (samples.xy[i, 0] - x) * east + (samples.xy[i, 1] - y) * north
        side, shares[row] = (-1.0, 1 - share) if steps[row] < 0 else (1.0, share)
        beyond[row] = side * (along - share * segment[place, LENGTH])
        aside[row] = side * ((seen[i, 1] - y) * east - (seen[i, 0] - x) * north)
        ahead[row] = samples.heading[i, 0] * east + samples.heading[i, 1] * north >= 0
    return steps, shares, aside, beyond, ahead


def sum_along(roads: RoadIndex, values: Floats, half_width: int) -> Floats:
    """Add up a value over each edge and its neighbours either way along the road."""
    chains = roads.chains
    place = chains.edge_places()
    chain = row_of_each(chains.offsets)[place]
    total = np.concatenate([[0], np.cumsum(values[edge_of(chains.step)])])
    low = np.maximum(place - half_width, chains.offsets[chain])
    high = np.minimum(place + half_width + 1, chains.offsets[chain + 1] - 1)
    return total[high] - total[low]
