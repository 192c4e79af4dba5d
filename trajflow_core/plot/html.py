"""One web page with linked maps. It holds all that it needs, so it opens offline."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import shapely
from bokeh import models
from bokeh.embed import components
from bokeh.models.annotations.legends import ScaleBar
from bokeh.plotting import figure
from bokeh.resources import Resources
from bokeh.transform import log_cmap
from jinja2 import Environment

from trajflow_core import style
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats, Ints, offsets_of, take_rows
from trajflow_core.measure.raster import Raster
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.plot.labels import LabelPlacer
from trajflow_core.plot.picture import Bounds, Picture, View
from trajflow_core.plot.streets import NAME_SIZE, NAMES_BELOW, REPEAT

# Bokeh draws and reads a few long lines much faster than many short ones. So all lines of the same
# flow are joined into one, with NaN at the breaks, and travel as flat arrays that page.js cuts up.
CELL_STROKE = 0.01  # Of a cell: a square cap on so short a stroke draws the cell itself.
# Metres to a pixel. Names are laid out for each of these scales, and serve down to the next.
NAME_SCALES = tuple(NAMES_BELOW * share for share in (1 / 8, 1 / 4, 3 / 8, 1 / 2, 2 / 3, 5 / 6, 1))
# The view is not known yet, so a street offers its name this often, in font sizes.
OFFER_EVERY = REPEAT / 4
NAME_MARGIN = 100.0  # Metres around the flows, so that their outermost streets get names too.


def write_html(picture: Picture, draft: Path) -> None:
    extent = picture.extent
    origin = np.add(extent[:2], extent[2:]) / 2  # Near the origin, float32 keeps millimetres.
    west, south, east, north = np.subtract(picture.look.bounds or extent, np.tile(origin, 2))
    ranges = models.Range1d(west, east), models.Range1d(south, north)
    reach = np.subtract(extent[2:], extent[:2]).max()  # Enough for a window of any usual shape.
    around = (*(origin - reach), *(origin + reach))
    backdrop = [_outlines(shapes, origin) for shapes in picture.backdrop(around)]
    plots = [_plot(view, picture, ranges, backdrop, origin) for view in picture.views]
    _add_names(plots, picture, extent, origin)
    script, frames = components(plots)
    scale, folder = picture.scale, files("trajflow_core.plot")
    template = Environment(autoescape=True).from_string((folder / "page.html").read_text("utf-8"))
    page = template.render(
        picture=picture,
        maps=list(zip(picture.views, frames, strict=True)),
        has_errors=any(view.errors is not None for view in picture.views),
        colours=style.COLOURS[picture.look.theme],
        palette=style.flow_palette(picture.look.theme),
        ticks=[(format_flow(tick), float(scale.position(tick))) for tick in scale.ticks()],
        # Rendered tags would also link the scripts of every extension that the process has loaded.
        bokeh=Resources("inline", components=["bokeh"], log_level="warn").js_raw,
        script=script,
        behaviour="".join((folder / name).read_text("utf-8") for name in ("camera.js", "page.js")),
    )
    draft.write_text(page, "utf-8")


def _plot(
    view: View,
    picture: Picture,
    ranges: tuple[models.Range1d, models.Range1d],
    backdrop: list[models.ColumnDataSource],
    origin: Floats,
) -> figure:
    colours = style.COLOURS[picture.look.theme]
    zoom = models.WheelZoomTool(zoom_on_axis=False)
    plot = figure(x_range=ranges[0], y_range=ranges[1], tools=["pan", zoom], toolbar_location=None)
    plot.update(sizing_mode="stretch_both", min_border=0, outline_line_color=None, name="map")
    plot.background_fill_color = plot.border_fill_color = colours.background
    plot.toolbar.active_scroll = zoom
    plot.axis.visible = plot.grid.visible = False
    for source, colour in zip(backdrop[::-1], (colours.building, colours.road), strict=True):
        plot.line("x", "y", source=source, color=colour)
    _add_flows(plot, view, picture, origin)
    if view.errors is not None:
        _add_errors(plot, view.errors, picture, origin)
    bar = ScaleBar(range=ranges[0], unit="m", location="bottom_left", bar_length=0.25)
    bar.update(bar_line_color=colours.text, label_text_color=colours.text, border_line_color=None)
    bar.background_fill_color = colours.background
    plot.add_layout(bar)
    return plot


def _add_flows(plot: figure, view: View, picture: Picture, origin: Floats) -> None:
    marks, scale = view.marks, picture.scale
    is_raster = isinstance(marks, Raster)
    xy, offsets, flow = (
        _cell_runs(marks) if isinstance(marks, Raster) else (marks.xy, marks.offsets, marks.flow)
    )
    order = np.argsort(flow, kind="stable")
    points, offsets = take_rows(offsets, order)
    values, first = np.unique(flow[order], return_index=True)
    labels = np.array([format_flow(value) for value in values], str)
    new = np.sort(np.unique(labels, return_index=True)[1])
    values, first = values[new], first[new]
    columns = {
        "xs": [[]] * len(values),
        "ys": [[]] * len(values),
        "start": offsets[first] + first,
        "flow": labels[new].tolist(),
        "colour": scale.colours(values, picture.look.theme),
        "width": scale.widths(values),
    }
    lines = plot.multi_line(
        "xs",
        "ys",
        source=models.ColumnDataSource(columns),
        color="colour",
        line_width="width",
        line_cap="square" if is_raster else "round",
        line_join="round",
        name="flows",
    )
    cell_size = marks.cell_size if isinstance(marks, Raster) else 0
    lines.tags = [_broken_line(xy[points] - origin, offsets), cell_size]
    hover = models.HoverTool(renderers=[lines], tooltips=[("Flow", "@flow")], line_policy="interp")
    hover.update(limit=1, sort_by=[("start", "descending")])
    plot.add_tools(hover)


def _cell_runs(raster: Raster) -> tuple[Floats, Ints, Floats]:
    """Return a stroke for each run of cells along a row that have the same flow."""
    new = np.ones(len(raster), bool)
    new[1:] = (np.diff(raster.row) != 0) | (np.diff(raster.column) != 1)
    new[1:] |= np.diff(raster.flow) != 0
    first, last = np.flatnonzero(new), np.flatnonzero(np.roll(new, -1))
    centres, nudge = raster.centres, np.array([CELL_STROKE * raster.cell_size, 0])
    xy = np.hstack([centres[first] - nudge, centres[last] + nudge]).reshape(-1, 2)
    return xy, 2 * np.arange(len(first) + 1), raster.flow[first]


def _add_errors(plot: figure, errors: TransectErrors, picture: Picture, origin: Floats) -> None:
    wrong, theme = errors.select(~errors.exact), picture.look.theme
    scale = style.FlowScale.spanning(*(v.errors.error for v in picture.views if v.errors))
    x, y = (wrong.xy - origin).T.astype(np.float32)
    figures = {name: getattr(wrong, name) for name in ("estimate", "reference", "error")}
    shades = log_cmap("error", style.error_palette(theme), scale.low, scale.high)
    points = plot.scatter(
        "x",
        "y",
        source=models.ColumnDataSource({"x": x, "y": y, **figures}),
        fill_color=shades,
        line_color=style.COLOURS[theme].background,
        size=7,
        visible=False,
        name="errors",
    )
    tooltips = [(name.title(), f"@{name}{{0,0.[000]}}") for name in figures]
    plot.add_tools(models.HoverTool(renderers=[points], tooltips=tooltips, limit=1))


def _add_names(plots: list[figure], picture: Picture, extent: Bounds, origin: Floats) -> None:
    """page.js copies names that fit the view into the source: Bokeh would lay out every one."""
    colours, layouts = style.COLOURS[picture.look.theme], []
    west, south, east, north = np.add(extent, np.repeat([-NAME_MARGIN, NAME_MARGIN], 2))
    for scale in NAME_SCALES:
        placer = LabelPlacer((west, south, east, north))
        xy, angle, text = picture.streets.labels(placer, NAME_SIZE * scale, repeat=OFFER_EVERY)
        rows = zip(*(xy - origin).round(1).T.tolist(), angle.round(2).tolist(), text, strict=True)
        layouts.append([scale, [list(row) for row in rows]])
    columns: dict[str, list[object]] = {"x": [], "y": [], "angle": [], "text": []}
    source = models.ColumnDataSource(columns, name="names", tags=[NAME_SIZE, REPEAT, layouts])
    text = models.Text(angle="angle", text_color=colours.name, text_font_size=f"{NAME_SIZE}px")
    text.update(text_align="center", text_baseline="middle", padding=(2, 0), border_radius=3)
    text.update(background_fill_color=colours.background, background_fill_alpha=0.75)
    for plot in plots:
        plot.add_glyph(source, text)


def _outlines(shapes: np.ndarray, origin: Floats) -> models.ColumnDataSource:
    offsets = offsets_of(shapely.get_num_coordinates(shapes))
    return _broken_line(shapely.get_coordinates(shapes) - origin, offsets)


def _broken_line(xy: Floats, offsets: Ints) -> models.ColumnDataSource:
    x, y = np.insert(xy, offsets[1:], np.nan, axis=0).T.astype(np.float32, order="C")
    return models.ColumnDataSource({"x": x, "y": y})
