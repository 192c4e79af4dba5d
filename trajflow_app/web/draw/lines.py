"""Flow lines and the street backdrop, as vectors while they are few and as a picture beyond."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from trajflow_app.web.draw.images import largest_in_each_pixel, thicken
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import WEB_MERCATOR, Box, Columns, Projection, Viewport
from trajflow_core.geometry.arrays import Floats, offsets_of
from trajflow_core.model.network import Network
from trajflow_core.model.roads import Roads
from trajflow_core.style import PALETTE_SIZE, FlowScale

# Points of one layer that a browser with no GPU redraws at a fluid rate.
POINT_BUDGET = 30_000
# Lines travel as one array for each class of flow: BokehJS takes a millisecond to unpack an array.
CLASSES = 16
STREET_WIDTH = 7.0  # Metres: two lanes.
BUILDINGS_BELOW = 6.0  # Metres to a pixel: further out, buildings are just noise.
# Lines thin down to this share of their width as the view widens, so that streets stay apart.
FAR_WIDTH_SHARE = 0.6
FULL_WIDTH_BELOW = 1.5  # Metres to a pixel.


@dataclass(frozen=True, eq=False)
class FlowLines:
    strokes: Strokes
    off_network: Strokes
    length: float
    """Metres."""
    stacked: bool = False
    """Lines lie on top of each other. Quiet ones are then drawn last, or they would be hidden."""

    @classmethod
    def of(cls, network: Network, projection: Projection, *, stacked: bool = False) -> FlowLines:
        lines = network.lines()
        strokes = Strokes(projection.to_map(lines.xy), lines.offsets, lines.flow)
        off = np.zeros(len(network.edges), bool)
        if network.off_network is not None:
            off = network.off_network
        marked = strokes.take(np.flatnonzero(off[lines.first_edge]))
        return cls(strokes.by_value(), marked, float(lines.length.sum()), stacked)


@dataclass(frozen=True, eq=False)
class Backdrop:
    streets: Strokes
    buildings: Strokes

    @classmethod
    def of(cls, roads: Roads, around: Box) -> Backdrop:
        streets = shapely.line_merge(shapely.multilinestrings(_near(roads.lines.geometry, around)))
        outlines = np.empty(0, object)
        if roads.buildings is not None:
            outlines = shapely.get_exterior_ring(_near(roads.buildings, around))
        return cls(as_strokes(shapely.get_parts(streets)), as_strokes(outlines))


def draw_flows(lines: FlowLines, scale: FlowScale, view: Viewport) -> dict[str, Columns]:
    view = view.padded()
    x, y, line = lines.strokes.visible(view)
    flow = lines.strokes.value[line]
    off_network = draw_plain(lines.off_network, view)
    if len(x) > POINT_BUDGET:
        pixels = largest_in_each_pixel(x, y, scale.palette_index(flow).astype(float), view)
        busy = thicken(np.where(pixels > PALETTE_SIZE // 2, pixels, 0))
        return {"image": view.image(np.maximum(pixels, busy)), "off_network": off_network}
    classes, starts = np.unique(
        scale.palette_index(flow) * CLASSES // PALETTE_SIZE, return_index=True
    )
    typical = scale.flow(classes / (CLASSES - 1))
    share = np.clip(np.sqrt(FULL_WIDTH_BELOW / view.metres_per_pixel), FAR_WIDTH_SHARE, 1)
    vectors = {
        "xs": np.split(x, starts)[1:],
        "ys": np.split(y, starts)[1:],
        "colour": (scale.palette_index(typical) + 1).tolist(),
        "width": np.maximum(1, scale.widths(typical) * share).tolist(),
    }
    if lines.stacked:
        vectors = {name: column[::-1] for name, column in vectors.items()}
    return {"lines": vectors, "off_network": off_network}


def draw_backdrop(backdrop: Backdrop, view: Viewport) -> dict[str, Columns]:
    view = view.padded()
    drawn = {}
    x, y, _ = backdrop.streets.visible(view)
    if len(x) > POINT_BUDGET:
        drawn["image"] = view.image(largest_in_each_pixel(x, y, np.zeros(len(x)), view))
    else:
        width = max(1.0, STREET_WIDTH / view.metres_per_pixel)
        drawn["streets"] = {"xs": [x], "ys": [y], "width": [width]}
    if view.metres_per_pixel < BUILDINGS_BELOW:
        whole = backdrop.buildings.take(backdrop.buildings.meeting(view.box))
        if 0 < len(whole.xy) <= POINT_BUDGET:
            x, y = np.insert(whole.xy, whole.offsets[1:-1], np.nan, axis=0).T.copy()
            drawn["buildings"] = {"xs": [x], "ys": [y]}
    return drawn


def draw_plain(strokes: Strokes, view: Viewport, budget: int = POINT_BUDGET) -> Columns:
    """Return lines of one style for a MultiLine. Over the budget, the last lines are kept."""
    x, y, _ = strokes.visible(view)
    return {"xs": [x[-budget:]], "ys": [y[-budget:]]} if len(x) else {}


def _near(shapes: gpd.GeoSeries, box: Box) -> np.ndarray:
    parts = shapely.get_parts(shapes.to_crs(WEB_MERCATOR).to_numpy())
    return parts[shapely.intersects(shapely.envelope(parts), shapely.box(*box))]


def as_strokes(lines: np.ndarray) -> Strokes:
    sizes = shapely.get_num_coordinates(lines)
    sizes = sizes[sizes > 0]
    xy: Floats = shapely.get_coordinates(lines)
    return Strokes(xy, offsets_of(sizes), np.ones(len(sizes)))
