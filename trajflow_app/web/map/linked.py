"""The plots in their frame, kept in step with the session, the camera and the pointer."""

from __future__ import annotations

from html import escape
from itertools import count

import panel as pn
import param

from trajflow_app.web.draw.viewport import Box, Viewport
from trajflow_app.web.map import captions, probe
from trajflow_app.web.map.layers import Layers
from trajflow_app.web.map.plots import Plots
from trajflow_app.web.map.stage import Stage
from trajflow_app.web.map.tiles import TileSet, tile_set
from trajflow_app.web.state.places import showcase
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_core.measure.settings import METHODS
from trajflow_core.style import COLOURS

CITY_MARGIN = 0.04  # Share of the data's extent left clear around it.
LARGEST_FRAME = 8192  # Pixels.


class LinkedMaps(Plots):
    on_tap = param.Callable(
        None, doc="Takes a tap's x and y in Web Mercator, instead of transects."
    )

    def __init__(self, session: Session, url: PageUrl) -> None:
        super().__init__(session)
        self._url, self._flights = url, count()
        self._layers = Layers(session, self)
        self.stage = Stage(
            self._on_pointer,
            plots=[pn.pane.Bokeh(plot) for plot in self.plots.values()],
            methods=list(METHODS),
            sizing_mode="stretch_both",
            margin=0,
        )
        self._follow_session()

    def fly_to(self, box: Box) -> None:
        self.stage.target = [*map(float, box), next(self._flights)]

    def show_city(self) -> None:
        if self._session.dataset is not None:
            self.fly_to(self._session.dataset.extent.grown(CITY_MARGIN))

    def repaint(self, *_: object) -> None:
        """Redraw every layer whose drawing has changed."""
        if self.viewport is not None and self._session.results is not None:
            self._painter.paint(self.viewport)
            self._show_jobs()

    def _follow_session(self) -> None:
        session, stage = self._session, self.stage
        session.param.watch(self._frame_dataset, "dataset")
        session.param.watch(self._refresh, "results")
        session.param.watch(self.repaint, "transect")
        session.display.param.watch(self._refresh, list(session.display.param))
        self.param.watch(self._refresh, "single_map")
        session.jobs.param.watch(self._show_jobs, ["running", "status", "error"])
        self._url.param.watch(lambda event: setattr(stage, "query", event.new), "query")
        stage.param.watch(self._on_viewport, "viewport")
        stage.param.watch(lambda event: setattr(session.jobs, "error", event.new), "message")
        stage.param.watch(lambda event: setattr(session.display, "swipe", event.new), "swipe")
        self._refresh()
        self._show_jobs()

    def _frame_dataset(self, event: param.parameterized.Event) -> None:
        """Keep the view if it shows the new data, as a link's or the last demo's does."""
        session, view = self._session, self._url.view
        same_place = event.old is None or (session.is_demo and event.old.project.truth is not None)
        if view is not None and same_place:
            if event.old is None:
                self.fly_to(view)
        elif session.is_demo and (place := showcase(session.results)):
            self.fly_to(place)
        else:
            self.show_city()

    def _on_viewport(self, event: param.parameterized.Event) -> None:
        *corners, width, height = event.new
        box = Box(*map(float, corners))
        if min(box.size) > 0 and min(width, height) > 0:
            shrink = max(1, width / LARGEST_FRAME, height / LARGEST_FRAME)
            self.viewport = Viewport(box, round(width / shrink), round(height / shrink))
            self._url.view = box
            self.repaint()

    def _refresh(self, *_: object) -> None:
        display, results = self._session.display, self._session.results
        headings = [captions.method_heading(method, results) for method in METHODS]
        if self.single_map is not None:
            headings[-1] = captions.heading(self.single_map.title, self.single_map.caption)
        judged = results if self.single_map is None else None  # A question shows other values.
        self.glyphs.set_theme(display.theme)
        tiles = tile_set(self._layers.basemap, display.theme)
        self.repaint()
        self.stage.param.update(
            shown=self.shown,
            swipe=display.swipe,
            large=display.present,
            ground=COLOURS[display.theme].background,
            headings=headings,
            figures=[captions.figures(method, judged) for method in METHODS],
            travel=captions.travel_line(results and results.maps["aligned"].flow_map.travel),
            legend=self._layers.legend(),
            tiles=[tiles.url, tiles.css_filter] if tiles else [],
            credit=self._credit(tiles),
        )

    def _credit(self, tiles: TileSet | None) -> str:
        dataset = self._session.dataset
        credits = [tiles.credit] if tiles else []
        if dataset is not None and dataset.credit and "OpenStreetMap" not in "".join(credits):
            credits.append(escape(dataset.credit))
        return ". ".join(credits)

    def _show_jobs(self, *_: object) -> None:
        jobs = self._session.jobs
        busy = jobs.busy
        starting = self._session.results is None and not jobs.error
        waiting = ("Starting", 0.0) if starting else ("Working", 0.0) if busy else ()
        self.stage.param.update(busy=busy, status=list(jobs.status or waiting), message=jobs.error)
        if not busy:
            self.stage.drawn = self.stage.viewport

    def _on_pointer(self, kind: str, method: str, x: float, y: float) -> None:
        session, view = self._session, self.viewport
        ready = view is not None and method in session.results.maps
        transect = None
        if ready and self._layers.errors_shown:
            transect = probe.transect_at(session.results, method, x, y, view)
        if kind == "tap" and self.on_tap is not None:
            self.on_tap(x, y)
        elif kind == "tap":
            session.transect = transect
        elif not ready:
            self.stage.show_tip("")
        elif self.single_map is not None and self.single_map.tip is not None:
            self.stage.show_tip(self.single_map.tip(x, y))
        else:
            tip = probe.flows_at(session.results, method, x, y, view, session.dataset.projection)
            if transect is not None:
                tip += captions.transect_table(session.results.maps[method].errors, transect.row)
            self.stage.show_tip(tip)
