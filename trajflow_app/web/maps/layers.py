"""The built-in layers, bottom first: what each shows for the session as it stands."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from trajflow_app.web.compute.workbench import Workbench
from trajflow_app.web.draw.cells import Cells, draw_cells
from trajflow_app.web.draw.lines import POINT_BUDGET, FlowLines, draw_backdrop, draw_flows
from trajflow_app.web.draw.marks import draw_marks
from trajflow_app.web.draw.shading import draw_fixes, draw_routes, warm_up
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Viewport
from trajflow_app.web.maps import words
from trajflow_app.web.maps.glyphs import ACCENT, FIXES
from trajflow_app.web.maps.painter import Layer, Recipe
from trajflow_app.web.maps.probe import draw_transect
from trajflow_app.web.state.session import Session
from trajflow_core.model.trips import Trips
from trajflow_core.write.style import FlowScale

if TYPE_CHECKING:
    from trajflow_app.web.maps.linked import LinkedMaps

LABEL_SIZE, PRESENTED_LABEL_SIZE = 11, 17  # Pixels.


class Layers:
    def __init__(self, session: Session, maps: LinkedMaps) -> None:
        self._session, self._display, self._maps = session, session.display, maps
        glyphs, plots = maps.glyphs, maps.plots.values()
        maps.add_layer(Layer(glyphs.backdrop(plots), self._backdrop, "backdrop"))
        fixes = glyphs.density(plots, "fixes", FIXES)
        maps.add_layer(Layer(fixes, self._fixes, "trips", "Drawing the trips"))
        transect = glyphs.halo(plots, "transect")
        for method, plot in maps.plots.items():
            sources = (glyphs.cells if method == "raster" else glyphs.lines)(plot, method)
            maps.add_layer(Layer(sources, partial(self._flows, method)))
        # Routes go over the flows, which would hide them: matched routes lie on the same lines.
        routes = glyphs.density(plots, "routes", ACCENT)
        maps.add_layer(Layer(routes, self._routes, "trips", "Drawing the trips"))
        transect |= glyphs.gate(plots, "transect")
        maps.add_layer(Layer(transect, self._transect, "transect"))
        for method, plot in maps.plots.items():
            maps.add_layer(Layer(glyphs.marks(plot, method), partial(self._marks, method)))
        session.param.watch(self._warm_up, "study")

    @property
    def basemap(self) -> str:
        study = self._session.study
        if study is None:
            return "none"
        if self._display.basemap == "auto":
            return "plain" if study.backdrop is None else "roads"
        return str(self._display.basemap)

    @property
    def errors_shown(self) -> bool:
        return bool(self._display.errors and self._maps.spotlight is None)

    def legend(self) -> str:
        comparison, spotlight = self._session.comparison, self._maps.spotlight
        if comparison is None:
            return ""
        if spotlight is not None and spotlight.legend is not None:
            return str(spotlight.legend)
        theme, aligned = self._display.theme, comparison.results["aligned"].shapes
        keys = [words.flow_key(self._session.flow_scale, theme)]
        if self.errors_shown and comparison.reference:
            keys.append(words.error_key(comparison.error_scale, comparison.reference, theme))
        if isinstance(aligned, FlowLines) and len(aligned.off_network):
            keys.append(words.off_network_key(theme))
        return "".join(keys)

    def _warm_up(self, _: object) -> None:
        """Get ready to shade a map that will be over the budget once the user zooms out."""
        unblended = self._session.study.unblended
        if unblended is not None and len(unblended.edges) > POINT_BUDGET:
            jobs = self._session.jobs
            jobs.start("warm up flows", lambda _: warm_up(flows=True), lambda _: None, quiet=True)

    def _shapes(self, method: str) -> FlowLines | Cells | None:
        spotlight = self._maps.spotlight
        wanted = self._display.flows if spotlight is None else spotlight.flows
        if wanted and method in self._maps.shown:
            return self._session.comparison.results[method].shapes
        return None

    def _backdrop(self) -> Recipe | None:
        backdrop = self._session.study.backdrop
        return (draw_backdrop, backdrop) if backdrop and self.basemap == "roads" else None

    def _flows(self, method: str) -> Recipe | None:
        shapes = self._shapes(method)
        draw = draw_cells if isinstance(shapes, Cells) else draw_flows
        return None if shapes is None else (draw, shapes, self._session.flow_scale)

    def _marks(self, method: str) -> Recipe | None:
        if method not in self._maps.shown:
            return None
        comparison = self._session.comparison
        dots = comparison.results[method].dots if self.errors_shown else None
        size = PRESENTED_LABEL_SIZE if self._display.present else LABEL_SIZE
        scale: FlowScale = comparison.error_scale
        return draw_marks, self._shapes(method), dots, scale, size if self._display.labels else 0

    def _fixes(self) -> Recipe | None:
        trips = self._session.comparison.scene.trips
        return self._trips(draw_fixes, trips) if self._display.fixes else None

    def _routes(self) -> Recipe | None:
        routes = self._session.comparison.scene.routes
        return self._trips(draw_routes, routes) if self._display.routes else None

    def _trips(self, draw: Callable[..., dict[str, Columns]], trips: Trips) -> Recipe | None:
        if self._session.comparison.scene.withheld or not len(trips):
            return None
        return _draw_trips, draw, self._session.workbench, trips

    def _transect(self) -> Recipe | None:
        session = self._session
        if session.transect is None or not self.errors_shown:
            return None
        return draw_transect, session.workbench, session.comparison, session.transect


def _draw_trips(
    draw: Callable[[Strokes, Viewport], dict[str, Columns]],
    workbench: Workbench,
    trips: Trips,
    view: Viewport,
) -> dict[str, Columns]:
    return draw(workbench.trip_strokes(trips), view)
