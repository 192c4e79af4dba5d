"""Tell a ghost, which is noise beside a busy road, from a quiet street.

The more trips use a road, the farther the unluckiest of them strays. So each busy road casts a
shade as wide as its own samples' scatter warrants, and a faint line in that shade is a ghost.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.align.trace.road_map import RoadMap, Scratch, flood, scratch_for
from trajflow_core.align.trace.survey import Survey, sum_along
from trajflow_core.model.arrays import Bools, Floats, kernel
from trajflow_core.model.grid import SegmentGrid, index_segments, project, segments_near
from trajflow_core.model.walks import edge_of

# A road with this many times a line's flow casts its whole shade on it.
OVERWHELMING = 30.0
BUSIER = 1.3
# The whole shade is this many times the root-mean-square offset of the samples nearby...
LOCAL_SPREADS = 4.0
# ...or this many times the offset that only one sample in two hundred exceeds anywhere.
TAIL_SPREADS = 2.5
# Times ε. No shade is wider.
WIDEST_SHADE = 8.0
# A line goes if this share of it is in the shade.
MOSTLY = 0.6
SMALLEST_RING = 8.0
BEYOND_SHADE = 1.3
GAUSS = 2.5
Q = 0.75
BLUR = 4
TYP = 1


@dataclass(frozen=True, eq=False)
class Shade:
    start: Floats
    end: Floats
    passages: Floats
    width: Floats
    epsilon: float

    def tolerance(self, xy: Floats) -> Floats:
        """Return how far a trip may stray at each point. Past the shade, lest a ghost grow back."""
        width = self.on(xy, np.ones(len(xy)), np.zeros(len(xy)))
        return self.epsilon + BEYOND_SHADE * (width - self.epsilon)

    def on(self, xy: Floats, passages: Floats, blur: Floats) -> Floats:
        """Return the width of the widest shade on each point of a line with this flow, or ε."""
        reach = float(self.width.max(initial=self.epsilon) + blur.max(initial=0))
        grid = index_segments(self.start, self.end, reach)
        roads = np.column_stack([self.start, self.end, self.passages, self.width])
        return _widest(grid, roads, xy, passages, blur, self.epsilon)


def cast_shade(graph: Graph, roads: RoadMap, survey: Survey, epsilon: float) -> Shade:
    count, squares = (
        sum_along(roads, np.bincount(survey.edge, values, len(graph.edges)), 4)
        for values in (np.ones(len(survey.edge)), survey.aside**2)
    )
    farthest = np.zeros(len(graph.edges))
    np.maximum.at(farthest, survey.edge, np.abs(survey.aside))
    tail = np.quantile(farthest[survey.edge], Q) if len(survey.aside) else 0.0
    usual = np.median(np.abs(survey.aside)) / 0.6745 if len(survey.aside) else 0.0
    width = np.maximum(
        LOCAL_SPREADS * np.sqrt(squares / np.maximum(count, 1)),
        tail * np.clip(tail / (usual + 1e-9) / GAUSS, 1, TAIL_SPREADS),
    )
    width = np.minimum(width, WIDEST_SHADE * epsilon)
    casts = (survey.passages > 1) & (width > epsilon)
    start, end = graph.xy[graph.edges[casts].T]
    return Shade(start, end, survey.passages[casts], width[casts], epsilon)


def find_ghosts(graph: Graph, roads: RoadMap, survey: Survey, shade: Shade) -> Bools:
    """Mark the edges of the lines that the map is better without.

    Lines are let in by flow. One that is shaded, or closes a ring too small to tell from noise,
    stays out if those before it already join its ends; so no link that trips need is ever lost.
    """
    chains, epsilon = roads.chains, shade.epsilon
    chain = roads.chain_of[chains.edge_places()]

    def mean(values: Floats) -> Floats:
        return np.bincount(chain, values * graph.length) / chains.length

    own = chain[survey.edge]
    count = np.bincount(own, minlength=len(chains.length))
    scatter = np.sqrt(np.bincount(own, survey.aside**2, len(count)) / np.maximum(count, 1))
    blur = BLUR * np.maximum(0, scatter - TYP * np.median(scatter[own]))[chain]
    width = shade.on(graph.xy[graph.edges].mean(axis=1), np.maximum(survey.passages, 1), blur)
    shaded = mean(width > epsilon) >= MOSTLY
    passages = mean(survey.passages)
    expected = passages * chains.length
    seen = np.bincount(own, survey.metres, len(count))
    unseen = (seen < 0.3 * expected) & (
        expected
        > 4
        * np.bincount(chain[edge_of(survey.steps)], survey.hops, len(count))
        / np.maximum(1, np.bincount(chain[edge_of(survey.steps)], minlength=len(count)))
    )
    shaded |= unseen
    detour = np.where(shaded, 2 * chains.length + 4 * mean(width), 0)
    detour = np.maximum(detour, SMALLEST_RING * epsilon - chains.length)
    order = np.lexsort((-passages, unseen))
    # A closed road is one with a toll that nothing can pay.
    closed = roads._replace(toll=np.full(len(roads.toll), np.inf))
    kept = _let_in(closed, scratch_for(roads), order[passages[order] > 0], detour)
    ends = roads.ends.reshape(-1, 2)
    while True:
        degree = np.bincount(ends[kept].ravel(), minlength=len(graph.xy))
        loose = kept & shaded & (degree[ends].min(axis=1) == 1)
        if not loose.any():
            return ~kept[chain]
        kept &= ~loose


@kernel
def _let_in(roads: RoadMap, scratch: Scratch, order: Ints, detour: Floats) -> Bools:
    chains = roads.chains
    kept = np.zeros(len(detour), np.bool_)
    for chain in order:
        first, last = roads.ends[2 * chain], roads.ends[2 * chain + 1]
        if detour[chain] > 0:
            scratch.stamp[first], scratch.cost[first], scratch.queue[0] = chain + 1, 0.0, first
            flood(roads, scratch, chain + 1, 1, detour[chain])
            if scratch.stamp[last] == chain + 1:
                continue
        kept[chain] = True
        roads.toll[chains.offsets[chain + 1] - 1] = chains.length[chain]
    return kept


@kernel
def _widest(
    grid: SegmentGrid, roads: Floats, xy: Floats, passages: Floats, blur: Floats, epsilon: float
) -> Floats:
    """A row of `roads` has an edge's two ends, its passages and the width of its whole shade."""
    widest = np.full(len(xy), epsilon)
    for i in range(len(xy)):
        for edge in segments_near(grid, xy[i, 0], xy[i, 1]):
            ratio, whole = roads[edge, 4] / passages[i], roads[edge, 5] + blur[i]
            if whole > widest[i] and ratio > BUSIER:
                distance = project(xy[i, 0], xy[i, 1], roads[edge, :2], roads[edge, 2:4])[1]
                if distance <= whole:
                    strength = min(1.0, np.log(ratio) / np.log(OVERWHELMING))
                    shade = epsilon + blur[i] + strength * (roads[edge, 5] - epsilon)
                    widest[i] = shade if distance <= shade and shade > widest[i] else widest[i]
    return widest
