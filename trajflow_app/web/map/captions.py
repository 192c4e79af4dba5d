"""The HTML around the maps: headings, figures, legend and hover text."""

from html import escape

import numpy as np

from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.map.glyphs import ACCENT
from trajflow_app.web.state.results import MapResult, Results
from trajflow_core.ask.selection import Selection
from trajflow_core.formatting import format_change, format_flow, format_share
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.model.travel import Travel
from trajflow_core.style import FlowScale, Theme, error_palette, flow_palette

WHAT_TO_SEE = (
    "The same trips, three ways: see which map draws each road once, with all its flow; "
    "<b>✓</b> marks the lowest error."
)
MOST_TICKS = 6  # That fit under the legend's ramp.


_MEANINGS = {
    "miscounted": "The share of all traffic, in view or not, that this map gets wrong. Maps "
    "that differ by no more than chance share the tick.",
    "mean error": "The paper's figure: the trips by which a flow is wrong, over all transects.",
    "lines": "Each runs from one junction or end to the next.",
    "raw lines": "Each runs on through many junctions, so compare the maps by their length.",
    "length": "Of all lines. A road that is drawn many times counts as often.",
}


def heading(title: str, caption: str, setting: str = "") -> str:
    title, caption, setting = map(escape, (title, caption, setting))
    return f'<h2>{title}<small>{setting}</small></h2><p title="{caption}">{caption}</p>'


def method_heading(method: str, results: Results | None) -> str:
    if method == "unblended":
        return heading("Unblended", "One road stays many lines, which split its flow")
    if method == "raster":
        size = f"{results.request.cell_size:g} m cells" if results else ""
        return heading("Raster", "Counts in a grid, with no roads or directions", size)
    caption = "One line a road, carrying its whole flow"
    if results is None or results.alignment is None:
        return heading("Aligned", caption)
    alignment, step = results.alignment, results.request.step
    if step is not None:
        caption = f"Step {step + 1} of {len(alignment.steps)}: {alignment.steps[step].stage}"
    elif results.request.corridor:
        caption = "Corridors: roads side by side are one line, with their whole flow"
    elif not alignment.converged:
        caption = "Still changing when the iteration limit stopped it"
    return heading("Aligned", caption, f"ε = {alignment.epsilon:g} m")


def figures(method: str, results: Results | None) -> str:
    if results is None or method not in results.maps:
        return ""
    result, parts = results.maps[method], []
    if result.errors is not None and len(result.errors):
        best = method in results.most_accurate
        parts.append(_figure(format_share(result.errors.miscounted), "miscounted", best=best))
        parts.append(_figure(format_error(result.errors.mean_error), "mean error"))
    return "".join(parts + _size_figures(result, line_noun(method, results)))


def line_noun(method: str, results: Results) -> str:
    return "raw lines" if results.shows_tracks(method) else "lines"


def travel_line(travel: Travel | None) -> str:
    """Return how much of the recorded travel is on the maps; as a warning if that is little."""
    if travel is None:
        return ""
    kind, remedy = (
        (' class="low" role="alert"', " See the Data tab.") if travel.is_low else ("", "")
    )
    words = f"<b>{escape(travel.headline())}.</b>{remedy}<span>{escape(travel.remainder())}</span>"
    return f'<p{kind} title="{escape(str(travel))}">{words}</p>'


def warning_lines(warnings: list[str]) -> str:
    return "".join(f'<p class="low" role="alert">{escape(each)}</p>' for each in warnings)


def format_error(error: float) -> str:
    return f"{error:.2f}" if 0.005 <= error < 10 else format_flow(error)


def flow_key(scale: FlowScale, theme: Theme, unit: str, title: str = "Flow") -> str:
    ticks = scale.ticks()
    marks = "".join(
        f'<u style="left:{scale.position(tick):.1%}">{_short(tick)}</u>'
        for tick in ticks[:: len(ticks) // (MOST_TICKS + 1) + 1]
    )
    ramp = (
        f'<i style="background:linear-gradient(to right,{",".join(flow_palette(theme)[::7])})"></i>'
    )
    kind = "log" if scale.log else "linear"
    return key(title, f"{unit}, {kind} scale", f'<div class="ramp">{ramp}{marks}</div>')


def flow_unit(selection: Selection) -> str:
    return "trips per day" if selection.keep.per_day else "trips"


def error_key(results: Results, theme: Theme, *, matched: bool) -> str:
    scale, errors = results.error_scale, results.maps["aligned"].errors
    if errors is None or not errors.has_traffic:
        return ""
    dots = ['<span><i class="dot quiet" style="border:1px solid"></i>exact</span>']
    for error in (scale.low, float(f"{np.sqrt(scale.low * scale.high):.1g}"), scale.high):
        colour = error_palette(theme)[int(scale.palette_index(error))]
        dots.append(f'<span><i class="dot" style="background:{colour}"></i>{_short(error)}</span>')
    dots.append("<span>−n: undercounted</span>")
    counted = f"counts across a width of about {errors.width:.0f} m"
    if matched:  # A wrong match is in the counts too, so they cannot show it.
        counted = f"the routes as matched, across about {errors.width:.0f} m"
    if (corridor := results.request.corridor) and results.request.width is None:
        counted = f"all trips on roads within {corridor:g} m"
    reference = "the true flow" if errors.kind == "truth" else counted
    return key("Error", f"against {reference}", "".join(dict.fromkeys(dots)))


def off_network_key(theme: Theme) -> str:
    dash = f'<i class="dash" style="border-color:{ACCENT[theme]}"></i>'
    return f'<div class="key"><span>{dash}Off the network</span></div>'


def table(caption: str, rows: dict[str, str]) -> str:
    """Return one part of a hover tip."""
    cells = "".join(f"<tr><td>{escape(k)}</td><td>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table><caption>{escape(caption)}</caption>{cells}</table>"


def transect_table(errors: TransectErrors, row: int) -> str:
    estimate, reference = errors.estimate[row], errors.reference[row]
    rows = {
        "Estimate": format_flow(estimate),
        "True flow" if errors.kind == "truth" else "Routes counted (proxy)": format_flow(reference),
        "Error": "none" if errors.error[row] == 0 else format_change(estimate - reference),
    }
    if errors.extent is not None:
        rows["Width"] = f"{errors.extent[row, 1] - errors.extent[row, 0]:.0f} m"
    return table("Transect: tap to see its routes", rows)


def _size_figures(result: MapResult, noun: str) -> list[str]:
    if isinstance(result.shapes, Cells):
        return [_figure(f"{result.size:,}", "cells"), _figure("–", "no lines")]
    kilometres = result.shapes.length / 1000
    length = f"{kilometres:,.{1 if kilometres < 100 else 0}f} km"
    return [_figure(length, "length"), _figure(f"{result.size:,}", noun)]


def _figure(value: str, name: str, *, best: bool = False) -> str:
    mark = ' class="best"' if best else ""
    tip = _MEANINGS.get(name, "") + " ✓ marks the lowest, or too close to it to tell." * best
    return f'<div{mark} title="{tip}"><b>{value}</b><span>{name}</span></div>'


def key(title: str, unit: str, content: str) -> str:
    """Return one entry of the legend. Only `content` is HTML."""
    words = f"<b>{escape(title)}</b><small>{escape(unit)}</small>"
    return f'<div class="key"><span>{words}</span>{content}</div>'


def _short(value: float) -> str:
    for size, letter in ((1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:.3g}{letter}"
    return format_flow(value)
