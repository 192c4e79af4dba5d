"""Flows and travel times by hour, estimated against observed counts, and a map for each group."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from trajflow_core.ask.counts import GOOD_GEH, CountFit
from trajflow_core.ask.journeys import TravelTimes
from trajflow_core.ask.link import Link
from trajflow_core.model.network import Network
from trajflow_core.plot.figures import FONT_SIZE, add_legend, chart_axes, new_figure
from trajflow_core.plot.png import add_lines
from trajflow_core.style import COLOURS, SERIES, FlowScale, Theme

Size = tuple[float, float]
SMALL_MAP_WIDTH = 0.75  # Share of a line's usual width.
COUNT_ROOM = 1.15  # Times the highest bar, so that its number fits above it.
MINUTES_FROM = 180  # Seconds: longer times are easier to read in minutes.


def profile_chart(
    profile: pd.DataFrame, link: Link, theme: Theme, size: Size = (8.0, 3.0), per_day: bool = False
) -> Figure:
    """Return a bar for each hour, with the two directions one on the other."""
    figure = new_figure(size, theme)
    axes = chart_axes(
        figure, theme, "Hour of the day", "Flow per day" if per_day else "Flow, all days together"
    )
    forward, backward = (profile[name].fillna(0) for name in ("flow_forward", "flow_backward"))
    parts = {
        link.headings[0].capitalize(): (forward, SERIES[0]),
        link.headings[1].capitalize(): (backward, SERIES[1]),
        "Direction withheld": (profile["flow"].where(profile["flow_forward"].isna()), SERIES[-1]),
    }
    middles, base = profile["hour"] + 0.5, np.zeros(len(profile))
    for name, (flow, colour) in parts.items():
        if flow.any():
            axes.bar(middles, flow.fillna(0), 0.86, base, color=colour, label=name)
            base = base + flow.fillna(0)
    if (withheld := middles[profile["flow"].isna()]).any():
        crosses: dict[str, Any] = {"color": COLOURS[theme].muted, "clip_on": False, "markersize": 5}
        axes.plot(withheld, 0 * withheld, "x", label="Too few to show", **crosses)
    _by_hour(axes, theme, base.max(), whole=not per_day)
    return figure


def travel_time_chart(times: TravelTimes, theme: Theme, size: Size = (8.0, 3.0)) -> Figure:
    """Return each hour's median, on a bar from its 15th to its 85th percentile, and its trips."""
    figure, hours = new_figure(size, theme), times.hours.dropna()
    unit, seconds = ("Minutes", 60) if hours["p85_s"].max() > MINUTES_FROM else ("Seconds", 1)
    axes = chart_axes(
        figure, theme, "Hour of leaving, with the number of trips above each bar", unit
    )
    median, fast, slow = (hours[name] / seconds for name in ("median_s", "p15_s", "p85_s"))
    if len(hours):
        middles, spread = hours["hour"] + 0.5, "15th to 85th percentile"
        axes.bar(middles, slow - fast, 0.6, fast, color=SERIES[0], alpha=0.35, label=spread)
        axes.plot(middles, median, "o", color=SERIES[0], markersize=5, label="Median")
        look: dict[str, Any] = {"ha": "center", "size": FONT_SIZE, "color": COLOURS[theme].muted}
        for x, y, trips in zip(middles, slow, hours["trips"], strict=True):
            axes.annotate(f"{trips:,}", (x, y), (0, 4), textcoords="offset points", **look)
    _by_hour(axes, theme, COUNT_ROOM * slow.max() if len(hours) else 0, whole=False)
    return figure


def _by_hour(axes: Axes, theme: Theme, highest: float, *, whole: bool) -> None:
    axes.set_xticks(range(0, 25, 2), [f"{hour:02}:00" for hour in range(0, 25, 2)])
    axes.set(xlim=(0, 24), ylim=(0, 1.08 * (highest or 1)))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    if axes.get_legend_handles_labels()[0]:
        add_legend(axes, theme, 4)


def counts_chart(fit: CountFit, theme: Theme, size: Size = (5.0, 5.0)) -> Figure:
    """Return estimated against observed, with the line on which they would agree."""
    figure, sites = new_figure(size, theme), fit.compared
    estimated = "Flow of the sample" if fit.factor is None else f"Sample × {fit.factor:.4g}"
    axes = chart_axes(figure, theme, "Observed count", estimated)
    good = sites["geh"] < GOOD_GEH
    for name, chosen, colour, marker in (
        (f"GEH below {GOOD_GEH:g}", sites[good], SERIES[0], "o"),
        (f"{GOOD_GEH:g} or more", sites[~good], SERIES[4], "D"),
    ):
        dots: dict[str, Any] = {"marker": marker, "alpha": 0.75, "linewidths": 0, "clip_on": False}
        axes.scatter(chosen["observed"], chosen["estimate"], 24, colour, label=name, **dots)
    axes.axline((0, 0), slope=1, color=COLOURS[theme].muted, lw=0.8, ls="--", label="Equal")
    observed, estimate = (1.05 * (sites[name].max() or 1) for name in ("observed", "estimate"))
    # A small sample would lie flat on the axis if both axes had to be alike.
    top = max(observed, estimate) if estimate > observed / 3 else estimate
    axes.set(xlim=(0, max(observed, estimate)), ylim=(0, top))
    axes.grid(color=COLOURS[theme].road, linewidth=0.6)
    add_legend(axes, theme, 3)
    return figure


def small_maps(maps: Mapping[str, Network], scale: FlowScale, theme: Theme, size: Size) -> Figure:
    """Return maps of one network side by side, with one view and one scale."""
    figure = new_figure(size, theme)
    grid = figure.subplots(1, len(maps), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (name, network) in zip(grid, maps.items(), strict=True):
        lines = network.lines()
        colours, widths = (
            scale.colours(lines.flow, theme),
            SMALL_MAP_WIDTH * scale.widths(lines.flow),
        )
        add_lines(axes, lines.xy, lines.offsets, colours, widths).set_rasterized(True)
        title = textwrap.fill(name, 22, max_lines=2, placeholder="…")
        axes.set_title(title, size=FONT_SIZE, color=COLOURS[theme].text, parse_math=False)
        axes.set(aspect="equal")
        axes.axis("off")
    grid[0].autoscale_view()
    return figure
