"""Proxy counts: the trips of the road under a transect, from the trips alone.

The trips that cross a long line at right angles to the road fall into bundles, one for each road.
A transect counts the bundle nearest its middle, so it is as wide as that road's trips are spread.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from trajflow_core.cores import joined_parts
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.geometry.segment_tree import (
    MAX_DEPTH,
    X0,
    X1,
    Y0,
    Y1,
    SegmentTree,
    find_crossing,
)
from trajflow_core.memo import Memo
from trajflow_core.model.trips import Trips
from trajflow_core.model.walks import to_units, weight_scale
from trajflow_core.trace.corners import Crowd, gather_crowd, with_corners
from trajflow_core.trace.epsilon import advise_for_raw, advise_for_routes
from trajflow_core.trace.noise import SPARSE_HOP, USUAL_NOISE
from trajflow_core.trace.parallel import cut_between_roads
from trajflow_core.trace.plan import Sample
from trajflow_core.trace.samples import take_samples
from trajflow_core.trace.sampling import shuffled

# Metres either side of a transect's middle in which bundles are sought, and SDs of noise.
REACH, REACH_SDS = 15.0, 8.0
CORRIDOR_REACH = 1.5  # Times the corridor.
# Trips within 40° of the road's direction go along it. The others are turning or crossing.
ALONG = float(np.cos(np.radians(40)))
# SDs of noise. An empty strip this wide parts two bundles, whatever their sizes.
EMPTY_SDS = 2.5
# SDs of noise: the width of the kernel that smooths the trips' offsets into a density.
SMOOTHING_SDS = 0.75
# A dip in that density parts two bundles if it is this many standard errors deep.
CLEAR_DIP = 1.5
# SDs of noise. A bundle with no dip is still two, if their middles are this far apart and each is
# this tight.
APART_SDS, TIGHT_SDS = 2.2, 1.05
# SDs of noise. A bundle that scatters more than this, and than chance explains, is left unjudged.
WIDE_SDS = 1.05
# A few trips with this many times their traffic within reach are its strays, and show no road.
STRAYS = 8
# Points along the trips from which their roads are found.
MOST_POINTS = 60_000
HALF_LANE = 1.5  # Metres.
# Metres. A transect is never drawn shorter.
LEAST_WIDTH = 4.0


@dataclass(frozen=True, eq=False)
class Spread:
    """What all of a project's trips say of their own noise. A filter leaves it as it is."""

    noise: float
    """The SD in metres of trips about their road; 0 for routes that coincide."""
    tolerance: float | None
    """Metres to which raw trips are smoothed and thinned; None for routes."""
    crowd: Crowd | None
    one_road: float
    """Trips with no more than this many metres between them are on one road."""
    doubt: str | None
    """Why counts of these trips cannot judge a map well, if that is so."""

    @classmethod
    def of(cls, sample: Sample) -> Spread:
        scatter = sample.scatter
        if not scatter.is_raw:
            return cls(0.0, None, None, advise_for_routes(scatter).epsilon, None)
        tolerance, doubt = advise_for_raw(scatter).epsilon, None
        if scatter.noise is None:
            doubt = "The errors are unsure: too few trips share a road to show its width."
        elif scatter.hop > SPARSE_HOP:
            doubt = (
                f"The errors are rough: with fixes {scatter.hop:.0f} m apart, the counts "
                "must guess at every corner."
            )
        crowd = gather_crowd(sample.trips.take_pieces(shuffled(sample.trips)), tolerance)
        noise = (scatter.noise or USUAL_NOISE) * scatter.tail
        return cls(noise, tolerance, crowd, max(HALF_LANE, EMPTY_SDS * noise), doubt)

    def cleaned(self, trips: Trips) -> Trips:
        """Raw trips zigzag across a line and cut corners, so they are counted without that."""
        if self.tolerance is None or not len(trips.trip):
            return trips
        samples = take_samples(with_corners(trips, self.crowd, self.tolerance), self.tolerance)
        return replace(trips, xy=samples.xy, offsets=samples.offsets, time=None)


class Counts(NamedTuple):
    flow: Floats
    passages: Ints
    """The same with every trip counted once, whatever its weight."""
    extent: Floats
    """Shape (transects, 2): metres to the left of the middle at which each starts and ends."""
    centre: Floats
    """The same to the mean of the trips that are counted."""
    clear: Bools
    """False where a bundle is too wide for one road, but cannot be told apart into two."""

    def followed_by(self, more: Counts) -> Counts:
        return Counts(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))


class RoadPoints(NamedTuple):
    xy: Floats
    direction: Floats
    length: Floats
    """The metres of road that each stands for."""
    counts: Counts


class RouteIndex:
    """Build it once for a set of routes; any number of threads may then ask it.

    It indexes distinct segments, so a count costs no more when more trips share the same roads.
    """

    def __init__(self, routes: Trips, spread: Spread | None = None) -> None:
        self.routes, self.spread = routes, spread or Spread.of(Sample.of(routes))
        self._memo = Memo(2)
        self._lines = lines = self.spread.cleaned(routes)
        xy = np.ascontiguousarray(lines.xy)
        self._segment, start = _distinct_segments(xy, lines.offsets)
        self._tree = SegmentTree(np.hstack([xy[start], xy[start + 1]]))
        self._scale = weight_scale(routes.weight)
        units = to_units(routes.weight, self._scale)[lines.trip]
        totals = np.zeros((2, len(start)), np.int64)
        for total, each in zip(totals, (units, np.sign(units)), strict=True):
            _add_up(self._segment, lines.offsets, each, total)
        self._units, self._passages = (total[self._tree.order] for total in totals)

    def across(self, xy: Floats, direction: Floats, width: float) -> Counts:
        """Count all that crosses a line of this length. There and back is two, as in a flow."""
        return self._count(xy, direction, width / 2, 0.0, 0.0)

    def on_road(self, xy: Floats, direction: Floats, corridor: float = 0.0) -> Counts:
        """Count the nearest bundle. Those within `corridor` metres of each other are one."""
        noise = self.spread.noise
        empty = max(self.spread.one_road, corridor)
        smoothing = SMOOTHING_SDS * noise * (empty > corridor)
        return self._count(
            xy,
            direction,
            max(REACH, REACH_SDS * noise, CORRIDOR_REACH * corridor),
            empty,
            smoothing,
        )

    def road_points(self, spacing: float, corridor: float) -> RoadPoints:
        """Return points in the middle of the bundles. They are the same for every map and ε.

        They show the roads that a map lacks, which its own points cannot.
        """
        return self._memo.get(
            "points", (spacing, corridor), lambda: self._points(spacing, corridor)
        )

    def _points(self, spacing: float, corridor: float) -> RoadPoints:
        start, along = (
            self._tree.sorted[:, :X1],
            np.diff(self._tree.sorted.reshape(-1, 2, 2), axis=1)[:, 0],
        )
        length = np.hypot(*along.T)
        travelled = np.append(0.0, np.cumsum(length * self._passages))
        step = max(spacing, travelled[-1] / MOST_POINTS)
        # No round share of a step, or on drawn lines the points would fall on the junctions.
        at = np.arange(step / math.e, travelled[-1], step)
        segment = np.searchsorted(travelled, at, "right") - 1
        share = (at - travelled[segment]) / length[segment] % 1
        xy, direction = (
            start[segment] + share[:, None] * along[segment],
            along[segment] / length[segment, None],
        )
        found = self.on_road(xy, direction, corridor)
        # A road has a point for every `step` of each of its trips. Thin them to `spacing`.
        metres = step / np.maximum(found.passages, 1)
        keep = np.diff(np.cumsum(np.minimum(metres, spacing)) // spacing, prepend=0) > 0
        xy = xy + found.centre[:, None] * direction[:, ::-1] * (-1, 1)
        if reach := REACH_SDS * self.spread.noise:
            around = step * KDTree(xy).query_ball_point(xy[keep], reach, return_length=True)
            keep[keep] = around <= STRAYS * 2 * reach * found.passages[keep] + step
        xy, direction, metres = xy[keep], direction[keep], np.maximum(metres, spacing)[keep]
        return RoadPoints(xy, direction, metres, self.on_road(xy, direction, corridor))

    def crossing(self, gate: Floats) -> Trips:
        """Return the trips that cross a line (x0, y0, x1, y1)."""
        crosses = np.zeros(len(self._units) + 1, bool)
        crosses[self._tree.crossing(gate)] = True
        points = np.flatnonzero(crosses[self._segment])
        keep = np.zeros(len(self.routes), bool)
        keep[self._lines.trip[np.searchsorted(self._lines.offsets, points, "right") - 1]] = True
        return self.routes.select(keep & (self.routes.weight > 0))

    def direction_at(self, xy: Floats) -> Floats:
        """Return the unit vector along the route nearest each point."""
        return self._tree.direction(self._tree.nearest(xy))

    def _count(
        self, xy: Floats, direction: Floats, reach: float, empty: float, smoothing: float
    ) -> Counts:
        known = self._tree.boxes, self._tree.sorted, self._units, self._passages
        sizes = float(reach), float(empty), float(smoothing)
        units, passages, extent, moments = joined_parts(
            lambda part: _count(*known, part, *sizes), np.column_stack([xy, direction])
        )
        centre, squares = (moments / np.maximum(passages, 1)[:, None]).T
        scatter = np.sqrt(np.maximum(squares - centre**2, 0))
        widest = self.spread.noise * (WIDE_SDS + 1 / np.sqrt(np.maximum(passages, 1)))
        clear = (scatter <= widest) | (smoothing == 0)
        return Counts(units / self._scale, passages, extent, centre, clear)


@kernel
def _count(
    boxes: Floats,
    segments: Floats,
    units: Ints,
    passages: Ints,
    transects: Floats,
    reach: float,
    empty: float,
    smoothing: float,
) -> tuple[Ints, Ints, Floats, Floats]:
    """With no `empty` strip to part bundles, all that crosses within `reach` is counted."""
    total, count = np.zeros(len(transects), np.int64), np.zeros(len(transects), np.int64)
    extent, moments, gate = (
        np.empty((len(transects), 2)),
        np.zeros((len(transects), 2)),
        np.empty(4),
    )
    stack, found, aside = (
        np.empty(MAX_DEPTH, np.int64),
        np.empty(len(segments), np.int64),
        np.empty(len(segments)),
    )
    for i in range(len(transects)):
        x, y, east, north = transects[i]
        gate[X0], gate[Y0], gate[X1], gate[Y1] = (
            x + north * reach,
            y - east * reach,
            x - north * reach,
            y + east * reach,
        )
        size = 0
        for segment in found[: find_crossing(boxes, segments, gate, stack, found)]:
            px, py = segments[segment, X0] - x, segments[segment, Y0] - y
            dx, dy = segments[segment, X1] - x - px, segments[segment, Y1] - y - py
            ahead = dx * east + dy * north
            if (
                passages[segment]
                and ahead
                and (not empty or ahead**2 >= ALONG**2 * (dx * dx + dy * dy))
            ):
                share = -(px * east + py * north) / ahead
                found[size], aside[size] = (
                    segment,
                    (py + share * dy) * east - (px + share * dx) * north,
                )
                size += 1
        low, high = -reach, reach
        if empty:
            low, high = _nearest_bundle(
                aside[:size], passages[found[:size]], reach, empty, smoothing
            )
        if smoothing:
            offsets = np.repeat(aside[:size], passages[found[:size]])
            low, high = _nearer_half(offsets, low, high, smoothing / SMOOTHING_SDS)
        for j in range(size):
            if not empty or low <= aside[j] <= high:
                total[i], count[i] = total[i] + units[found[j]], count[i] + passages[found[j]]
                moments[i, 0] += passages[found[j]] * aside[j]
                moments[i, 1] += passages[found[j]] * aside[j] ** 2
        margin = max(LEAST_WIDTH - (high - low), HALF_LANE) / 2 if empty else 0.0
        extent[i, 0], extent[i, 1] = low - margin, high + margin
    return total, count, extent, moments


@kernel
def _nearest_bundle(
    aside: Floats, passages: Ints, reach: float, empty: float, smoothing: float
) -> tuple[float, float]:
    """Return the offsets of the first and the last trip in the bundle nearest offset 0."""
    if not len(aside):
        return 0.0, 0.0
    offsets = np.sort(aside)
    low = high = nearest = np.abs(offsets).argmin()
    while low > 0 and offsets[low] - offsets[low - 1] <= empty:
        low -= 1
    while high + 1 < len(offsets) and offsets[high + 1] - offsets[high] <= empty:
        high += 1
    first, last = offsets[low], offsets[high]
    if not smoothing or last - first < 4 * smoothing:
        return first, last
    # The density in steps of half the smoothing, as a count of the trips near each step.
    step = smoothing / 2
    counts = np.zeros(int((last - first) / step) + 1)
    for j in range(len(aside)):
        if first <= aside[j] <= last:
            counts[int((aside[j] - first) / step)] += passages[j]
    density = np.zeros(len(counts))
    for shift in range(-6, 7):
        weight = np.exp(-(shift**2) / 8)
        for cell in range(max(0, -shift), min(len(counts), len(counts) - shift)):
            density[cell] += weight * counts[cell + shift]
    start, peak, dip = first, 0.0, 0
    for cell in range(len(density)):
        lower = min(peak, density[cell])
        if lower - density[dip] > CLEAR_DIP * np.sqrt(lower / 2**0.5):
            boundary = first + (dip + 0.5) * step
            if boundary > offsets[nearest]:
                return start, boundary
            start, peak, dip = boundary, density[cell], cell
        elif density[cell] > peak or density[cell] < density[dip]:
            peak, dip = max(peak, density[cell]), cell
    return start, last


@kernel
def _nearer_half(offsets: Floats, low: float, high: float, noise: float) -> tuple[float, float]:
    """Narrow a bundle to the nearer of two roads, if it is too wide for one and fits two."""
    if high - low < 2 * APART_SDS * noise:
        return low, high
    offsets = np.sort(offsets[(offsets >= low) & (offsets <= high)])
    cut = cut_between_roads(offsets, noise, APART_SDS * noise)
    if not cut:
        return low, high
    left, right = offsets[:cut], offsets[cut:]
    if left.var() * cut + right.var() * len(right) > (TIGHT_SDS * noise) ** 2 * len(offsets):
        return low, high
    return (low, left[-1]) if left[-1] + right[0] > 0 else (right[0], high)


@kernel
def _distinct_segments(xy: Floats, offsets: Ints) -> tuple[Ints, Ints]:
    """Return the segment that leaves each point, or -1, and a point that each segment leaves."""
    segment, start = np.empty(len(xy), np.int32), np.empty(len(xy), np.int64)
    known, count = {(0, 0, 0, 0): -1}, 0  # Numba takes the types from this first entry.
    for piece in range(len(offsets) - 1):
        segment[offsets[piece + 1] - 1] = -1
        for i in range(offsets[piece], offsets[piece + 1] - 1):
            # Whole micrometres hash much faster than floats.
            a = int(xy[i, 0] * 1e6), int(xy[i, 1] * 1e6)
            b = int(xy[i + 1, 0] * 1e6), int(xy[i + 1, 1] * 1e6)
            segment[i] = -1 if a == b else known.setdefault(a + b if a < b else b + a, count)
            if segment[i] == count:
                start[count] = i
                count += 1
    return segment, start[:count]


@kernel
def _add_up(segment: Ints, offsets: Ints, units: Ints, totals: Ints) -> None:
    for piece in range(len(units)):
        for i in range(offsets[piece], offsets[piece + 1]):
            if segment[i] >= 0:
                totals[segment[i]] += units[piece]
