"""What a map is looking at, in Web Mercator, and the way there from a project's own CRS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Transformer

from trajflow_core.geometry.arrays import Bools, Floats

WEB_MERCATOR = "EPSG:3857"
EARTH_RADIUS = 6_378_137.0  # Metres, as Web Mercator defines it.
# Share of the view that is drawn beyond each side, so that a drag uncovers no blank.
MARGIN = 0.2

Columns = dict[str, Any]
"""The data of one Bokeh source."""


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def of(cls, xy: Floats) -> Box:
        return cls(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())

    @classmethod
    def around(cls, x: float, y: float, reach: float) -> Box:
        return cls(x - reach, y - reach, x + reach, y + reach)

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    @property
    def size(self) -> tuple[float, float]:
        return self.right - self.left, self.top - self.bottom

    def grown(self, share: float) -> Box:
        dx, dy = (side * share for side in self.size)
        return Box(self.left - dx, self.bottom - dy, self.right + dx, self.top + dy)

    def meets(self, other: Box) -> bool:
        across = self.left <= other.right and other.left <= self.right
        return across and self.bottom <= other.top and other.bottom <= self.top

    def holds(self, xy: Floats) -> Bools:
        x, y = xy.T
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)


@dataclass(frozen=True)
class Viewport:
    box: Box
    width: int
    """Pixels."""
    height: int

    @property
    def pixel(self) -> float:
        """Web Mercator units to a pixel."""
        return self.box.size[0] / self.width

    @property
    def metres_per_pixel(self) -> float:
        return self.pixel / stretch_at(self.box.centre[1])

    def padded(self) -> Viewport:
        grow = 1 + 2 * MARGIN
        return Viewport(self.box.grown(MARGIN), round(self.width * grow), round(self.height * grow))

    def image(self, pixels: np.ndarray) -> Columns:
        """Return the data of an Image glyph that fills this viewport."""
        width, height = self.box.size
        corner = {"x": [self.box.left], "y": [self.box.bottom]}
        return {"image": [pixels], **corner, "dw": [width], "dh": [height]}


class Projection:
    """Between a CRS ("ground") and Web Mercator ("map")."""

    def __init__(self, crs: CRS | str) -> None:
        self._transformer = Transformer.from_crs(crs, WEB_MERCATOR, always_xy=True)

    def to_map(self, xy: Floats) -> Floats:
        return self._transform(xy, "FORWARD")

    def to_ground(self, xy: Floats) -> Floats:
        return self._transform(xy, "INVERSE")

    def _transform(self, xy: Floats, direction: str) -> Floats:
        x, y = np.asarray(xy, float).reshape(-1, 2).T
        if len(x) == 1:  # pyproj takes an array of one for a scalar, which NumPy deprecates.
            return np.array([self._transformer.transform(x[0], y[0], direction=direction)])
        return np.column_stack(self._transformer.transform(x, y, direction=direction))


def stretch_at(y: float) -> float:
    """Return the Web Mercator units in a true metre at this northing."""
    return float(np.cosh(y / EARTH_RADIUS))
