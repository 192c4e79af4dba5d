"""Transect points and the labels of errors and flows, thinned so that none collide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_core.measure import TransectErrors
from trajflow_core.model.arrays import Bools, Floats, Ints
from trajflow_core.write.answers.marks import format_change
from trajflow_core.write.style import FlowScale, format_flow

LABELS_BELOW = 2.0  # Metres to a pixel: further out, labels would hide the map.
GRAVE_SHARE = 0.05  # Of the reference: a smaller error is shown only at close range.
SLIGHT_LABELS_BELOW = 0.25  # Metres to a pixel.
EXACT_DOTS_BELOW = 1.0  # Metres to a pixel: further out, they would turn lines into beads.
DOT_SIZES = (5.0, 12.0)  # Pixels, for the smallest and the largest error.
FAR_DOT_SHARE = 0.7  # Of those sizes, in a view too wide for labels.
DOT_SPACING = 22  # Pixels: only the worst transect in a square of this side is drawn.
LABEL_SPACING = 4.5  # Font sizes between labels of one kind, at the least.
SCALE_BAR_ROOM, ZOOM_BUTTONS_ROOM = (120, 34), (48, 84)  # Pixels from their corners of the map.
DIGIT_WIDTH = 0.6  # Font sizes.
SHORTEST_LABELLED = 14  # Pixels: a shorter line could not be told from its neighbours.


@dataclass(frozen=True, eq=False)
class Dots:
    """Transect points in Web Mercator."""

    xy: Floats
    error: Floats
    signed: Floats
    """Estimate less reference."""
    grave: Bools

    @classmethod
    def of(cls, errors: TransectErrors, projection: Projection) -> Dots:
        error, xy = errors.error, projection.to_map(errors.xy)
        grave = error > GRAVE_SHARE * errors.reference
        return cls(xy, error, errors.estimate - errors.reference, grave)

    def shown(self, view: Viewport) -> Ints:
        """Return the transects that are drawn in this view, worst first."""
        seen = view.padded().box.holds(self.xy)
        if view.metres_per_pixel >= EXACT_DOTS_BELOW:
            seen &= self.grave if view.metres_per_pixel >= LABELS_BELOW else self.error > 0
        chosen = np.flatnonzero(seen)
        return chosen[
            _largest_per_square(self.xy[chosen], self.error[chosen], DOT_SPACING * view.pixel)
        ]


_NO_DOTS = Dots(np.empty((0, 2)), np.empty(0), np.empty(0), np.empty(0, bool))


def draw_marks(
    flows: FlowLines | Cells | None,
    dots: Dots | None,
    scale: FlowScale,
    font_size: int,
    view: Viewport,
) -> dict[str, Columns]:
    """Return the dots, and labels if `font_size` is not 0. `scale` is that of the errors."""
    shown = np.empty(0, np.int64) if dots is None else dots.shown(view)
    dots = dots or _NO_DOTS
    wrong, exact = shown[dots.error[shown] > 0][::-1], shown[dots.error[shown] == 0]
    size = np.interp(scale.position(dots.error[wrong]) ** 2, (0, 1), DOT_SIZES)
    far = view.metres_per_pixel >= LABELS_BELOW
    shade = scale.shade(dots.error[wrong]) + 1.0
    drawn = {
        "errors": _points(dots.xy[wrong], size=size * (FAR_DOT_SHARE if far else 1), shade=shade),
        "exact": _points(dots.xy[exact]),
    }
    if far or not font_size:
        return drawn

    # Grave errors have first call on the room, then flows, then slight errors.
    page, grave = _LabelPlacer(view, font_size), dots.grave[wrong]
    lift = DOT_SIZES[1] / 2 + font_size * 0.8 + 1
    page.reserve(dots.xy[wrong[grave]], size[grave])
    page.place(
        "error_labels", dots.xy[wrong[grave]], dots.signed[wrong[grave]], format_change, lift
    )
    if flows is not None:
        xy, flow = (flows.xy, flows.flow) if isinstance(flows, Cells) else _anchors(flows, view)
        page.place("flow_labels", xy, flow, format_flow)
    if view.metres_per_pixel < SLIGHT_LABELS_BELOW:
        page.place(
            "error_labels", dots.xy[wrong[~grave]], dots.signed[wrong[~grave]], format_change, lift
        )
    return drawn | page.labels


class _LabelPlacer:
    """Takes labels greedily, largest value first, wherever there is still room."""

    def __init__(self, view: Viewport, font_size: int) -> None:
        self._view, self._font_size = view, font_size
        self.labels: dict[str, Columns] = {}
        self._halves = np.array([SCALE_BAR_ROOM, ZOOM_BUTTONS_ROOM], float)
        self._centres = np.reshape(view.box, (2, 2)) / view.pixel

    def reserve(self, xy: Floats, size: Floats) -> None:
        self._take(xy / self._view.pixel, np.column_stack([size, size]) / 2)

    def place(
        self, kind: str, xy: Floats, value: Floats, words: Callable[[float], str], lift: float = 0.0
    ) -> None:
        """Add labels centred `lift` pixels above their points, and whole within the view."""
        pixel, font = self._view.pixel, f"{self._font_size}px"
        spacing = LABEL_SPACING * self._font_size * pixel
        xy = xy + np.array([0, lift * pixel])
        inside = np.flatnonzero(self._view.box.holds(xy))
        order = inside[_largest_per_square(xy[inside], np.abs(value[inside]), spacing / 2)]
        low, high = np.reshape(self._view.box, (2, 2)) / pixel
        labels = self.labels.setdefault(kind, {"x": [], "y": [], "text": [], "font": []})
        for (x, y), text in zip(xy[order].tolist(), map(words, value[order]), strict=True):
            centre = np.array([x, y]) / pixel
            half = np.array([len(text) * DIGIT_WIDTH / 2 + 0.4, 0.8]) * self._font_size
            if (np.hypot(np.subtract(labels["x"], x), np.subtract(labels["y"], y)) < spacing).any():
                continue
            clipped = (centre - half < low).any() or (centre + half > high).any()
            covers = (np.abs(self._centres - centre) < self._halves + half).all(axis=1).any()
            if not (clipped or covers):
                self._take(centre[None], half[None])
                for column, item in zip(labels.values(), (x, y, text, font), strict=True):
                    column.append(item)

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
