"""The built-in layers, bottom first: what each shows for the session as it stands."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from trajflow_app.web.draw.cells import Cells, draw_cells
from trajflow_app.web.draw.images import draw_fixes, draw_routes, warm_up
from trajflow_app.web.draw.lines import POINT_BUDGET, FlowLines, draw_backdrop, draw_flows
from trajflow_app.web.draw.marks import draw_marks
from trajflow_app.web.draw.names import NO_LETTERING, Lettering, draw_names, draw_street
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Viewport
from trajflow_app.web.map import captions
from trajflow_app.web.map.glyphs import ACCENT, FIXES
from trajflow_app.web.map.painter import Drawing, Layer
from trajflow_app.web.map.plots import Plots
from trajflow_app.web.map.probe import draw_transect
from trajflow_app.web.map.tiles import TileSet, tile_set
from trajflow_app.web.state.results import ResultCache
from trajflow_app.web.state.session import Session
from trajflow_core.compare import Comparison

LABEL_SIZE, PRESENTED_LABEL_SIZE = 11, 17  # Pixels.


class Layers:
    def __init__(self, session: Session, maps: Plots, own_tiles: TileSet | None) -> None:
        self._own_tiles = own_tiles
        self._session, self._display, self._maps = session, session.display, maps
        glyphs, plots = maps.glyphs, maps.plots.values()
        maps.add_layer(Layer(glyphs.backdrop(plots), self._backdrop, "backdrop"))
        fixes = glyphs.density(plots, "fixes", FIXES)
        maps.add_layer(Layer(fixes, self._fixes, "trips", "Drawing the trips"))
        maps.add_layer(Layer(glyphs.halo(plots, "street"), self._street))
        transect = glyphs.halo(plots, "transect")
        for method, plot in maps.plots.items():
            sources = (glyphs.cells if method == "raster" else glyphs.lines)(plot, method)
            maps.add_layer(Layer(sources, partial(self._flows, method)))
        # Routes go over the flows, which would hide them: matched routes lie on the same lines.
        routes = glyphs.density(plots, "routes", ACCENT)
        maps.add_layer(Layer(routes, self._routes, "trips", "Drawing the trips"))
        transect |= glyphs.gate(plots, "transect")
        maps.add_layer(Layer(transect, self._transect, "transect"))
        maps.add_layer(Layer(glyphs.names(plots), self._names))
        for method, plot in maps.plots.items():
            maps.add_layer(Layer(glyphs.marks(plot, method), partial(self._marks, method)))
        session.param.watch(self._warm_up, "dataset")

    @property
    def basemap(self) -> str:
        dataset = self._session.dataset
        if dataset is None:
            return "none"
        if self._display.basemap != "auto":
            return str(self._display.basemap)
        if self._own_tiles is not None:
            return "own"
        return "plain" if dataset.backdrop is None else "roads"

    @property
    def tiles(self) -> TileSet | None:
        return tile_set(self.basemap, self._display.theme, self._own_tiles)

    @property
    def errors_shown(self) -> bool:
        return bool(self._display.errors and self._maps.single_map is None)

    def legend(self) -> str:
        results, single_map = self._session.results, self._maps.single_map
        if results is None:
            return ""
        if single_map is not None and single_map.legend is not None:
            return str(single_map.legend)
        theme, aligned = self._display.theme, results.maps["aligned"].shapes
        unit = captions.flow_unit(results.request.selection)
        keys = [captions.flow_key(self._session.flow_scale, theme, unit)]
        if self.errors_shown:
            keys.append(captions.error_key(results, theme, matched=self._session.dataset.matched))
        if isinstance(aligned, FlowLines) and len(aligned.off_network):
            keys.append(captions.off_network_key(theme))
        return "".join(keys)

    def _warm_up(self, _: object) -> None:
        """Get ready to shade a map that will be over the budget once the user zooms out."""
        unblended = self._session.results.maps.get("unblended")
        if unblended is not None and len(unblended.flow_map.edges) > POINT_BUDGET:
            jobs = self._session.jobs
            jobs.start("warm up flows", lambda _: warm_up(flows=True), lambda _: None, quiet=True)

    def _shapes(self, method: str) -> FlowLines | Cells | None:
        single_map = self._maps.single_map
        wanted = self._display.flows if single_map is None else single_map.flows
        if wanted and method in self._maps.shown:
            return self._session.results.maps[method].shapes
        return None

    def _backdrop(self) -> Drawing | None:
        backdrop = self._session.dataset.backdrop
        return (draw_backdrop, backdrop) if backdrop and self.basemap == "roads" else None

    def _flows(self, method: str) -> Drawing | None:
        shapes = self._shapes(method)
        draw = draw_cells if isinstance(shapes, Cells) else draw_flows
        return None if shapes is None else (draw, shapes, self._session.flow_scale)

    def _marks(self, method: str) -> Drawing | None:
        if method not in self._maps.shown:
            return None
        results = self._session.results
        dots = results.maps[method].dots if self.errors_shown else None
        lettering = number_lettering(self._session, self._divider)
        return draw_marks, self._shapes(method), dots, results.error_scale, lettering

    @property
    def _divider(self) -> float | None:
        return self._display.swipe if len(self._maps.shown) == 2 else None

    def _names(self) -> Drawing:
        return draw_names, _lettering(self._session, self._divider)

    def _street(self) -> Drawing | None:
        name = self._maps.street
        return (draw_street, self._session.dataset.streets, name) if name else None

    def _fixes(self) -> Drawing | None:
        return self._trips(draw_fixes, "trips") if self._display.fixes else None

    def _routes(self) -> Drawing | None:
        return self._trips(draw_routes, "routes") if self._display.routes else None

    def _trips(self, draw: Callable[..., dict[str, Columns]], kind: str) -> Drawing | None:
        session = self._session
        if session.results.withheld or not len(session.dataset.project.routes):
            return None
        return _draw_trips, draw, session.cache, session.results.comparison, kind

    def _transect(self) -> Drawing | None:
        session = self._session
        if session.transect is None or not self.errors_shown:
            return None
        return draw_transect, session.dataset.projection, session.results, session.transect


def number_lettering(session: Session, divider: float | None = None) -> Lettering:
    """Return the lettering of the numbers on a map, which keep clear of its street names."""
    return _lettering(session, divider) if session.display.labels else NO_LETTERING


def _lettering(session: Session, divider: float | None) -> Lettering:
    display = session.display
    return Lettering(
        PRESENTED_LABEL_SIZE if display.present else LABEL_SIZE,
        session.dataset.streets if display.names else None,
        divider,
    )


def _draw_trips(
    draw: Callable[[Strokes, Viewport], dict[str, Columns]],
    cache: ResultCache,
    comparison: Comparison,
    kind: str,
    view: Viewport,
) -> dict[str, Columns]:
    return draw(cache.trip_strokes(getattr(comparison, kind)), view)
