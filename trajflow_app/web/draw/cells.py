"""The raster: its true cells when they are large enough to see, else a picture of the busiest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_core.geometry.arrays import Floats, Ints, kernel
from trajflow_core.measure.raster import Raster
from trajflow_core.style import FlowScale

SQUARES_FROM = 3.0  # Pixels across a cell: smaller squares blur into a line anyway.
SQUARE_BUDGET = 8_000  # Squares that a browser with no GPU redraws at a fluid rate.
GAP = 0.6  # Pixels left between squares, so that equal neighbours can be told apart.
SMALLEST_DOT = 2.0  # Pixels: the least that a cell covers in a picture, to weigh like a line.


@dataclass(frozen=True, eq=False)
class Cells:
    xy: Floats
    flow: Floats
    side: float
    """In Web Mercator units."""
    angle: float
    """Radians from Web Mercator's east to the grid's."""

    @classmethod
    def of(cls, raster: Raster, projection: Projection) -> Cells:
        centres = raster.centres
        if not len(raster):
            return cls(centres, raster.flow, raster.cell_size, 0.0)
        middle = centres[len(raster) // 2]
        start, end = projection.to_map(middle + np.array([[0, 0], [raster.cell_size, 0]]))
        east, north = end - start
        side, angle = float(np.hypot(east, north)), float(np.arctan2(north, east))
        return cls(projection.to_map(centres), raster.flow, side, angle)


def draw_cells(cells: Cells, scale: FlowScale, view: Viewport) -> dict[str, Columns]:
    view = view.padded()
    seen = view.box.grown(cells.side / min(view.box.size)).holds(cells.xy)
    xy, colour = cells.xy[seen], (scale.palette_index(cells.flow[seen]) + 1).astype(np.uint8)
    across = cells.side / view.pixel
    if across >= SQUARES_FROM and len(xy) <= SQUARE_BUDGET:
        side, angle = (np.full(len(xy), v, np.float32) for v in (across - GAP, cells.angle))
        x, y = xy.T.copy()
        return {
            "squares": {"x": x, "y": y, "side": side * view.pixel, "angle": angle, "colour": colour}
        }
    pixels = np.zeros((view.height, view.width), np.uint8)
    per_unit = np.array([view.width, view.height]) / view.box.size
    _stamp(pixels, (xy - view.box[:2]) * per_unit, colour, max(across, SMALLEST_DOT) / 2)
    return {"image": view.image(pixels)}


@kernel
def _stamp(pixels: Ints, centres: Floats, colour: Ints, reach: float) -> None:
    height, width = pixels.shape
    for i in range(len(colour)):
        x, y = centres[i, 0] + 0.5, centres[i, 1] + 0.5
        for row in range(max(0, int(y - reach)), min(height, int(y + reach))):
            for column in range(max(0, int(x - reach)), min(width, int(x + reach))):
                pixels[row, column] = max(pixels[row, column], colour[i])
