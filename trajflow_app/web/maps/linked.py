"""The three linked maps of one session."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from html import escape
from itertools import count

import panel as pn
import param
from bokeh.models import Range1d

from trajflow_app.web.compute.comparison import METHODS
from trajflow_app.web.compute.places import showcase
from trajflow_app.web.draw.viewport import Box, Viewport
from trajflow_app.web.maps import probe, words
from trajflow_app.web.maps.glyphs import Glyphs, add_navigation, map_plot
from trajflow_app.web.maps.layers import Layers
from trajflow_app.web.maps.painter import Layer, Painter
from trajflow_app.web.maps.stage import Stage
from trajflow_app.web.maps.tiles import Tiles, TileSet, tile_set
from trajflow_app.web.state.link import Link
from trajflow_app.web.state.session import Session
from trajflow_core.write.style import COLOURS

CITY_MARGIN = 0.04  # Share of the data's extent left clear around it.
LARGEST_FRAME = 8192  # Pixels.


@dataclass(frozen=True)
class Spotlight:
    """Shows the aligned map alone and large, for a question that draws on it."""

    title: str
    caption: str = ""
    legend: str | None = None
    """HTML in place of the usual legend."""
    flows: bool = True
    """False hides the flow lines and their labels."""
    tip: Callable[[float, float], str] | None = None
    """Returns hover HTML for a point in Web Mercator, in place of the usual."""


class LinkedMaps(param.Parameterized):
    viewport = param.Parameter(None, doc="The Viewport on screen, once the browser has said.")
    spotlight = param.Parameter(None, doc="A Spotlight, or None for the usual maps.")
    on_tap = param.Callable(
        None, doc="Takes a tap's x and y in Web Mercator, instead of transects."
    )

    def __init__(self, session: Session, link: Link) -> None:
        super().__init__()
        self._session, self._link, self._flights = session, link, count()
        self.x_range, self.y_range = Range1d(syncable=False), Range1d(syncable=False)
        self.plots = {
            method: map_plot(self.x_range, self.y_range, sizing_mode="stretch_both", name=method)
            for method in METHODS
        }
        for plot in self.plots.values():
            add_navigation(plot)
        self.glyphs, self._painter = Glyphs(), Painter(session.jobs)
        self._tiles = Tiles(self.plots.values())
        self._tile_set: TileSet | None = None
        self._layers = Layers(session, self)
        self.stage = Stage(
            self._on_pointer,
            plots=[pn.pane.Bokeh(plot) for plot in self.plots.values()],
            methods=list(METHODS),
            sizing_mode="stretch_both",
            margin=0,
        )
        self._follow_session()

    @property
    def shown(self) -> list[str]:
        """The methods on screen, left to right."""
        display, comparison = self._session.display, self._session.comparison
        if self.spotlight is not None or (comparison and len(comparison.results) == 1):
            return ["aligned"]
        return list(dict.fromkeys([display.left, display.right] if display.present else METHODS))

    def add_layer(self, layer: Layer) -> None:
        self._painter.add(layer)

    def fly_to(self, box: Box) -> None:
        self.stage.target = [*map(float, box), next(self._flights)]

    def show_city(self) -> None:
        if self._session.study is not None:
            self.fly_to(self._session.study.extent.grown(CITY_MARGIN))

    def repaint(self, *_: object) -> None:
        """Redraw every layer whose recipe has changed."""
        if self.viewport is not None and self._session.comparison is not None:
            self._painter.paint(self.viewport)
            self._show_jobs()

    def _follow_session(self) -> None:
        session, stage = self._session, self.stage
        session.param.watch(self._frame_study, "study")
        session.param.watch(self._refresh, "comparison")
        session.param.watch(self.repaint, "transect")
        session.display.param.watch(self._refresh, list(session.display.param))
        self.param.watch(self._refresh, "spotlight")
        session.jobs.param.watch(self._show_jobs, ["running", "status", "error"])
        self._link.param.watch(lambda event: setattr(stage, "query", event.new), "query")
        stage.param.watch(self._on_viewport, "viewport")
        stage.param.watch(lambda event: setattr(session.jobs, "error", event.new), "message")
        stage.param.watch(lambda event: setattr(session.display, "swipe", event.new), "swipe")
        self._refresh()
        self._show_jobs()

    def _frame_study(self, event: param.parameterized.Event) -> None:
        """Keep the view if it shows the new data, as a link's or the last demo's does."""
        session, view = self._session, self._link.view
        same_place = event.old is None or (session.is_demo and event.old.project.truth is not None)
        if view is not None and same_place:
            if event.old is None:
                self.fly_to(view)
        elif session.is_demo and (place := showcase(session.comparison)):
            self.fly_to(place)
        else:
            self.show_city()

    def _on_viewport(self, event: param.parameterized.Event) -> None:
        *corners, width, height = event.new
        box = Box(*map(float, corners))
        if min(box.size) > 0 and min(width, height) > 0:
            shrink = max(1, width / LARGEST_FRAME, height / LARGEST_FRAME)
            self.viewport = Viewport(box, round(width / shrink), round(height / shrink))
            self._link.view = box
            self.repaint()

    def _refresh(self, *_: object) -> None:
        display, comparison = self._session.display, self._session.comparison
        headings = [words.method_heading(method, comparison) for method in METHODS]
        if self.spotlight is not None:
            headings[-1] = words.heading(self.spotlight.title, self.spotlight.caption)
        judged = comparison if self.spotlight is None else None  # A question shows other values.
        self.glyphs.set_theme(display.theme)
        self._choose_tiles()
        self.repaint()
        self.stage.param.update(
            shown=self.shown,
            swipe=display.swipe,
            large=display.present,
            ground=COLOURS[display.theme].background,
            headings=headings,
            figures=[words.figures(method, judged) for method in METHODS],
            travel=words.travel_line(comparison and comparison.scene.aligned.travel),
            legend=self._layers.legend(),
            credit=self._credit(),
        )

    def _credit(self) -> str:
        study = self._session.study
        credits = [self._tile_set.credit] if self._tile_set else []
        if study is not None and study.credit and "OpenStreetMap" not in "".join(credits):
            credits.append(escape(study.credit))
        return ". ".join(credits)

    def _choose_tiles(self) -> None:
        wanted = tile_set(self._layers.basemap, self._session.display.theme)
        if wanted == self._tile_set:
            return
        self._tile_set = wanted
        self._session.jobs.cancel("tiles")
        self._tiles.hide()
        if wanted is not None:
            show = partial(self._tiles.show, wanted)
            self._session.jobs.start("tiles", lambda _: wanted.url(), show)

    def _show_jobs(self, *_: object) -> None:
        jobs = self._session.jobs
        busy = jobs.busy
        starting = self._session.comparison is None and not jobs.error
        waiting = ("Starting", 0.0) if starting else ("Working", 0.0) if busy else ()
        self.stage.param.update(busy=busy, status=list(jobs.status or waiting), message=jobs.error)
        if not busy:
            self.stage.drawn = self.stage.viewport

    def _on_pointer(self, kind: str, method: str, x: float, y: float) -> None:
        session, view = self._session, self.viewport
        ready = view is not None and method in session.comparison.results
        transect = None
        if ready and self._layers.errors_shown:
            transect = probe.transect_at(session.comparison, method, x, y, view)
        if kind == "tap" and self.on_tap is not None:
            self.on_tap(x, y)
        elif kind == "tap":
            session.transect = transect
        elif not ready:
            self.stage.show_tip("")
        elif self.spotlight is not None and self.spotlight.tip is not None:
            self.stage.show_tip(self.spotlight.tip(x, y))
        else:
            tip = probe.flows_at(session.comparison, method, x, y, view, session.study.projection)
            if transect is not None:
                tip += words.transect_table(session.comparison.results[method].errors, transect.row)
            self.stage.show_tip(tip)
