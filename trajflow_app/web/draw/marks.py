"""Transect points and the labels of errors and flows, thinned so that none collide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_core.measure import TransectErrors
from trajflow_core.model.arrays import Floats, Ints
from trajflow_core.write.style import FlowScale, format_flow

LABELS_BELOW = 2.0  # Metres to a pixel: further out, labels would hide the map.
EXACT_DOTS_BELOW = 2.0  # Metres to a pixel: further out, they would turn lines into beads.
DOT_SIZES = (5.0, 12.0)  # Pixels, for the smallest and the largest error.
DOT_SPACING = 16  # Pixels: only the worst transect in a square of this side is drawn.
LABEL_SPACING = 4.5  # Font sizes between labels of one kind, at the least.
DIGIT_WIDTH = 0.6  # Font sizes.
SHORTEST_LABELLED = 14  # Pixels: a shorter line could not be told from its neighbours.


@dataclass(frozen=True, eq=False)
class Dots:
    """Transect points in Web Mercator."""

    xy: Floats
    error: Floats
    signed: Floats
    """Estimate less reference."""

    @classmethod
    def of(cls, errors: TransectErrors, projection: Projection) -> Dots:
        return cls(projection.to_map(errors.xy), errors.error, errors.estimate - errors.reference)

    def shown(self, view: Viewport) -> Ints:
        """Return the transects that are drawn in this view, worst first."""
        seen = view.padded().box.holds(self.xy)
        if view.metres_per_pixel >= EXACT_DOTS_BELOW:
            seen &= self.error > 0
        chosen = np.flatnonzero(seen)
        return chosen[
            _largest_per_square(self.xy[chosen], self.error[chosen], DOT_SPACING * view.pixel)
        ]


def draw_marks(
    flows: FlowLines | Cells | None,
    dots: Dots | None,
    scale: FlowScale,
    font_size: int,
    view: Viewport,
) -> dict[str, Columns]:
    """Return the dots, and labels if `font_size` is not 0. `scale` is that of the errors."""
    drawn = {}
    labelled = font_size > 0 and view.metres_per_pixel < LABELS_BELOW
    page = _LabelPlacer(view, font_size)
    if dots is not None:
        shown = dots.shown(view)
        wrong, exact = shown[dots.error[shown] > 0], shown[dots.error[shown] == 0]
        size = np.interp(scale.position(dots.error[wrong]) ** 2, (0, 1), DOT_SIZES)
        if view.metres_per_pixel >= LABELS_BELOW:
            size *= 2 / 3
        shade = scale.shade(dots.error[wrong]) + 1.0
        drawn["errors"] = _points(dots.xy[wrong][::-1], size=size[::-1], shade=shade[::-1])
        drawn["exact"] = _points(dots.xy[exact])
        if labelled:
            page.reserve(dots.xy[wrong], size)
            lift = DOT_SIZES[1] / 2 + font_size * 0.8 + 1
            drawn["error_labels"] = page.place(dots.xy[wrong], dots.signed[wrong], signed, lift)
    if labelled and flows is not None:
        xy, flow = (flows.xy, flows.flow) if isinstance(flows, Cells) else _anchors(flows, view)
        drawn["flow_labels"] = page.place(xy, flow, format_flow)
    return drawn


def signed(difference: float) -> str:
    return ("+" if difference > 0 else "−" if difference < 0 else "") + format_flow(abs(difference))


class _LabelPlacer:
    """Takes labels greedily, largest value first, wherever there is still room."""

    def __init__(self, view: Viewport, font_size: int) -> None:
        self._view, self._font_size = view, font_size
        self._centres, self._halves = np.empty((0, 2)), np.empty((0, 2))

    def reserve(self, xy: Floats, size: Floats) -> None:
        self._take(xy / self._view.pixel, np.column_stack([size, size]) / 2)

    def place(
        self, xy: Floats, value: Floats, words: Callable[[float], str], lift: float = 0.0
    ) -> Columns:
        """Return labels centred `lift` pixels above their points, and whole within the view."""
        pixel, spacing = self._view.pixel, LABEL_SPACING * self._font_size
        xy = xy + np.array([0, lift * pixel])
        inside = np.flatnonzero(self._view.box.holds(xy))
        order = inside[_largest_per_square(xy[inside], np.abs(value[inside]), spacing * pixel / 3)]
        low, high = np.reshape(self._view.box, (2, 2)) / pixel
        placed: list[int] = []
        for i in order:
            centre = xy[i] / pixel
            half = np.array([len(words(value[i])) * DIGIT_WIDTH / 2 + 0.4, 0.8]) * self._font_size
            clipped = (centre - half < low).any() or (centre + half > high).any()
            crowded = (np.hypot(*(xy[placed] / pixel - centre).T) < spacing).any()
            covers = (np.abs(self._centres - centre) < self._halves + half).all(axis=1).any()
            if not (clipped or crowded or covers):
                placed.append(i)
                self._take(centre[None], half[None])
        text = [words(value[i]) for i in placed]
        return _points(xy[placed], text=text, font=[f"{self._font_size}px"] * len(placed))

    def _take(self, centres: Floats, halves: Floats) -> None:
        self._centres = np.vstack([self._centres, centres])
        self._halves = np.vstack([self._halves, halves])


def _anchors(lines: FlowLines, view: Viewport) -> tuple[Floats, Floats]:
    """Return places for labels along the lines in view, and their flows."""
    x, y, line = lines.strokes.visible(view)
    step = np.nan_to_num(np.hypot(np.diff(x, append=np.nan), np.diff(y, append=np.nan)))
    reach, real = np.cumsum(step) - step, ~np.isnan(x)
    length = np.bincount(line, step, len(lines.strokes))
    worthy = np.flatnonzero(length >= SHORTEST_LABELLED * view.pixel)
    if not len(worthy):
        return np.empty((0, 2)), np.empty(0)
    # The middle first; the quarters serve where the middle is taken or out of view.
    at = (
        (np.cumsum(length) - length)[worthy] + np.outer([0.5, 0.25, 0.75], length[worthy])
    ).ravel()
    xy = np.column_stack([np.interp(at, reach[real], axis[real]) for axis in (x, y)])
    return xy, np.tile(lines.strokes.value[worthy], 3)


def _largest_per_square(xy: Floats, value: Floats, side: float) -> Ints:
    """Return the point with the largest value in each square of a fixed grid, largest first."""
    order = np.argsort(-value, kind="stable")
    column, row = np.floor(xy[order] / side).astype(np.int64).T
    _, first = np.unique((column << 32) + row, return_index=True)
    return order[np.sort(first)]


def _points(xy: Floats, **columns: object) -> Columns:
    x, y = xy.T.copy()
    return {"x": x, "y": y, **columns}
