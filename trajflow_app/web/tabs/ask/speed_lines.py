"""Speeds on the map: each direction beside its road, in its class's colour."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from trajflow_app.web.draw.images import largest_in_each_pixel, thicken
from trajflow_app.web.draw.lines import POINT_BUDGET
from trajflow_app.web.draw.marks import LABELS_BELOW, ViewLabels
from trajflow_app.web.draw.names import Lettering
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_core.ask import Speeds
from trajflow_core.geometry.arrays import Floats
from trajflow_core.plot import bands
from trajflow_core.plot.speed_style import (
    DELAY_BREAKS,
    WIDTHS,
    Measure,
    SpeedStyle,
    class_colours,
)
from trajflow_core.style import COLOURS, PALETTE_SIZE, Theme

MEASURES: tuple[Measure, ...] = get_args(Measure)
# A section's code is its place in one palette: by measure, then width, then colour. Higher codes
# are drawn on top, so colours run from none through the best to the worst.
COLOUR_CODES = len(DELAY_BREAKS) + 2
CLOSE_UP = 1.5  # Metres to a pixel. Closer than this, lines widen, up to twice.
SAME_POINT = 0.01  # Web Mercator units between the end of a section and the start of the next.
LABEL_CLEARANCE = 1.3  # Font sizes from a line's edge to the middle of its label.


def palette(theme: Theme) -> list[str]:
    best_first = class_colours("speed", theme)[::-1], class_colours("delay", theme)
    codes = [c for each in best_first for c in [COLOURS[theme].road, *each] * len(WIDTHS)]
    return codes + codes[-1:] * (PALETTE_SIZE - len(codes))


@dataclass(frozen=True, eq=False)
class SpeedLines:
    sections: Strokes
    """In the order of the table."""
    style: SpeedStyle
    flow: Floats
    joined: dict[str, Strokes]
    """Runs of sections that look alike, by the name of their glyphs. Their value is their code."""

    @classmethod
    def of(cls, result: Speeds, measure: Measure, projection: Projection) -> SpeedLines:
        style, sparse = SpeedStyle.of(result, measure), result.table["sparse"].to_numpy()
        colour = style.classes + 1 if measure == "delay" else COLOUR_CODES - 1 - style.classes
        code = (MEASURES.index(measure) * len(WIDTHS) + style.weight) * COLOUR_CODES + colour
        coded = Strokes(projection.to_map(result.xy), result.offsets, code.astype(float))
        parts = {"sparse": np.flatnonzero(sparse), "speed": np.flatnonzero(~sparse)}
        joined = {name: _joined(coded.take(rows)) for name, rows in parts.items() if len(rows)}
        return cls(coded, style, result.table["flow"].to_numpy(), joined)

    def beside_road(self, rows: np.ndarray, side: bands.Side, view: Viewport) -> Strokes:
        """Return these sections where they are drawn."""
        pixels = bands.band_offset(_widths(self.style.weight[rows], view))
        return _shifted(self.sections.take(rows), pixels, side, view)


def draw_speeds(
    lines: SpeedLines, side: bands.Side, lettering: Lettering, view: Viewport
) -> dict[str, Columns]:
    padded, points = view.padded(), {}
    for name, strokes in lines.joined.items():
        near = strokes.take(strokes.meeting(padded.box))
        if len(near):
            offset = bands.band_offset(_widths(_weight(near.value), view))
            x, y, line = _shifted(near, offset, side, view).visible(padded)
            points[name] = x, y, near.value[line]
    if sum(len(x) for x, _, _ in points.values()) > POINT_BUDGET:
        return {f"{name} image": _picture(*each, padded) for name, each in points.items()}
    drawn = {f"{name} lines": _vectors(*each, view) for name, each in points.items()}
    return drawn | {"labels": _labels(lines, side, lettering, view)} if points else {}


def _labels(lines: SpeedLines, side: bands.Side, lettering: Lettering, view: Viewport) -> Columns:
    """Label the busiest sections first: the most extreme values are those of single trips."""
    style, rows = lines.style, lines.sections.meeting(view.box)
    rows = rows[~np.isnan(style.value[rows])]
    if not (lettering.font_size and len(rows)) or view.metres_per_pixel >= LABELS_BELOW:
        return {}
    rows = rows[np.argsort(lines.flow[rows], kind="stable")]
    clear = _widths(style.weight[rows], view) + LABEL_CLEARANCE * lettering.font_size
    beside = _shifted(lines.sections.take(rows), clear, side, view)
    # Where arrows would be, so that the labels of a road's two directions stand apart.
    xy, _, rank, _ = bands.arrows_along(beside.xy, beside.offsets, view.pixel)
    values = style.value[rows]
    return ViewLabels(view, lettering).numbers(
        xy, 1.0 * rank, lambda at: style.words(values[int(at)])
    )


def _joined(sections: Strokes) -> Strokes:
    starts = sections.offsets[1:-1]
    meets = np.hypot(*(sections.xy[starts] - sections.xy[starts - 1]).T) < SAME_POINT
    goes_on = meets & (sections.value[1:] == sections.value[:-1])
    first = np.flatnonzero(np.append(True, ~goes_on))
    repeated = starts[goes_on]
    offsets = np.append(sections.offsets[first], len(sections.xy))
    offsets -= np.searchsorted(repeated, offsets)
    return Strokes(np.delete(sections.xy, repeated, 0), offsets, sections.value[first]).by_value()


def _weight(code: np.ndarray) -> np.ndarray:
    return code.astype(np.int64) // COLOUR_CODES % len(WIDTHS)


def _widths(weight: np.ndarray, view: Viewport) -> Floats:
    return np.take(WIDTHS, weight) * np.clip(np.sqrt(CLOSE_UP / view.metres_per_pixel), 0.75, 2)


def _shifted(strokes: Strokes, pixels: Floats, side: bands.Side, view: Viewport) -> Strokes:
    xy = bands.shift_to_side(strokes.xy, strokes.offsets, pixels * view.pixel, side)
    return replace(strokes, xy=xy)


def _vectors(x: Floats, y: Floats, code: Floats, view: Viewport) -> Columns:
    codes, starts = np.unique(code, return_index=True)
    xs, ys = (np.split(axis, starts)[1:] for axis in (x, y))
    widths = _widths(_weight(codes), view)
    return {"xs": xs, "ys": ys, "colour": (codes + 1).tolist(), "width": widths.tolist()}


def _picture(x: Floats, y: Floats, code: Floats, view: Viewport) -> Columns:
    pixels = largest_in_each_pixel(x, y, code, view)
    for weight in range(1, len(WIDTHS)):
        wide = (pixels > 0) & (_weight(pixels - 1) >= weight)
        pixels = np.maximum(pixels, thicken(pixels * wide))
    return view.image(pixels)
