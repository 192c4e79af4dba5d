"""Error, map size and displacement against ε. A click on any of them chooses that ε."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh import events, models

from trajflow_app.web.charts.chart import CHART_OPTIONS, METHOD_COLOURS, Chart, chart_row
from trajflow_app.web.state.results import SweepPoint
from trajflow_app.web.state.session import Session, epsilon_step
from trajflow_app.web.widgets import INSET, column, follow, note

SNAP_SHARE = 0.025  # Of the axis: a click this near a point takes its ε, which is ready at once.
MARKER_COLOUR = "#3b8eea"
TITLES = {
    "miscounted": "Traffic miscounted (%)",
    "lines": "Lines on the map",
    "moved": "Trips moved (m)",
}


class Curves(NamedTuple):
    points: tuple[SweepPoint, ...]
    references: tuple[tuple[str, float], ...]
    largest: float


_NO_CURVES = Curves((), (("unblended", 0.0), ("raster", 0.0)), 1.0)


def make_charts() -> dict[str, Chart]:
    return {name: Chart(partial(_draw, name), _NO_CURVES, name) for name in TITLES}


class EpsilonCharts(pn.viewable.Viewer):
    def __init__(self, session: Session, charts: dict[str, Chart]) -> None:
        super().__init__()
        self._session, self._charts = session, charts
        line = partial(models.Span, dimension="height", line_color=MARKER_COLOUR)
        self._chosen = [line(line_width=2) for _ in charts]
        self._advised = [line(line_width=12, line_alpha=0.2) for _ in charts]
        for chart, *markers in zip(charts.values(), self._advised, self._chosen, strict=True):
            chart.figure.center.extend(markers)
            chart.figure.on_event(events.Tap, self._choose)
        figures = [chart.figure for chart in charts.values()]
        self._row = chart_row(*figures, margin=(4, INSET, 0, INSET))
        self._caption = note(margin=(0, INSET, 4, INSET))
        session.display.param.watch(lambda _: self._show(), "charts")
        follow(session, ["sweep", "results"], self._show)

    def __panel__(self) -> pn.Column:
        return column(self._row, self._caption, sizing_mode="stretch_both")

    def _curves(self, name: str) -> Curves:
        session = self._session
        results, nan = session.results.maps, float("nan")
        references = {"unblended": nan, "raster": nan}
        if not session.results.request.selection and name == "miscounted":
            references = {method: 100 * results[method].errors.miscounted for method in references}
        elif not session.results.request.selection and name == "lines" and not session.results.raw:
            references["unblended"] = results["unblended"].size
        largest = max([session.dataset.advice.largest, *(point.epsilon for point in session.sweep)])
        return Curves(session.sweep, tuple(references.items()), largest)

    def _show(self) -> None:
        session = self._session
        advice = session.dataset and session.dataset.advice
        self._row.visible = advice is not None
        if advice is None:
            self._caption.object = "There is nothing to tune without the routes."
        if advice is None or not session.display.charts:
            return
        for name, chart in self._charts.items():
            curves = self._curves(name)
            chart.show(curves)
            # An absent line keeps its layer, as a chart is updated in place.
            absent = {method.capitalize() for method, level in curves.references if np.isnan(level)}
            for item in chart.figure.legend.items:
                item.visible = item.label.value not in absent
        for chosen, advised in zip(self._chosen, self._advised, strict=True):
            chosen.location = session.results.request.aligning.epsilon
            advised.location = advice.epsilon
        self._caption.object = (
            "Click a chart to choose ε: look for a low error with trips moved little. "
            f"The line is your ε, and the band is the recommended {advice.epsilon:g} m."
        )

    def _choose(self, tap: events.Tap) -> None:
        advice = self._session.dataset.advice
        if advice is None or tap.x is None:
            return
        step, largest = epsilon_step(advice), self._curves("moved").largest
        gridded = round(round(min(max(tap.x, 0), largest) / step) * step, 1)
        known = [point.epsilon for point in self._session.sweep]
        nearest = min(known, key=lambda epsilon: abs(epsilon - tap.x), default=gridded)
        close = abs(nearest - tap.x) <= SNAP_SHARE * largest
        self._session.tuning.epsilon = nearest if close else gridded


def _draw(name: str, curves: Curves) -> Any:
    import holoviews as hv

    series = {"Aligned": name} if name != "moved" else {"Mean": "moved_mean", "Most": "moved_max"}
    values = {label: [getattr(p, field) for p in curves.points] for label, field in series.items()}
    references = dict(curves.references[: {"miscounted": 2, "lines": 1}.get(name, 0)])
    # Errors span decades, and the choice of ε lies among the smallest.
    log = name == "miscounted"
    floor, top = _value_range(np.concatenate([*values.values(), [*references.values()]]), log=log)
    layers, epsilons = [], [point.epsilon for point in curves.points]
    for label, value in values.items():
        data = (epsilons, np.maximum(value, floor), value)
        colour = "#8a94a6" if label == "Most" else METHOD_COLOURS["aligned"]
        hover = [("ε", "@x{0.[0]} m"), (TITLES[name], "@value{0,0.[00]}")]
        layers += [
            hv.Curve(data[:2], label=label).opts(color=colour, line_width=2),
            hv.Scatter(data, "x", ["y", "value"]).opts(color=colour, size=7, hover_tooltips=hover),
        ]
    for method, level in references.items():
        line = hv.Curve(([0, curves.largest], [max(level, floor)] * 2), label=method.capitalize())
        layers.append(line.opts(color=METHOD_COLOURS[method], line_dash="dashed", line_width=2))
    for layer in layers:
        layer.opts(default_tools=[], framewise=True, responsive=True)
    return hv.Overlay(layers).opts(
        **CHART_OPTIONS,
        title=f"{TITLES[name]} against ε",
        xlabel="",
        ylabel="",
        logy=log,
        xformatter="%g m",
        xticks=4,
        yformatter=models.NumeralTickFormatter(format="0,0.[00]"),
        xlim=(-0.03 * curves.largest, 1.05 * curves.largest),
        # The room at the top is for the legend.
        ylim=(floor / 1.2, top * (top / floor) ** 0.3) if log else (-0.05 * top, 1.3 * top),
    )


def _value_range(values: np.ndarray, *, log: bool) -> tuple[float, float]:
    positive = values[values > 0]
    if not len(positive):
        return (0.1 if log else 0.0), 1.0
    return (float(positive.min()) / 2 if log else 0.0), float(positive.max())
