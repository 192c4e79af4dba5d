"""Direction bands, speeds and the difference map, on the same page as any printed flow map."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from trajflow_core import style
from trajflow_core.ask import Difference, Speeds
from trajflow_core.ask.speed import SPARSE_GAP
from trajflow_core.formatting import format_change
from trajflow_core.geometry.arrays import take_rows
from trajflow_core.model.network import Network
from trajflow_core.plot import bands, png
from trajflow_core.plot.picture import Bounds, Look, Picture, View
from trajflow_core.plot.speed_style import SPARSE_OPACITY, WIDTHS, SpeedStyle, class_colours

PIXELS_PER_INCH = 72 / png.POINTS_PER_PIXEL


def write_bands_png(directed: Network, side: bands.Side, look: Look, draft: Path) -> None:
    lines = directed.lines()
    view = View(f"Each direction on the {side}", lines, None)
    picture = _OneWay([view], directed.crs, look, directed.travel)

    def draw(axes: Axes, _: View, __: Picture, bounds: Bounds, metres_per_inch: float) -> None:
        pixel, scale = metres_per_inch / PIXELS_PER_INCH, picture.scale
        widths = bands.BAND_WIDENING * scale.widths(lines.flow)
        colours = np.array(scale.colours(lines.flow, look.theme))
        xy = bands.shift_to_side(lines.xy, lines.offsets, bands.band_offset(widths) * pixel, side)
        png.add_lines(axes, xy, lines.offsets, colours, widths)
        ways = bands.unbroken_ways(directed)
        place, ahead, way, segment = bands.arrows_along(ways.xy, ways.offsets, pixel)
        band = np.searchsorted(lines.first_edge, ways.first_edge[way] + segment, "right") - 1
        heads = list(bands.arrowheads(place, ahead, widths[band], pixel, side))
        outline = style.COLOURS[look.theme].background
        axes.add_collection(PolyCollection(heads, fc=colours[band], ec=outline, lw=0.4, zorder=3))
        axes.set(xlim=bounds[::2], ylim=bounds[1::2])

    png.write_png(picture, draft, draw_map=draw)


def write_difference_png(result: Difference, caption: str, look: Look, draft: Path) -> None:
    lines = result.lines()
    change = result.change[lines.first_edge]
    scale, (falls, rises) = bands.change_scale(change), bands.change_palettes(look.theme)

    def draw(axes: Axes, _: View, __: Picture, bounds: Bounds, ___: float) -> None:
        shade = scale.palette_index(abs(change))
        colours = np.where(change < 0, np.array(falls)[shade], np.array(rises)[shade])
        colours[change == 0] = bands.UNCHANGED[look.theme]
        png.add_lines(
            axes, lines.xy, lines.offsets, colours, bands.change_widths(scale, abs(change))
        )
        axes.set(xlim=bounds[::2], ylim=bounds[1::2])

    def draw_legend(figure: Figure, _: Picture) -> None:
        colours = style.COLOURS[look.theme]
        axes = png.add_axes(figure, png.BORDER, 0.66, png.LEGEND_WIDTH, 0.1, colours)
        bar = style.rgb([*falls[::-1], bands.UNCHANGED[look.theme], *rises])[None]
        axes.imshow(bar, extent=(-scale.high, scale.high, 0, 1), aspect="auto")
        ticks = sorted({sign * tick for tick in bands.change_ticks(scale) for sign in (-1, 1)})
        axes.set_xticks(ticks, map(format_change, ticks))
        axes.tick_params(colors=colours.text, labelsize=9, length=2)
        png.add_text(figure, png.BORDER, 0.9, f"Change in {result.unit}", 9, colours.text)

    picture = Picture([View(caption, lines, None)], result.network.crs, look, result.network.travel)
    png.write_png(picture, draft, draw_map=draw, draw_legend=draw_legend)


def write_speeds_png(
    result: Speeds, shading: SpeedStyle, side: bands.Side, look: Look, draft: Path
) -> None:
    lines, sparse = result.lines(), result.table["sparse"].to_numpy()
    palette, colours = class_colours(shading.measure, look.theme), style.COLOURS[look.theme]

    def draw(axes: Axes, _: View, __: Picture, ___: Bounds, metres_per_inch: float) -> None:
        widths = np.take(WIDTHS, shading.weight)
        shift = bands.band_offset(widths) * metres_per_inch / PIXELS_PER_INCH
        xy = bands.shift_to_side(lines.xy, lines.offsets, shift, side)
        shades = np.array([*palette, colours.road])[shading.classes]
        for chosen, opacity in (~sparse, 1.0), (sparse, SPARSE_OPACITY):
            points, offsets = take_rows(lines.offsets, np.flatnonzero(chosen))
            drawn = png.add_lines(axes, xy[points], offsets, shades[chosen], widths[chosen])
            drawn.set(capstyle="butt", alpha=opacity)

    def draw_legend(figure: Figure, _: Picture) -> None:
        axes = png.add_axes(figure, png.BORDER, 0.66, png.LEGEND_WIDTH, 0.1, colours)
        axes.imshow(style.rgb(palette)[None], extent=(0, len(palette), 0, 1), aspect="auto")
        axes.set_xticks(range(1, len(palette)), map(shading.words, shading.breaks))
        axes.tick_params(colors=colours.text, labelsize=9, length=2)
        words = f"{shading.title}, {shading.unit}. Wider lines are busier."
        words += f" Pale: fixes over {SPARSE_GAP:g} m apart." * bool(sparse.any())
        png.add_text(figure, png.BORDER, 0.9, words, 9, colours.text)

    picture = Picture([View(f"Each direction on the {side}", lines, None)], result.crs, look)
    png.write_png(picture, draft, draw_map=draw, draw_legend=draw_legend)


class _OneWay(Picture):
    @property
    def legend_title(self) -> str:
        return "Flow, one direction" + (" (log scale)" if self.look.log else "")
