"""A road's corridor: how far beside it a line or a trip is still that road, seen through noise.

The more trips use a road, the farther the unluckiest of them strays. The more trips use a line
beside it, the less likely it is that all of them strayed. Noise is that of the place.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from trajflow_core.align.graph import Graph
from trajflow_core.cores import for_each_part
from trajflow_core.geometry.arrays import Floats, Ints, kernel, ranges, row_of_each, sum_by
from trajflow_core.geometry.nearest import nearest_share
from trajflow_core.geometry.segment_grid import SegmentGrid, index_segments, segments_near
from trajflow_core.geometry.segment_tree import SegmentTree
from trajflow_core.trace.residuals import Residuals, sum_along
from trajflow_core.trace.road_index import RoadIndex
from trajflow_core.trace.samples import Samples
from trajflow_core.trace.smoothing import MEDIAN_ERROR

# A road with less than this many times a line's flow claims only what lies squarely beside it.
BUSIER = 1.3
# Gaussian offsets that are cut into shares p and q have means about this many SDs apart:
# √(HALVES² − UNEVEN × ln 4pq).
HALVES, UNEVEN = 1.6, 1.4
# Standard errors by which the gap between two such shares may be wider somewhere along a road.
CHANCE = 1.9
# Edges either way along a road whose samples give its noise.
NOISE_WINDOW = 4
# A place counts as noisy if its samples scatter, and each trip wanders, this many times the usual.
# Two roads that are drawn as one scatter too, but their trips keep to their sides.
NOISY, WANDERS = 1.5, 2.4
# A device counts as poor at this many times the usual. A trip on side streets can come near that.
POOR = 2.5
# No corridor is wider than this many times ε, or these metres, which a poor device needs even
# among the best.
WIDEST, WIDEST_METRES = 6.0, 36.0
# Trips stay on a road a little past its corridor, so that a dropped line does not grow back.
LEEWAY = 1.2
# A device's noise is judged by every fourth sample, at least ten of them, beside busy roads.
SAMPLE_STRIDE, FEWEST_SAMPLES = 4, 10
BUSY = 3  # Passages.
# Times ε. A line nearer than this to an edge of about its own flow may be that very road.
OWN_ROAD = 1 / 3
# The SD of |x|, for Gaussian x of SD 1.
SD_OF_ERROR = 0.6
# The columns of `Corridors.edges`, and those of the points that they are asked about.
X0, Y0, X1, Y1, ROAD_PASSAGES, NOISE = range(6)
X, Y, EAST, NORTH, PASSAGES, OWN_NOISE = range(6)
START, END, ENDS = slice(X0, X1), slice(X1, Y1 + 1), slice(X0, Y1 + 1)


@dataclass(frozen=True, eq=False)
class Corridors:
    edges: Floats
    epsilon: float
    noise: float
    """The usual SD in metres, widened if its tail is heavy."""
    tail: float
    """1 for Gaussian noise, and more where the worst trips stray farther."""
    one_way: bool
    """Whether an edge, drawn the way its traffic goes, leaves the opposite carriageway alone."""

    @property
    def widest(self) -> float:
        return max(WIDEST * self.epsilon, WIDEST_METRES)

    def tolerance(self, xy: Floats, heading: Floats, noise: Floats) -> Floats:
        """Return how far a trip with this much noise of its own may stray from its road."""
        lone_trips = np.column_stack([xy, heading * self.one_way, np.ones(len(xy)), noise])
        return self.epsilon + LEEWAY * np.maximum(self.width_at(lone_trips) - self.epsilon, 0)

    def own_noise(self, samples: Samples) -> Floats:
        """Return the noise of each sample's piece where its device is a poor one, and else 0.

        That shows in how it lies about the busy roads: far from them, and at no steady distance.
        """
        busy = self.edges[self.edges[:, ROAD_PASSAGES] >= BUSY, ENDS]
        piece = row_of_each(samples.offsets)
        sizes = -(-np.diff(samples.offsets) // SAMPLE_STRIDE)
        looked = np.repeat(samples.offsets[:-1], sizes) + SAMPLE_STRIDE * ranges(0 * sizes, sizes)
        nearest = SegmentTree(busy).nearest(samples.xy.take(looked, axis=0), self.widest)
        near = looked[nearest >= 0]
        start, end = np.hsplit(busy.take(nearest[nearest >= 0], axis=0), 2)
        along, off = end - start, samples.xy.take(near, axis=0) - start
        aside = np.abs(along[:, 0] * off[:, 1] - along[:, 1] * off[:, 0]) / np.hypot(*along.T)
        found = pd.Series(aside).groupby(piece[near]).agg(["median", "std", "size"])
        enough = np.maximum(FEWEST_SAMPLES, sizes[found.index] / 2)
        own = np.minimum(found["median"] / MEDIAN_ERROR, found["std"] / SD_OF_ERROR)
        noise = np.zeros(len(samples.offsets))
        noise[found.index] = np.where((found["size"] >= enough) & (own > POOR * self.noise), own, 0)
        return noise[piece]

    def width_at(self, points: Floats) -> Floats:
        """Return the width of the widest corridor that holds each point, or 0 if none does."""
        widest = np.zeros(len(points))
        usual = self.edges[:, NOISE].min(initial=np.inf)
        wide, noisy = self.edges[:, NOISE] > usual, points[:, OWN_NOISE] > usual
        # The few wide corridors are searched apart, or every search would be as wide.
        for rows in ~noisy, noisy:
            for part in (self.edges[wide], self.edges[~wide]) if rows.any() else ():
                noise = max(part[:, NOISE].max(initial=0), points[rows, OWN_NOISE].max())
                sds = farthest_stray(part[:, ROAD_PASSAGES].max(initial=1), 1.0, self.tail)
                reach = float(np.clip(noise * sds, self.epsilon, self.widest))
                grid = index_segments(part[:, START], part[:, END], reach)
                sizes = reach, self.epsilon, self.tail, self.one_way
                for_each_part(
                    partial(_widen, widest, grid, part, points, *sizes), np.flatnonzero(rows)
                )
        return widest


def measure_corridors(
    graph: Graph,
    roads: RoadIndex,
    residuals: Residuals,
    epsilon: float,
    noise: float,
    tail: float,
    one_way: bool,
) -> Corridors:
    def local_mean(edge: Ints, values: Floats) -> Floats:
        count, total = (
            sum_along(roads, sum_by(edge, each, len(graph.edges)), NOISE_WINDOW)
            for each in (np.ones(len(edge)), values)
        )
        return total / np.maximum(count, 1)

    scatter = np.sqrt(local_mean(residuals.edge, residuals.aside**2))
    seen = np.isfinite(residuals.wander)
    wander = local_mean(residuals.edge[seen], residuals.wander[seen])
    noisy = (scatter > NOISY * noise) & (wander > WANDERS)
    local = np.where(noisy, scatter, noise)
    edges = np.column_stack([*residuals.travelled(graph), residuals.passages, local])
    return Corridors(edges[residuals.passages > 1], epsilon, noise, tail, one_way)


@kernel
def farthest_stray(road: float, line: float, tail: float) -> float:
    """Return the SDs beside a road at which the farthest `line` of its passages lie, at worst."""
    evenness = 4 * road * line / (road + line) ** 2
    chance = CHANCE * tail * np.sqrt(1 / line + 1 / road)
    return np.sqrt(HALVES**2 - UNEVEN * np.log(evenness)) + chance


@kernel
def _widen(
    widest: Floats,
    grid: SegmentGrid,
    edges: Floats,
    points: Floats,
    reach: float,
    epsilon: float,
    tail: float,
    one_way: bool,
    rows: Ints,
) -> None:
    for i in rows:
        x, y, east, north = points[i, X], points[i, Y], points[i, EAST], points[i, NORTH]
        for edge in segments_near(grid, x, y):
            ratio = edges[edge, ROAD_PASSAGES] / points[i, PASSAGES]
            if ratio < 1 / BUSIER:
                continue
            dx, dy = edges[edge, X1] - edges[edge, X0], edges[edge, Y1] - edges[edge, Y0]
            if one_way and east * dx + north * dy < 0:
                continue
            share, square = nearest_share(x - edges[edge, X0], y - edges[edge, Y0], dx, dy)
            if square > reach * reach or not (
                ratio > BUSIER or (0 < share < 1 and square > (OWN_ROAD * epsilon) ** 2)
            ):
                continue
            noise = max(edges[edge, NOISE], points[i, OWN_NOISE])
            sds = farthest_stray(edges[edge, ROAD_PASSAGES], points[i, PASSAGES], tail)
            full = min(noise * sds, reach)
            # A line that heads straight away from a road is more likely a street.
            along = 1 - (east * dy - north * dx) ** 2 / (dx * dx + dy * dy) / 2
            width = epsilon + along * max(full - epsilon, 0.0)
            if square <= width * width:
                widest[i] = max(widest[i], width)
