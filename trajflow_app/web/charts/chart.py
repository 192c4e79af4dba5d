"""Chart: a HoloViews plot that is built in a worker and then updated in place."""

from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.document import Document
from bokeh.models import Plot

from trajflow_app.web.late import import_late

# Okabe and Ito's colours, which stay distinct for colour-blind eyes and on either background.
METHOD_COLOURS = {"unblended": "#d55e00", "raster": "#cc79a7", "aligned": "#009e73"}
CHART_OPTIONS: dict[str, Any] = {
    "responsive": True,
    "toolbar": None,
    "default_tools": [],
    "active_tools": [],
    "shared_axes": False,
    "show_grid": True,
    "framewise": True,
    "legend_position": "top_right",
    "legend_opts": {"orientation": "horizontal", "padding": 0, "margin": 2, "title": ""},
    "fontsize": {"title": "13px", "labels": "12px", "ticks": "11px", "legend": "11px"},
}
# A chart needs this width for its legend. The edge of the next shows that the row scrolls.
_SCROLLING = """
:host { overflow: auto hidden; min-width: 0; }
:host > div:not(.buttons) { min-width: 310px !important; }"""


def chart_row(*items: Any, margin: tuple[int, ...]) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_both", margin=margin, stylesheets=[_SCROLLING])


class Chart:
    """Importing HoloViews and laying out a plot take seconds, so make this in a worker."""

    def __init__(self, draw: Callable[[Any], Any], data: Any, name: str) -> None:
        hv = import_late("holoviews")
        import_late("holoviews.plotting.bokeh")
        self._pipe = hv.streams.Pipe(data=data)
        dynamic = hv.DynamicMap(lambda data: draw(data), streams=[self._pipe])
        self._drawing = hv.renderer("bokeh").get_plot(dynamic)
        # It has joined the process's default document, which would keep it alive for ever.
        self._drawing.document = Document()
        self.figure: Plot = self._drawing.state
        # HoloViews turns WebGL on, which is many times slower where it runs in software.
        self.figure.update(name=name, output_backend="canvas", sizing_mode="stretch_both")

    def show(self, data: Any) -> None:
        if data != self._pipe.data:
            self._pipe.send(data)
