"""The HTML of answers: charts, tables and legends. All text is escaped here."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from trajflow_app.web.map import captions
from trajflow_core.ask.speed import SPARSE_GAP
from trajflow_core.formatting import format_change
from trajflow_core.plot import bands
from trajflow_core.plot.speed_style import SPARSE_OPACITY, SpeedStyle, class_colours
from trajflow_core.report import Report
from trajflow_core.style import FlowScale, Theme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STRIP_SIZE = (10.5, 1.9)  # Inches: the shape of a chart under the maps.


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


def losses(report: Report) -> str:
    """Return a plain sentence on what an answer leaves out, after a space; or nothing."""
    lost = "; ".join(f"{reason} ({count:,})" for reason, count in report.dropped.items())
    return lost and f" Left out: {lost}."


def figures(values: Mapping[str, str]) -> str:
    cells = (f"<div><b>{escape(v)}</b><span>{escape(k)}</span></div>" for k, v in values.items())
    return f'<div class="figures">{"".join(cells)}</div>'


def table(
    columns: Sequence[str], rows: Iterable[Sequence[str]], notes: Mapping[str, str] | None = None
) -> str:
    """Return a table whose first column names its rows. A name may have a note under it."""
    small = {name: f" <small>{escape(note)}</small>" for name, note in (notes or {}).items()}
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in columns)
    body = "".join(
        f'<tr><th scope="row">{escape(name)}{small.get(name, "")}</th>{_cells(cells)}</tr>'
        for name, *cells in rows
    )
    return f'<div class="rows" tabindex="0"><table><tr>{head}</tr>{body}</table></div>'


def choice(name: str, value: str) -> str:
    """Return the attributes of a button that makes this choice in a `Clickable`."""
    return f'data-choice="{name}" data-value="{escape(value)}"'


def sortable_list(
    columns: Mapping[str, str], sort: str, rows: Iterable[Sequence[str]], street: str
) -> str:
    """Return a table whose headings choose the `sort`, and whose rows choose the `street`."""
    head = ""
    for number, (key, label) in enumerate(columns.items()):
        # Names are first sorted from A, and numbers from the largest.
        first, second = (f"-{key}", key) if number else (key, f"-{key}")
        state = {key: ' aria-sort="ascending"', f"-{key}": ' aria-sort="descending"'}.get(sort, "")
        pressed = choice("sort", second if sort == first else first)
        head += f'<th scope="col"{state}><button {pressed}>{escape(label)}</button></th>'
    body = "".join(
        f'<tr{" aria-current=true" * (name == street)}><th scope="row">'
        f"<button {choice('street', name)}>{escape(name)}</button></th>{_cells(cells)}</tr>"
        for name, *cells in rows
    )
    return f'<div class="rows list"><table><thead><tr>{head}</thead><tbody>{body}</table></div>'


def _cells(cells: Iterable[str]) -> str:
    return "".join(f"<td>{escape(cell)}</td>" for cell in cells)


def speed_key(style: SpeedStyle, sparse: bool, theme: Theme) -> str:
    colours = class_colours(style.measure, theme)
    share = 1 / len(colours)
    stops = ",".join(f"{each} 0 {(i + 1) * share:.1%}" for i, each in enumerate(colours))
    ramp = f'<i style="background:linear-gradient(to right,{stops});clip-path:none"></i>'
    ramp += "".join(
        f'<u style="left:{(i + 1) * share:.1%}">{style.words(limit)}</u>'
        for i, limit in enumerate(style.breaks)
    )
    key = captions.key(
        style.title,
        f"{style.unit}; wider is busier",
        f'<div class="ramp" style="width:19em">{ramp}</div>',
    )
    pale = f"{colours[-2]}{round(255 * SPARSE_OPACITY):02x}"
    return key + dot_key({f"Pale: fixes over {SPARSE_GAP:g} m apart": pale}) * sparse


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


def dot_key(colours: Mapping[str, str], square: str = "") -> str:
    """Return a round symbol for each name, but for the one that is `square`."""
    dots = (
        f'<span><i class="dot" style="background:{colour}{";border-radius:0" * (name == square)}">'
        f"</i>{escape(name)}</span>"
        for name, colour in colours.items()
    )
    return f'<div class="key" style="gap:0.5em">{"".join(dots)}</div>'
