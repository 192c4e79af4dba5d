"""A picture for print: the maps, a legend, a scale bar and credits."""

import textwrap
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from trajflow_core import style
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.measure.raster import Raster
from trajflow_core.model.network import Lines
from trajflow_core.plot.labels import LabelPlacer, half_sizes
from trajflow_core.plot.picture import Bounds, Picture, View
from trajflow_core.plot.streets import NAME_SIZE, NAMES_BELOW, NameLabels
from trajflow_core.style import DPI

# Inches. One map fills the width of a landscape A4 page; several share that of an A3.
SINGLE_WIDTH, COMPARISON_WIDTH = 11.0, 16.0
BORDER, GAP, HEADER, FOOTER = 0.35, 0.15, 1.2, 1.2
LEGEND_WIDTH, LEGEND_HEIGHT = 4.0, 0.18
FLATTEST, TALLEST = 0.55, 1.1  # A map's height over its width.
POINTS_PER_INCH, POINTS_PER_PIXEL = 72, 0.6
SMALLEST_CELL = 0.01  # Inches: smaller cells are pooled, as they would vanish in print.
LABEL_BELOW = 100.0  # Metres to the inch, from which streets are far enough apart for labels.
LABEL_SIZE = 7  # Points.
LABEL_GAP = 0.4  # Inches between labels.


def write_png(
    picture: Picture,
    draft: Path,
    *,
    draw_map: Callable[[Axes, View, Picture, Bounds, float], None] | None = None,
    draw_legend: Callable[[Figure, Picture], None] | None = None,
) -> None:
    """Lay out the page. Other kinds of map bring their own `draw_map` and `draw_legend`."""
    count, colours = len(picture.views), style.COLOURS[picture.look.theme]
    page_width = SINGLE_WIDTH if count == 1 else COMPARISON_WIDTH
    width = (page_width - 2 * BORDER - (count - 1) * GAP) / count
    bounds = _fit(picture.look.bounds or picture.extent)
    metres_per_inch = (bounds[2] - bounds[0]) / width
    height = (bounds[3] - bounds[1]) / metres_per_inch
    figure = Figure((page_width, HEADER + height + FOOTER), DPI, facecolor=colours.background)
    roads, buildings = map(_coordinates, picture.backdrop(bounds))
    names = _street_names(picture, LabelPlacer(bounds), metres_per_inch)
    for place, view in enumerate(picture.views):
        left = BORDER + place * (width + GAP)
        axes = add_axes(figure, left, FOOTER, width, height, colours)
        axes.add_collection(PolyCollection(buildings, color=colours.building, lw=0, zorder=0))
        axes.add_collection(LineCollection(roads, color=colours.road, lw=0.6, zorder=1))
        (draw_map or _draw_map)(axes, view, picture, bounds, metres_per_inch)
        _draw_names(axes, names, colours)
        axes.set(xlim=bounds[::2], ylim=bounds[1::2])
        add_text(figure, left, FOOTER + height + 0.3, view.name, 12, colours.text, weight="bold")
        add_text(figure, left, FOOTER + height + 0.1, view.caption, 8.5, colours.muted)
    (draw_legend or _draw_legend)(figure, picture)
    _draw_scale_bar(figure, metres_per_inch, colours)
    _draw_words(figure, picture)
    figure.savefig(draft, format="png", metadata={"Software": "trajflow"})


def _fit(bounds: Bounds) -> Bounds:
    """Widen or heighten the bounds to a shape that suits a page."""
    west, south, east, north = bounds
    wider = max((north - south) / TALLEST - (east - west), 0) / 2
    taller = max((east - west) * FLATTEST - (north - south), 0) / 2
    return west - wider, south - taller, east + wider, north + taller


def _coordinates(shapes: np.ndarray) -> list[Floats]:
    ends = np.cumsum(shapely.get_num_coordinates(shapes))
    return np.split(shapely.get_coordinates(shapes), ends)[:-1]


def add_axes(
    figure: Figure, left: float, bottom: float, width: float, height: float, colours: style.Colours
) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.set(xticks=[], yticks=[], facecolor=colours.background)
    axes.spines[:].set(color=colours.road, linewidth=0.8)
    return axes


def add_text(
    figure: Figure, x: float, y: float, words: str, size: float, colour: str, **font: str
) -> None:
    inches = figure.dpi_scale_trans
    figure.text(x, y, words, font, size=size, color=colour, transform=inches, parse_math=False)


def _draw_map(
    axes: Axes, view: View, picture: Picture, bounds: Bounds, metres_per_inch: float
) -> None:
    if isinstance(view.marks, Raster):
        _draw_cells(axes, view.marks, picture, bounds, metres_per_inch)
    else:
        lines, scale = view.marks, picture.scale
        colours = scale.colours(lines.flow, picture.look.theme)
        add_lines(axes, lines.xy, lines.offsets, colours, scale.widths(lines.flow))
        if metres_per_inch < LABEL_BELOW:
            _draw_labels(axes, view.marks, picture, bounds, metres_per_inch)


def add_lines(
    axes: Axes, xy: Floats, offsets: Ints, colours: ArrayLike, widths: Floats
) -> LineCollection:
    """Draw flow lines, the widest on top. Widths are in a screen's pixels."""
    order = np.argsort(widths, kind="stable")
    collection = LineCollection(
        [xy[offsets[line] : offsets[line + 1]] for line in order],
        colors=np.asarray(colours)[order].tolist(),
        linewidths=(widths[order] * POINTS_PER_PIXEL).tolist(),
        capstyle="round",
        joinstyle="round",
        zorder=2,
    )
    axes.add_collection(collection)
    return collection


def _draw_cells(
    axes: Axes, raster: Raster, picture: Picture, bounds: Bounds, metres_per_inch: float
) -> None:
    """Draw the true cells or, if they are too small to see, the busiest of each few."""
    pool = int(np.ceil(SMALLEST_CELL * metres_per_inch / raster.cell_size))
    size = pool * raster.cell_size
    west, south, east, north = (np.array(bounds) // size).astype(np.int64) + np.array([0, 0, 1, 1])
    x, y = raster.column // pool - west, raster.row // pool - south
    flow = np.zeros((north - south, east - west))
    inside = (x >= 0) & (x < flow.shape[1]) & (y >= 0) & (y < flow.shape[0])
    np.maximum.at(flow, (y[inside], x[inside]), raster.flow[inside])
    colours = style.rgb(style.flow_palette(picture.look.theme))[picture.scale.palette_index(flow)]
    image = np.dstack([colours, np.where(flow > 0, 255, 0).astype(np.uint8)])
    extent = west * size, east * size, south * size, north * size
    axes.imshow(
        image, extent=extent, origin="lower", interpolation="nearest", aspect="auto", zorder=2
    )


def _street_names(picture: Picture, placer: LabelPlacer, metres_per_inch: float) -> NameLabels:
    metres_per_pixel = metres_per_inch * POINTS_PER_PIXEL / POINTS_PER_INCH
    if metres_per_pixel >= NAMES_BELOW:
        return NameLabels(np.empty((0, 2)), np.empty(0), [])
    return picture.streets.labels(placer, NAME_SIZE * metres_per_pixel)


def _draw_names(axes: Axes, names: NameLabels, colours: style.Colours) -> None:
    font = {"size": NAME_SIZE * POINTS_PER_PIXEL, "ha": "center", "va": "center"}
    plate = {"boxstyle": "round,pad=0.1", "color": colours.background, "alpha": 0.75, "lw": 0}
    look = {"color": colours.name, "bbox": plate, "zorder": 2.5, "parse_math": False}
    for (x, y), angle, text in zip(*names, strict=True):
        axes.text(x, y, text, font, rotation=np.degrees(angle), rotation_mode="anchor", **look)


def _draw_labels(
    axes: Axes, lines: Lines, picture: Picture, bounds: Bounds, metres_per_inch: float
) -> None:
    """Label the longest lines first."""
    colours, gap = style.COLOURS[picture.look.theme], LABEL_GAP * metres_per_inch
    inner = np.array(bounds) + np.array([1, 1, -1, -1]) * gap / 2
    parts, line = shapely.get_parts(
        shapely.clip_by_rect(lines.geometry(), *inner), return_index=True
    )
    longest = np.argsort(-shapely.length(parts), kind="stable")
    longest = longest[shapely.length(parts[longest]) >= gap / 2]
    middles = shapely.line_interpolate_point(parts[longest], 0.5, normalized=True)
    font = {"size": LABEL_SIZE, "ha": "center", "va": "center", "color": colours.text}
    plate = {"boxstyle": "round,pad=0.15", "color": colours.background}
    xy, texts = shapely.get_coordinates(middles), list(map(format_flow, lines.flow[line[longest]]))
    halves = half_sizes(texts, LABEL_SIZE / POINTS_PER_INCH * metres_per_inch)
    placer = LabelPlacer(bounds)
    _street_names(picture, placer, metres_per_inch)  # They have first call on the room.
    for label in placer.place(xy, halves, gap):
        axes.text(xy[label, 0], xy[label, 1], texts[label], font, bbox=plate)


def _draw_legend(figure: Figure, picture: Picture) -> None:
    """Draw a bar of the colours, under a wedge of the widths."""
    colours, scale = style.COLOURS[picture.look.theme], picture.scale
    axes = add_axes(figure, BORDER, 0.66, LEGEND_WIDTH, LEGEND_HEIGHT, colours)
    steps = np.linspace(0, 1, style.PALETTE_SIZE + 1)
    wedge = LineCollection(
        [[(steps[shade], 0.6), (steps[shade + 1], 0.6)] for shade in range(style.PALETTE_SIZE)],
        colors=style.flow_palette(picture.look.theme),
        linewidths=(scale.widths(scale.flow(steps[1:])) * POINTS_PER_PIXEL).tolist(),
        capstyle="projecting",
    )
    axes.add_collection(wedge)
    bar = style.rgb(style.flow_palette(picture.look.theme))[None]
    axes.imshow(bar, extent=(0, 1, -1, 0), aspect="auto")
    axes.spines[:].set_visible(False)
    axes.set_xticks(scale.position(scale.ticks()), map(format_flow, scale.ticks()))
    axes.tick_params(colors=colours.text, labelsize=9, length=2)
    axes.set(xlim=(0, 1), ylim=(-1, 1))
    add_text(figure, BORDER, 0.9, picture.legend_title, 9, colours.text)


def _draw_scale_bar(figure: Figure, metres_per_inch: float, colours: style.Colours) -> None:
    metres = style.round_down(2 * metres_per_inch)
    length, right = metres / metres_per_inch, figure.get_figwidth() - BORDER
    bar = add_axes(figure, right - length, 0.7, length, 0.07, colours)
    bar.spines[:].set(color=colours.text, linewidth=1.2)
    bar.spines["top"].set_visible(False)
    words = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    add_text(figure, right - length / 2, 0.84, words, 9, colours.text, ha="center")


def _draw_words(figure: Figure, picture: Picture) -> None:
    """Write the title, the travel and the credits, in smaller type where they would not fit."""
    colours = style.COLOURS[picture.look.theme]
    title = " ".join(picture.look.title.split())
    credits = textwrap.fill(picture.credits, max(180, len(picture.credits) * 2 // 3))
    top, others = figure.get_figheight(), len(figure.texts)
    add_text(figure, BORDER, top - 0.42, title, 18, colours.text, weight="bold")
    if (travel := picture.travel) is not None:
        colour, weight = (colours.warning, "bold") if travel.is_low else (colours.muted, "normal")
        add_text(figure, BORDER, top - 0.63, str(travel), 9, colour, weight=weight)
    add_text(figure, BORDER, 0.15, credits, 7.5, colours.muted)
    room = (figure.get_figwidth() - 2 * BORDER) * DPI
    for text in figure.texts[others:]:
        if (width := text.get_window_extent().width) > room:
            text.set_fontsize(float(text.get_fontsize()) * room / width)
