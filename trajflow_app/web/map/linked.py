"""The plots in their frame, kept in step with the session, the camera and the pointer."""

from __future__ import annotations

from html import escape
from itertools import count
from math import isclose

import panel as pn
import param

from trajflow_app.web.draw.names import view_of_street
from trajflow_app.web.draw.viewport import Box, Viewport
from trajflow_app.web.map import captions, probe
from trajflow_app.web.map.area import MapArea, Message
from trajflow_app.web.map.layers import Layers
from trajflow_app.web.map.plots import Plots
from trajflow_app.web.map.tiles import TileSet
from trajflow_app.web.state.places import Transect, showcase
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_core.measure.settings import METHODS
from trajflow_core.style import COLOURS

CITY_MARGIN = 0.04  # Share of the data's extent left clear around it.
LARGEST_FRAME = 8192  # Pixels.
# Another ε can wrap the legend and so resize the maps. That must not bring the first ε back.
SAME_SCALE = 0.1
MOST_FOUND = 8  # Streets that fit under the search field on a phone.
OFF_THE_DATA = "The link's view is far from these trips, so the maps show all of them."


class LinkedMaps(Plots):
    on_tap = param.Callable(
        None, doc="Takes a tap's x and y in Web Mercator, instead of transects."
    )

    def __init__(self, session: Session, url: PageUrl, own_tiles: TileSet | None = None) -> None:
        super().__init__(session)
        self._url, self._flights = url, count()
        self._layers = Layers(session, self, own_tiles)
        display = session.display
        self.area = MapArea(
            {
                "hover": self._on_pointer,
                "tap": self._on_pointer,
                "search": self._search,
                "street": self._show_street,
                "method": lambda message: setattr(display, "method", message["method"]),
                "escape": lambda _: setattr(display, "present", False),
            },
            plots=[pn.pane.Bokeh(plot) for plot in self.plots.values()],
            methods=list(METHODS),
            sizing_mode="stretch_both",
            margin=0,
        )
        self._follow_session()

    def fly_to(self, box: Box) -> None:
        self.area.target = [*map(float, box), next(self._flights)]

    def show_city(self) -> None:
        if self._session.dataset is not None:
            self.fly_to(self._session.dataset.extent.grown(CITY_MARGIN))

    def repaint(self, *_: object) -> None:
        """Redraw every layer whose drawing has changed."""
        if self.viewport is not None and self._session.results is not None:
            self._painter.paint(self.viewport)
            self._show_jobs()

    def _follow_session(self) -> None:
        session, area = self._session, self.area
        session.param.watch(self._frame_dataset, "dataset")
        session.param.watch(self._refresh, "results")
        session.param.watch(self.repaint, "transect")
        session.display.param.watch(self._refresh, list(session.display.param))
        self.param.watch(self._refresh, ["single_map", "narrow"])
        session.jobs.param.watch(self._show_jobs, ["running", "status", "error"])
        self._url.param.watch(lambda event: setattr(area, "query", event.new), "query")
        area.param.watch(self._on_viewport, "viewport")
        area.param.watch(lambda event: setattr(session.jobs, "error", event.new), "message")
        area.param.watch(lambda event: setattr(session.display, "swipe", event.new), "swipe")
        self._refresh()
        self._show_jobs()

    def _frame_dataset(self, event: param.parameterized.Event) -> None:
        """Keep the view if it shows the new data, as a link's or the last demo's does."""
        session, view = self._session, self._url.view
        self.street = ""
        same_place = event.old is None or (session.is_demo and event.old.project.truth is not None)
        if event.old is None and view is not None and not view.meets(session.dataset.extent):
            view, session.jobs.error = None, OFF_THE_DATA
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
            scale, session = self.viewport.metres_per_pixel, self._session
            if not isclose(scale, session.metres_per_pixel, rel_tol=SAME_SCALE):
                session.metres_per_pixel = scale
            self.repaint()

    def _refresh(self, *_: object) -> None:
        display, results = self._session.display, self._session.results
        headings = [captions.method_heading(method, results) for method in METHODS]
        if self.single_map is not None:
            corridor = results and results.request.corridor
            setting = f"corridors, ε = {corridor:g} m" if corridor else ""
            headings[-1] = captions.heading(self.single_map.title, self.single_map.caption, setting)
        judged = results if self.single_map is None else None  # A question shows other values.
        self.glyphs.set_theme(display.theme)
        tiles, dataset = self._layers.tiles, self._session.dataset
        travel = captions.travel_line(results and results.comparison.flow_map().travel)
        compares = self.layout in ("three", "one") and not (display.one_map or display.present)
        self.repaint()
        self.area.param.update(
            shown=self.shown,
            arrangement=self.layout,
            swipe=display.swipe,
            searchable=bool(dataset and dataset.streets.names),
            guide=captions.WHAT_TO_SEE if compares else "",
            large=display.present,
            ground=COLOURS[display.theme].background,
            headings=headings,
            figures=[captions.figures(method, judged) for method in METHODS],
            travel=captions.warning_lines(self._session.warnings) + travel,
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
        self.area.param.update(busy=busy, status=list(jobs.status or waiting), message=jobs.error)
        if not busy:
            self.area.drawn = self.area.viewport

    def _search(self, message: Message) -> None:
        dataset, text = self._session.dataset, str(message["text"])
        self.area.show_found(text, dataset.streets.search(text)[:MOST_FOUND] if dataset else [])

    def _show_street(self, message: Message) -> None:
        dataset, name = self._session.dataset, str(message["text"])
        view = dataset and view_of_street(dataset.streets, name)
        self.street = name if view else ""
        if view:
            self.fly_to(view)
        self.repaint()

    def _on_pointer(self, message: Message) -> None:
        kind, method = message["kind"], message["method"]
        x, y = float(message["x"]), float(message["y"])
        session, view = self._session, self.viewport
        ready = view is not None and method in session.results.maps
        transect = None
        if ready and self._layers.errors_shown:
            transect = probe.transect_at(session.results, method, x, y, view)
        if kind == "tap" and self.on_tap is not None:
            self.street = ""
            self.repaint()
            self.on_tap(x, y)
        elif kind == "tap":
            self.street, session.transect = "", transect
            self.repaint()
        elif not ready:
            self.area.show_tip("")
        else:
            street = probe.street_at(session.dataset.streets, x, y, view)
            self.area.show_tip(street + self._tip(method, x, y, transect))

    def _tip(self, method: str, x: float, y: float, transect: Transect | None) -> str:
        if self.single_map is not None and self.single_map.tip is not None:
            return str(self.single_map.tip(x, y))
        results, projection = self._session.results, self._session.dataset.projection
        tip = probe.flows_at(results, method, x, y, self.viewport, projection)
        if transect is not None:
            tip += captions.transect_table(results.maps[method].errors, transect.row)
        return tip
