"""Transect points and the labels of errors and flows, thinned so that none collide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.names import Lettering
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_core.formatting import format_change, format_flow
from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.plot.labels import half_sizes
from trajflow_core.style import FlowScale

LABELS_BELOW = 2.0  # Metres to a pixel: further out, labels would hide the map.
LARGE_SHARE = 0.05  # Of the reference: a smaller error is shown only at close range.
SLIGHT_LABELS_BELOW = 0.25  # Metres to a pixel.
EXACT_DOTS_BELOW = 1.0  # Metres to a pixel: further out, they would turn lines into beads.
DOT_SIZES = (5.0, 12.0)  # Pixels, for the smallest and the largest error.
FAR_DOT_SHARE = 0.7  # Of those sizes, in a view too wide for labels.
DOT_SPACING = 22  # Pixels: only the worst transect in a square of this side is drawn.
# Pixels between two dots of errors. On a map that is wrong all over, they would hide its lines.
ERROR_SPACING = 4 * DOT_SIZES[1]
LABEL_SPACING = 4.5  # Font sizes between labels of one kind, at the least.
SHORTEST_LABELLED = 14  # Pixels: a shorter line could not be told from its neighbours.


@dataclass(frozen=True, eq=False)
class Dots:
    """Transect points in Web Mercator."""

    xy: Floats
    error: Floats
    signed: Floats
    """Estimate less reference."""
    large: Bools

    @classmethod
    def of(cls, errors: TransectErrors, projection: Projection) -> Dots:
        error, xy = errors.error, projection.to_map(errors.xy)
        large = error > LARGE_SHARE * errors.reference
        return cls(xy, error, errors.estimate - errors.reference, large)

    def shown(self, view: Viewport) -> Ints:
        """Return the transects that are drawn in this view, worst first."""
        seen = view.padded().box.holds(self.xy)
        if view.metres_per_pixel >= EXACT_DOTS_BELOW:
            seen &= self.large if view.metres_per_pixel >= LABELS_BELOW else self.error > 0
        chosen = np.flatnonzero(seen)
        chosen = chosen[
            _largest_per_square(self.xy[chosen], self.error[chosen], DOT_SPACING * view.pixel)
        ]
        wrong, exact = chosen[self.error[chosen] > 0], chosen[self.error[chosen] == 0]
        return np.append(wrong[_spaced(self.xy[wrong], ERROR_SPACING * view.pixel)], exact)


_NO_DOTS = Dots(np.empty((0, 2)), np.empty(0), np.empty(0), np.empty(0, bool))


def draw_marks(
    flows: FlowLines | Cells | None,
    dots: Dots | None,
    scale: FlowScale,
    lettering: Lettering,
    view: Viewport,
) -> dict[str, Columns]:
    """Return the dots, and the labels of errors and flows. `scale` is that of the errors."""
    font_size = lettering.font_size
    shown = np.empty(0, np.int64) if dots is None else dots.shown(view)
    dots = dots or _NO_DOTS
    wrong, exact = shown[dots.error[shown] > 0][::-1], shown[dots.error[shown] == 0]
    size = np.interp(scale.position(dots.error[wrong]) ** 2, (0, 1), DOT_SIZES)
    far = view.metres_per_pixel >= LABELS_BELOW
    colour = scale.palette_index(dots.error[wrong]) + 1.0
    drawn = {
        "errors": _points(dots.xy[wrong], size=size * (FAR_DOT_SHARE if far else 1), colour=colour),
        "exact": _points(dots.xy[exact]),
    }
    if far or not font_size:
        return drawn
    # Large errors have first call on the room, then flows, then slight errors.
    labels, large = ViewLabels(view, lettering), dots.large[wrong]
    above = dots.xy[wrong] + np.array([0, DOT_SIZES[1] / 2 + font_size * 0.8 + 1]) * view.pixel
    labels.placer.reserve(dots.xy[wrong[large]], size[large, None] / 2 * view.pixel)
    errors = labels.numbers(above[large], dots.signed[wrong[large]], format_change)
    if isinstance(flows, Cells):
        drawn["flow_labels"] = labels.numbers(flows.xy, flows.flow, format_flow)
    elif flows is not None:
        drawn["flow_labels"] = labels.along(flows.strokes, format_flow)
    if view.metres_per_pixel < SLIGHT_LABELS_BELOW:
        slight = labels.numbers(above[~large], dots.signed[wrong[~large]], format_change)
        errors = {name: column + slight[name] for name, column in errors.items()}
    return drawn | {"error_labels": errors}


class ViewLabels:
    """The labels of one view. Each kind takes what room the earlier ones have left."""

    def __init__(self, view: Viewport, lettering: Lettering) -> None:
        self._view, self._font_size = view, lettering.font_size
        _, self.placer = lettering.start(view)

    def along(self, lines: Strokes, words: Callable[[float], str]) -> Columns:
        """Label lines with their values, if the view is close enough."""
        if not self._font_size or self._view.metres_per_pixel >= LABELS_BELOW or not len(lines):
            return {}
        return self.numbers(*_anchors(lines, self._view), words)

    def numbers(self, xy: Floats, value: Floats, words: Callable[[float], str]) -> Columns:
        """Label points with their values, the largest first."""
        size = self._font_size * self._view.pixel
        inside = np.flatnonzero(self._view.box.holds(xy))
        order = inside[
            _largest_per_square(xy[inside], np.abs(value[inside]), LABEL_SPACING * size / 2)
        ]
        texts = list(map(words, value[order]))
        placed = self.placer.place(xy[order], half_sizes(texts, size), LABEL_SPACING * size)
        x, y = xy[order[placed]].T.tolist()
        font = [f"{self._font_size}px"] * len(placed)
        return {"x": x, "y": y, "text": [texts[label] for label in placed], "font": font}


def _anchors(lines: Strokes, view: Viewport) -> tuple[Floats, Floats]:
    """Return places for labels along the lines in view, and their flows."""
    x, y, line = lines.visible(view)
    step = np.nan_to_num(np.hypot(np.diff(x, append=np.nan), np.diff(y, append=np.nan)))
    reach, real = np.cumsum(step) - step, ~np.isnan(x)
    length = np.bincount(line, step, len(lines))
    worthy = np.flatnonzero(length >= SHORTEST_LABELLED * view.pixel)
    if not len(worthy):
        return np.empty((0, 2)), np.empty(0)
    # The middle first; the quarters serve where the middle is taken or out of view.
    at = (
        (np.cumsum(length) - length)[worthy] + np.outer([0.5, 0.25, 0.75], length[worthy])
    ).ravel()
    xy = np.column_stack([np.interp(at, reach[real], axis[real]) for axis in (x, y)])
    return xy, np.tile(lines.value[worthy], 3)


def _largest_per_square(xy: Floats, value: Floats, side: float) -> Ints:
    """Return the point with the largest value in each square of a fixed grid, largest first."""
    order = np.argsort(-value, kind="stable")
    column, row = np.floor(xy[order] / side).astype(np.int64).T
    _, first = np.unique((column << 32) + row, return_index=True)
    return order[np.sort(first)]


def _spaced(xy: Floats, distance: float) -> Bools:
    """Keep each point in turn, unless one that was kept lies within this distance."""
    keep, pairs = np.ones(len(xy), bool), KDTree(xy).query_pairs(distance, output_type="ndarray")
    for earlier, later in pairs[np.argsort(pairs[:, 0])].tolist():
        if keep[earlier]:
            keep[later] = False
    return keep


def _points(xy: Floats, **columns: object) -> Columns:
    x, y = xy.T.copy()
    return {"x": x, "y": y, **columns}
