"""Lines in Web Mercator, cut down to what one viewport shows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trajflow_app.web.draw.viewport import Box, Viewport
from trajflow_core.geometry.arrays import Floats, Ints, kernel, ranges, take_rows
from trajflow_core.geometry.nearest import nearest_on_each

# A point this close to the one before, in pixels, changes nothing that the eye can see.
THINNING = 1.0


@dataclass(frozen=True, eq=False)
class Strokes:
    """Polylines with a value each, in the order in which they are drawn."""

    xy: Floats
    offsets: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.value)

    def take(self, lines: Ints) -> Strokes:
        points, offsets = take_rows(self.offsets, lines)
        return Strokes(self.xy[points], offsets, self.value[lines])

    def by_value(self) -> Strokes:
        """Put busy lines last, so that they are drawn on top."""
        return self.take(np.argsort(self.value, kind="stable"))

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        starts = self.offsets[:-1]
        low, high = (f.reduceat(self.xy, starts).T.copy() for f in (np.minimum, np.maximum))
        return low, high

    def meeting(self, box: Box) -> Ints:
        """Return the lines whose bounding box meets this one."""
        (left, bottom), (right, top) = self._bounds
        apart = (right < box.left) | (left > box.right) | (top < box.bottom) | (bottom > box.top)
        return np.flatnonzero(~apart)

    def visible(self, view: Viewport) -> tuple[Floats, Floats, Ints]:
        """Return the x, y and line of each point worth drawing. A NaN ends each run of points."""
        lines, box = self.meeting(view.box), np.array(view.box)
        points = _visible_points(self.xy, self.offsets, lines, box, THINNING * view.pixel)
        gap = points < 0
        points[gap] = points[np.flatnonzero(gap) - 1]
        x, y = self.xy[points, 0], self.xy[points, 1]
        x[gap] = y[gap] = np.nan
        return x, y, np.searchsorted(self.offsets, points, side="right") - 1

    def under(self, x: float, y: float, reach: float, tie: float) -> tuple[Ints, Floats]:
        """Return the nearest line within `reach`, and the closest point on it.

        Lines that run alongside it, at most `tie` further away, are returned too.
        """
        point = np.array([x, y])
        lines = self.meeting(Box.around(x, y, reach))
        sizes = self.offsets[lines + 1] - self.offsets[lines] - 1
        starts, line = ranges(self.offsets[lines], sizes), np.repeat(lines, sizes)
        along, foot, distance = nearest_on_each((x, y), self.xy[starts], self.xy[starts + 1])
        if not (distance <= reach).any():
            return lines[:0], point
        nearest = distance.argmin()
        alongside = (distance <= distance[nearest] + tie) & (along > 0) & (along < 1)
        return np.union1d(line[alongside], line[[nearest]]), foot[nearest]


@kernel
def _visible_points(xy: Floats, offsets: Ints, lines: Ints, box: Floats, thinning: float) -> Ints:
    """Return the points of the segments that meet the box, with -1 after each unbroken run."""
    kept = np.empty(2 * (offsets[lines + 1] - offsets[lines]).sum(), np.int64)
    size = 0
    for line in lines:
        drawing = False
        last = offsets[line + 1] - 1
        for i in range(offsets[line], last + 1):
            if i < last and _segment_meets(xy, i, box):
                if drawing:
                    before = kept[size - 1]
                    if abs(xy[i, 0] - xy[before, 0]) + abs(xy[i, 1] - xy[before, 1]) < thinning:
                        continue
                kept[size] = i
                size += 1
                drawing = True
            elif drawing:
                kept[size], kept[size + 1] = i, -1
                size += 2
                drawing = False
    return kept[:size]


@kernel
def _segment_meets(xy: Floats, i: int, box: Floats) -> bool:
    return (
        max(xy[i, 0], xy[i + 1, 0]) >= box[0]
        and max(xy[i, 1], xy[i + 1, 1]) >= box[1]
        and min(xy[i, 0], xy[i + 1, 0]) <= box[2]
        and min(xy[i, 1], xy[i + 1, 1]) <= box[3]
    )
