"""How large the errors are, and a table of the worst that flies the maps to a row."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent

from trajflow_app.web.charts.chart import CHART_OPTIONS, METHOD_COLOURS, Chart, chart_row
from trajflow_app.web.state.places import JUNCTION, Transect, view_around, worst_transects
from trajflow_app.web.state.results import Results
from trajflow_app.web.widgets import INSET, follow
from trajflow_app.web.workspace import Workspace
from trajflow_core.formatting import format_change, format_flow
from trajflow_core.measure.settings import METHODS
from trajflow_core.style import round_down

WORST_ROWS = 25
BIN_STEPS = (
    1,
    3,
    10,
    30,
    100,
)  # Upper ends of the histogram's bins, in the lightest trip's weight.
BAR_WIDTH = 0.26  # Of a bin.


class Histogram(NamedTuple):
    labels: tuple[str, ...]
    shares: tuple[tuple[float, ...], ...]
    """For each method, the percentage of its transects in each bin."""


class PickTable(JSComponent):
    """An HTML table whose rows with `data-row` can be picked by pointer or keyboard."""

    html = param.String()

    _esm = """
    export function render({model}) {
      const table = document.createElement("table")
      const show = () => { table.innerHTML = model.html }
      model.on("html", show)
      show()
      table.onclick = ({target}) => {
        const row = target.closest("[data-row]")
        if (!row) return
        for (const other of table.rows) other.classList.toggle("picked", other === row)
        model.send_msg(+row.dataset.row)
      }
      return table
    }"""
    _stylesheets: ClassVar = [
        """
        :host > div { position: absolute; inset: 0; overflow: auto; }
        table { width: 100%; border-collapse: collapse; font: 13px Roboto, sans-serif; }
        th, td { padding: 3px 10px; text-align: right; white-space: nowrap; }
        th { position: sticky; top: 0; background: var(--mui-palette-background-paper); }
        [data-row] { cursor: pointer; border-top: 1px solid var(--mui-palette-divider); }
        [data-row]:hover, .picked { background: var(--mui-palette-action-selected); }
        button { border: 0; background: none; cursor: pointer; font: inherit;
                 color: var(--mui-palette-primary-main); }"""
    ]

    def __init__(self, on_pick: Callable[[int], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_pick = on_pick

    def _handle_msg(self, data: int) -> None:
        self._on_pick(int(data))


def make_histogram() -> Chart:
    return Chart(_draw, histogram(None), "histogram")


class ErrorCharts(pn.viewable.Viewer):
    method = param.Selector(
        objects={name.capitalize(): name for name in METHODS}, default="aligned"
    )

    def __init__(self, workspace: Workspace, chart: Chart) -> None:
        super().__init__()
        self._session, self._maps, self._chart = workspace.session, workspace.maps, chart
        self._worst: list[Transect] = []
        self._table = PickTable(self._fly_to, sizing_mode="stretch_both", margin=0)
        self.param.watch(lambda _: self._show(), "method")
        self._session.display.param.watch(lambda _: self._show(), "charts")
        follow(self._session, "results", self._show)

    def __panel__(self) -> pn.Row:
        choice = pmui.RadioButtonGroup.from_param(
            self.param.method,
            label="Worst transects",
            size="small",
            orientation="vertical",
            width=116,
            css_classes=["buttons"],
            margin=(4, INSET),
        )
        return chart_row(self._chart.figure, choice, self._table, margin=(4, INSET))

    def _show(self) -> None:
        if self._session.display.charts:
            self._chart.show(histogram(self._session.results))
            self._list_worst()

    def _list_worst(self) -> None:
        results = self._session.results
        if results is None or results.reference is None:
            self._worst, self._table.html = [], "<tr><td>There are no errors to list.</td></tr>"
            return
        self._worst = worst_transects(results, self.method, WORST_ROWS)
        errors = results.maps[self.method].errors
        reference = "True flow" if errors.kind == "truth" else "Proxy count"
        rows = [f"<tr><th>Error</th><th>Estimate</th><th>{reference}</th><th></th></tr>"]
        for rank, (_, row) in enumerate(self._worst):
            estimate, known = errors.estimate[row], errors.reference[row]
            cells = (
                f"<b>{format_change(estimate - known)}</b>",
                format_flow(estimate),
                format_flow(known),
            )
            columns = "".join(f"<td>{cell}</td>" for cell in (*cells, "<button>Show</button>"))
            rows.append(f'<tr data-row="{rank}">{columns}</tr>')
        if not self._worst:
            rows.append('<tr><td colspan="4">Every transect is exact.</td></tr>')
        self._table.html = "".join(rows)

    def _fly_to(self, rank: int) -> None:
        if 0 <= rank < len(self._worst):
            transect = self._worst[rank]
            x, y = self._session.results.maps[transect.method].dots.xy[transect.row]
            self._session.display.errors = True
            self._maps.fly_to(view_around(x, y, JUNCTION))
            self._session.transect = transect


def histogram(results: Results | None) -> Histogram:
    edges = np.array([0, *BIN_STEPS]) * (round_down(results.flow_range[0]) if results else 1)
    labels = ("exact", *(f"≤ {format_flow(edge)}" for edge in edges[1:]), "more")
    shares = []
    for method in METHODS:
        result = results.maps.get(method) if results else None
        error = result.dots.error if result and result.dots else np.empty(0)
        counts = np.bincount(np.searchsorted(edges, error), minlength=len(labels))
        shares.append(tuple(100 * counts / max(len(error), 1)))
    return Histogram(labels, tuple(shares))


def _draw(data: Histogram) -> Any:
    import holoviews as hv

    bars = []
    for place, (method, shares) in enumerate(zip(METHODS, data.shares, strict=True)):
        left = np.arange(len(shares)) + (place - len(METHODS) / 2) * BAR_WIDTH
        boxes = hv.Rectangles((left, 0, left + BAR_WIDTH, shares), label=method.capitalize())
        hover = [(method.capitalize(), "@top{0.0}%")]
        look = {"color": METHOD_COLOURS[method], "line_color": None, "hover_tooltips": hover}
        bars.append(boxes.opts(**look, show_legend=True, default_tools=[], responsive=True))
    return hv.Overlay(bars).opts(
        **CHART_OPTIONS,
        title="Share of transects by size of error (trips)",
        xlabel="",
        ylabel="",
        xticks=list(enumerate(data.labels)),
        yformatter="%d%%",
        xlim=(-0.6, len(data.labels) - 0.4),
        ylim=(0, 100),
        gridstyle={"xgrid_line_color": None},
    )
