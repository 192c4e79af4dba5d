"""Maps for a notebook, as GeoViews elements. Datashader draws those that are large.

It takes plain arrays, so that the maps themselves can offer `plot`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyproj import CRS, Transformer

from trajflow_core.formatting import rounded_flow
from trajflow_core.geometry.arrays import Floats, Ints, group_by, take_rows
from trajflow_core.style import OSM_TILES, FlowScale, flow_palette

if TYPE_CHECKING:
    import holoviews as hv

# Points that a browser with no GPU redraws at a fluid rate.
MOST_POINTS = 30_000
SHADED_LINE_WIDTH = 1.5  # Pixels.


@dataclass(frozen=True)
class PlotOptions:
    scale: FlowScale
    tiles: bool
    width: int
    height: int


def draw_lines(xy: Floats, offsets: Ints, flow: Floats, crs: CRS, look: PlotOptions) -> hv.Overlay:
    gv, mercator = _geoviews()
    xy = _in_web_mercator(xy, crs)
    if len(xy) > MOST_POINTS:
        x, y = _with_breaks(xy, offsets).T
        frame = pd.DataFrame({"x": x, "y": y, "flow": np.repeat(flow, np.diff(offsets) + 1)})
        path = gv.Path([frame], vdims="flow", crs=mercator)
        return _framed(_shaded(path, look, line_width=SHADED_LINE_WIDTH), look)
    # HoloViews takes milliseconds for each line, so those with one label are drawn as one.
    values, group = np.unique([rounded_flow(f) for f in flow], return_inverse=True)
    order, cuts = group_by(group, len(values))
    lines = []
    for value, members in zip(values, np.split(order, cuts[1:-1]), strict=False):
        points, sizes = take_rows(offsets, members)
        x, y = _with_breaks(xy[points], sizes).T
        lines.append({"x": x, "y": y, "flow": value, "width": float(look.scale.widths(value))})
    contours = gv.Contours(lines, ["x", "y"], ["flow", "width"], crs=mercator)
    return _framed(contours.opts(color="flow", line_width="width", **_colours(look)), look)


def draw_cells(
    centres: Floats, flow: Floats, side: float, crs: CRS, look: PlotOptions
) -> hv.Overlay:
    gv, mercator = _geoviews()
    xy = _in_web_mercator(centres, crs)
    half = np.hypot(*(_in_web_mercator(centres[:1] + np.array([side, 0]), crs) - xy[:1]).T) / 2
    if len(xy) > MOST_POINTS:
        cells = gv.Points((*xy.T, flow), ["x", "y"], "flow", crs=mercator)
        # Pixels no finer than the cells, which would otherwise shrink to dots when zoomed in.
        return _framed(_shaded(cells, look, x_sampling=3 * half[0], y_sampling=3 * half[0]), look)
    squares = gv.Rectangles((*(xy - half).T, *(xy + half).T, flow), vdims="flow", crs=mercator)
    # GeoViews fails on a hover over rectangles.
    colours: dict[str, Any] = _colours(look) | {"tools": []}
    return _framed(squares.opts(color="flow", line_color=None, **colours), look)


def side_by_side(plots: Mapping[str, hv.Overlay]) -> hv.Layout:
    """Return maps in a row, each under its title. They pan and zoom together."""
    import holoviews as hv

    return hv.Layout([plot.opts(title=title) for title, plot in plots.items()]).cols(len(plots))


def _geoviews() -> tuple[Any, Any]:
    """Import GeoViews, which takes seconds, and return it with its Web Mercator."""
    import geoviews as gv
    from cartopy.crs import GOOGLE_MERCATOR

    if "bokeh" not in gv.Store.renderers:
        gv.extension("bokeh", logo=False)
    return gv, GOOGLE_MERCATOR


def _in_web_mercator(xy: Floats, crs: CRS) -> Floats:
    to_map = Transformer.from_crs(crs, "EPSG:3857", always_xy=True)
    return np.column_stack(to_map.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def _with_breaks(xy: Floats, offsets: Ints) -> Floats:
    return np.insert(xy, offsets[1:], np.nan, axis=0)


def _shaded(element: Any, look: PlotOptions, **options: float) -> Any:
    import datashader
    from holoviews.operation.datashader import rasterize

    return rasterize(element, aggregator=datashader.max("flow"), **options).opts(**_colours(look))


def _colours(look: PlotOptions) -> dict[str, Any]:
    scale = look.scale
    colours = {"cmap": flow_palette(), "cnorm": "log", "clim": (scale.low, scale.high)}
    return {**colours, "colorbar": True, "clabel": "Flow", "tools": ["hover"]}


def _framed(flows: Any, look: PlotOptions) -> hv.Overlay:
    gv, _ = _geoviews()
    base = gv.WMTS(OSM_TILES).opts(alpha=0.4) if look.tiles else gv.Overlay([])
    frame = {"frame_width": look.width, "frame_height": look.height, "data_aspect": 1}
    return (base * flows).opts(**frame, xaxis=None, yaxis=None)
