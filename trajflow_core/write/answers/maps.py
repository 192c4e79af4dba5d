"""Direction bands and the difference map, on the same page as any printed flow map."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from trajflow_core.ask import Difference
from trajflow_core.model.arrays import Floats, Ints
from trajflow_core.model.network import Network
from trajflow_core.write import png, style
from trajflow_core.write.answers import marks
from trajflow_core.write.look import Bounds, Look, Picture, View

PIXELS_PER_INCH = 72 / png.POINTS_PER_PIXEL


def write_bands_png(directed: Network, side: marks.Side, look: Look, draft: Path) -> None:
    lines = directed.lines()
    view = View(f"Each direction on the {side}", lines, None)
    picture = _OneWay([view], directed.crs, look, directed.travel)

    def draw(axes: Axes, _: View, __: Picture, bounds: Bounds, metres_per_inch: float) -> None:
        pixel, scale = metres_per_inch / PIXELS_PER_INCH, picture.scale
        widths = marks.BAND_WIDENING * scale.widths(lines.flow)
        colours = np.array(scale.colours(lines.flow, look.theme))
        xy = marks.shift_to_side(lines.xy, lines.offsets, marks.band_offset(widths) * pixel, side)
        _add_lines(axes, xy, lines.offsets, colours, widths)
        ways = marks.unbroken_ways(directed)
        place, ahead, way, segment = marks.arrows_along(ways.xy, ways.offsets, pixel)
        band = np.searchsorted(lines.first_edge, ways.first_edge[way] + segment, "right") - 1
        heads = list(marks.arrowheads(place, ahead, widths[band], pixel, side))
        outline = style.COLOURS[look.theme].background
        axes.add_collection(PolyCollection(heads, fc=colours[band], ec=outline, lw=0.4, zorder=3))
        axes.set(xlim=bounds[::2], ylim=bounds[1::2])

    png.write_png(picture, draft, draw_map=draw)


def write_difference_png(result: Difference, caption: str, look: Look, draft: Path) -> None:
    lines = result.lines()
    change = result.change[lines.first_edge]
    scale, (falls, rises) = marks.change_scale(change), marks.change_palettes(look.theme)

    def draw(axes: Axes, _: View, __: Picture, bounds: Bounds, ___: float) -> None:
        shade = scale.shade(abs(change))
        colours = np.where(change < 0, np.array(falls)[shade], np.array(rises)[shade])
        colours[change == 0] = marks.UNCHANGED[look.theme]
        _add_lines(axes, lines.xy, lines.offsets, colours, marks.change_widths(scale, abs(change)))
        axes.set(xlim=bounds[::2], ylim=bounds[1::2])

    def draw_legend(figure: Figure, _: Picture) -> None:
        colours = style.COLOURS[look.theme]
        axes = png.add_axes(figure, png.BORDER, 0.66, png.LEGEND_WIDTH, 0.1, colours)
        bar = style.rgb([*falls[::-1], marks.UNCHANGED[look.theme], *rises])[None]
        axes.imshow(bar, extent=(-scale.high, scale.high, 0, 1), aspect="auto")
        ticks = sorted({sign * tick for tick in marks.change_ticks(scale) for sign in (-1, 1)})
        axes.set_xticks(ticks, map(marks.format_change, ticks))
        axes.tick_params(colors=colours.text, labelsize=9, length=2)
        png.add_text(figure, png.BORDER, 0.9, f"Change in {result.unit}", 9, colours.text)

    picture = Picture([View(caption, lines, None)], result.network.crs, look, result.network.travel)
    png.write_png(picture, draft, draw_map=draw, draw_legend=draw_legend)


class _OneWay(Picture):
    @property
    def legend_title(self) -> str:
        return "Flow, one direction" + (" (log scale)" if self.look.log else "")


def _add_lines(axes: Axes, xy: Floats, offsets: Ints, colours: np.ndarray, widths: Floats) -> None:
    order = np.argsort(widths, kind="stable")
    collection = LineCollection(
        [xy[offsets[line] : offsets[line + 1]] for line in order],
        colors=colours[order].tolist(),
        linewidths=(widths[order] * png.POINTS_PER_PIXEL).tolist(),
        capstyle="round",
        joinstyle="round",
        zorder=2,
    )
    axes.add_collection(collection, autolim=False)
