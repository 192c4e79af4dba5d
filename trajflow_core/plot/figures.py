"""What the charts share: a figure in the theme's colours, and saving it."""

import io
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from trajflow_core.atomic import PathLike, check_extension, replacing
from trajflow_core.plot.picture import OWN_CREDIT, Look
from trajflow_core.style import COLOURS, DPI, Theme

CHART_FORMATS = (".png", ".svg", ".pdf")
FONT_SIZE = 9  # Points.
LETTERS_PER_INCH = 10  # Of a title.


def new_figure(size: tuple[float, float], theme: Theme) -> Figure:
    return Figure(size, facecolor=COLOURS[theme].background, layout="constrained")


def chart_axes(figure: Figure, theme: Theme, x_label: str, y_label: str) -> Axes:
    colours, axes = COLOURS[theme], figure.add_subplot(facecolor="none", axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(colours.muted)
    axes.tick_params(colors=colours.muted, labelcolor=colours.text, labelsize=FONT_SIZE, length=2)
    axes.grid(axis="y", color=colours.road, linewidth=0.6)
    axes.set_xlabel(x_label, color=colours.muted, size=FONT_SIZE)
    axes.set_ylabel(y_label, color=colours.muted, size=FONT_SIZE)
    return axes


def add_legend(axes: Axes, theme: Theme, columns: int) -> None:
    place: dict[str, Any] = {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "borderpad": 0,
        "ncols": columns,
    }
    spacing: dict[str, Any] = {"columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.4}
    axes.legend(
        **place, **spacing, frameon=False, fontsize=FONT_SIZE, labelcolor=COLOURS[theme].text
    )


def save_chart(figure: Figure, path: PathLike, look: Look) -> None:
    """Write a chart under its title, as .png, .svg or .pdf."""
    extension, colours = check_extension(path, CHART_FORMATS), COLOURS[look.theme]
    letters = int(figure.get_figwidth() * LETTERS_PER_INCH)
    title = textwrap.fill(look.title, letters)
    credits = textwrap.fill(" · ".join(filter(None, [look.credits, OWN_CREDIT])), letters * 3 // 2)
    figure.set_figheight(figure.get_figheight() + 0.5 + 0.2 * (title + credits).count("\n"))
    figure.suptitle(title, x=0.01, ha="left", size=11, weight="bold", color=colours.text)
    figure.supxlabel(credits, x=0.01, ha="left", size=7, color=colours.muted)
    content = io.BytesIO()  # On a full disk, Matplotlib's PDF writer fails in its own clean-up.
    plain_text(figure).savefig(content, format=extension[1:], dpi=DPI)
    with replacing(path) as draft:
        draft.write_bytes(content.getbuffer())


def plain_text(figure: Figure) -> Figure:
    """Keep Matplotlib from reading a user's $ signs as mathematics."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure
