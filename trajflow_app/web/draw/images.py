"""Pictures of more lines or fixes than a browser could draw, made by Datashader.

A picture holds a byte for each pixel: 0 where it is empty, else 1 + the index in a palette.
"""

from typing import Any

import numpy as np
import pandas as pd

from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Box, Columns, Viewport
from trajflow_app.web.late import import_late
from trajflow_core.geometry.arrays import Floats
from trajflow_core.style import PALETTE_SIZE, FlowScale

# Below this many metres to a pixel, fixes are far enough apart to be drawn as larger dots.
LARGE_FIXES_BELOW = 1.5


def largest_in_each_pixel(x: Floats, y: Floats, colour: Floats, view: Viewport) -> np.ndarray:
    """Draw NaN-separated lines, keeping the highest colour in each pixel."""
    datashader = import_late("datashader")
    frame = pd.DataFrame({"x": x, "y": y, "colour": colour + 1.0})
    largest = _canvas(view).line(frame, "x", "y", agg=datashader.max("colour"))
    return np.nan_to_num(largest.to_numpy()).astype(np.uint8)


def draw_fixes(strokes: Strokes, view: Viewport) -> dict[str, Columns]:
    """Show how many points fall in each pixel."""
    view = view.padded()
    frame = pd.DataFrame(strokes.xy, columns=["x", "y"], copy=False)
    pixels = _density(_canvas(view).points(frame, "x", "y").to_numpy())
    if view.metres_per_pixel < LARGE_FIXES_BELOW:
        pixels = thicken(pixels)
    return {"image": view.image(pixels)}


def draw_routes(strokes: Strokes, view: Viewport) -> dict[str, Columns]:
    """Show how many lines pass through each pixel."""
    datashader = import_late("datashader")
    view = view.padded()
    x, y, _ = strokes.visible(view)
    if not len(x):
        return {}
    count = _canvas(view).line(pd.DataFrame({"x": x, "y": y}), "x", "y", agg=datashader.count())
    return {"image": view.image(_density(count.to_numpy()))}


def thicken(pixels: np.ndarray) -> np.ndarray:
    """Spread each pixel over two by two."""
    pixels = pixels.copy()
    pixels[1:] = np.maximum(pixels[1:], pixels[:-1])
    pixels[:, 1:] = np.maximum(pixels[:, 1:], pixels[:, :-1])
    return pixels


def warm_up(*, flows: bool) -> None:
    """Have Datashader compile its loops for flows, or else for trips: seconds in each process."""
    diagonal, view = np.array([0.0, 1.0]), Viewport(Box(0.0, 0.0, 1.0, 1.0), 4, 4)
    if flows:
        largest_in_each_pixel(diagonal, diagonal, diagonal, view)
    else:
        strokes = Strokes(np.column_stack([diagonal, diagonal]), np.array([0, 2]), np.ones(1))
        draw_fixes(strokes, view)
        draw_routes(strokes, view)


def _canvas(view: Viewport) -> Any:
    datashader = import_late("datashader")
    left, bottom, right, top = view.box
    return datashader.Canvas(view.width, view.height, (left, right), (bottom, top))


def _density(count: np.ndarray) -> np.ndarray:
    pixels, used = np.zeros(count.shape, np.uint8), count > 0
    scale = FlowScale(1, max(int(count.max()), PALETTE_SIZE // 8))
    pixels[used] = scale.palette_index(count[used]) + 1
    return pixels
