"""The HTML of answers: charts, tables and legends. All text is escaped here."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from trajflow_app.web.map import captions
from trajflow_core.formatting import format_change
from trajflow_core.plot import bands
from trajflow_core.style import FlowScale, Theme

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture(figure: Figure, description: str) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", transparent=True, dpi=200)
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    return f'<img src="{source}" alt="{escape(description)}">'


def card(place: str, content: str) -> str:
    return f'<div class="ground"><section class="answer {place}">{content}</section></div>'


def heading(title: str, caption: str = "") -> str:
    return f"<header><h3>{escape(title)}</h3><p>{escape(caption)}</p></header>"


def remark(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def figures(values: Mapping[str, str]) -> str:
    cells = (f"<div><b>{escape(v)}</b><span>{escape(k)}</span></div>" for k, v in values.items())
    return f'<div class="figures">{"".join(cells)}</div>'


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose first column names its rows."""
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in columns)
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    return f'<div class="rows" tabindex="0"><table><tr>{head}</tr>{body}</table></div>'


def change_key(scale: FlowScale, unit: str, theme: Theme) -> str:
    falls, rises = bands.change_palettes(theme)
    colours = ",".join([*falls[::-9], bands.UNCHANGED[theme], *rises[::9]])
    ticks = sorted({sign * tick for tick in bands.change_ticks(scale) for sign in (-1, 1)})
    labels = "".join(
        f'<u style="left:{(1 + tick / scale.high) / 2:.1%}">{format_change(tick)}</u>'
        for tick in ticks
    )
    waist = "polygon(0 0,50% 35%,100% 0,100% 100%,50% 65%,0 100%)"
    ramp = f'<i style="background:linear-gradient(to right,{colours});clip-path:{waist}"></i>'
    return captions.key(
        "Change", unit, f'<div class="ramp" style="width:20em">{ramp}{labels}</div>'
    )


def dot_key(colours: Mapping[str, str]) -> str:
    dots = (
        f'<span><i class="dot" style="background:{colour}"></i>{escape(name)}</span>'
        for name, colour in colours.items()
    )
    return f'<div class="key" style="gap:0.5em">{"".join(dots)}</div>'
