"""The raster: its true cells when they are large enough to see, else a picture of the busiest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.measure.raster import Raster
from trajflow_core.style import FlowScale

SQUARES_FROM = 3.0  # Pixels across a cell: smaller squares blur into a line anyway.
SQUARE_BUDGET = 8_000  # Squares that a browser with no GPU redraws at a fluid rate.
GAP = 0.6  # Pixels left between squares, so that equal neighbours can be told apart.
SMALLEST_DOT = 2.0  # Pixels: the least that a cell covers in a picture, to weigh like a line.
TALLEST_CELL = 1.01  # Times its width: Web Mercator takes the Earth for a sphere.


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
    across = cells.side / view.pixel
    if across >= SQUARES_FROM and seen.sum() <= SQUARE_BUDGET:
        side, angle = (np.full(seen.sum(), v, np.float32) for v in (across - GAP, cells.angle))
        (x, y), colour = cells.xy[seen].T.copy(), _colour(cells.flow[seen], scale)
        return {
            "squares": {"x": x, "y": y, "side": side * view.pixel, "angle": angle, "colour": colour}
        }
    # A city has far more cells than a picture has pixels, so it is the pixels that are coloured.
    busiest = np.full((view.height, view.width), -np.inf)
    corner, per_unit = np.array(view.box[:2], float), np.array(busiest.shape[::-1]) / view.box.size
    # Upright stamps must hold the turned squares, or they leave holes between them.
    upright = across * (abs(np.cos(cells.angle)) + abs(np.sin(cells.angle))) * TALLEST_CELL
    _stamp(busiest, cells.xy, cells.flow, seen, corner, per_unit, max(upright, SMALLEST_DOT) / 2)
    pixels, used = np.zeros(busiest.shape, np.uint8), busiest > -np.inf
    pixels[used] = _colour(busiest[used], scale)
    return {"image": view.image(pixels)}


def _colour(flow: Floats, scale: FlowScale) -> Ints:
    return (scale.palette_index(flow) + 1).astype(np.uint8)


@kernel
def _stamp(
    busiest: Floats,
    xy: Floats,
    flow: Floats,
    seen: Bools,
    corner: Floats,
    per_unit: Floats,
    reach: float,
) -> None:
    height, width = busiest.shape
    for i in range(len(flow)):
        if not seen[i]:
            continue
        x = (xy[i, 0] - corner[0]) * per_unit[0] + 0.5
        y = (xy[i, 1] - corner[1]) * per_unit[1] + 0.5
        for row in range(max(0, int(y - reach)), min(height, int(y + reach))):
            for column in range(max(0, int(x - reach)), min(width, int(x + reach))):
                busiest[row, column] = max(busiest[row, column], flow[i])
