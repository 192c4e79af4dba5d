"""The three plots of one session, which of them are on screen, and their layers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import param
from bokeh.models import Range1d

from trajflow_app.web.map.glyphs import Glyphs, add_navigation, map_plot
from trajflow_app.web.map.painter import Layer, Painter
from trajflow_app.web.state.session import Session
from trajflow_core.measure.settings import METHODS


@dataclass(frozen=True)
class SingleMap:
    """Shows the aligned map alone and large, for a question that draws on it."""

    title: str
    caption: str = ""
    legend: str | None = None
    """HTML in place of the usual legend."""
    flows: bool = True
    """False hides the flow lines and their labels."""
    tip: Callable[[float, float], str] | None = None
    """Returns hover HTML for a point in Web Mercator, in place of the usual."""


class Plots(param.Parameterized):
    viewport = param.Parameter(None, doc="The Viewport on screen, once the browser has said.")
    narrow = param.Boolean(False, doc="The frame has no room for maps side by side.")
    street = param.String("", doc="The name of the street that a search found.")
    single_map = param.Parameter(None, doc="A SingleMap, or None for the usual maps.")

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.x_range, self.y_range = Range1d(syncable=False), Range1d(syncable=False)
        self.plots = {
            method: map_plot(self.x_range, self.y_range, sizing_mode="stretch_both", name=method)
            for method in METHODS
        }
        for plot in self.plots.values():
            add_navigation(plot)
        self.glyphs, self._painter = Glyphs(), Painter(session.jobs)

    @property
    def shown(self) -> list[str]:
        """The methods on screen, left to right."""
        display = self._session.display
        if self.layout == "swipe":
            return list(dict.fromkeys([display.left, display.right]))
        return {"aligned only": ["aligned"], "one": [display.method]}.get(
            self.layout, list(METHODS)
        )

    @property
    def layout(self) -> Literal["three", "swipe", "one", "aligned only"]:
        """The maps' arrangement. With "one", the user picks which map."""
        display, results = self._session.display, self._session.results
        if self.single_map is not None or (results and len(results.maps) == 1):
            return "aligned only"
        if display.one_map or self.narrow:
            return "one"
        return "swipe" if display.present else "three"

    def add_layer(self, layer: Layer) -> None:
        self._painter.add(layer)
