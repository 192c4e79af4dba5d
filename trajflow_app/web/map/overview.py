"""The small map of the whole city, which shows where the large ones are looking."""

import panel as pn
from bokeh import events, models

from trajflow_app.web.draw.lines import FlowLines, draw_flows
from trajflow_app.web.draw.viewport import Box, Columns, Viewport
from trajflow_app.web.map.glyphs import ACCENT, map_plot, theme_colour
from trajflow_app.web.map.linked import CITY_MARGIN, LinkedMaps
from trajflow_app.web.map.painter import Drawing, Layer, Painter, empty_source
from trajflow_app.web.state.session import Session
from trajflow_core.style import COLOURS, FlowScale

HEIGHT = 150  # Pixels.
SMALLEST_FRAME = 14  # Pixels: a smaller frame is lost among the lines, so a ring marks the place.
_MARK_PLACE = """
const small = Math.min(x.end - x.start, y.end - y.start) < share * (city.end - city.start)
const middle = ({start, end}) => small ? [(start + end) / 2] : []
source.data = {x: middle(x), y: middle(y)}"""


class Overview(pn.viewable.Viewer):
    def __init__(self, session: Session, maps: LinkedMaps, width: int) -> None:
        super().__init__()
        self._session, self._maps, self._width = session, maps, width
        self._plot = map_plot(
            models.Range1d(), models.Range1d(), width=width, height=HEIGHT, name="overview"
        )
        backgrounds = {theme: colours.background for theme, colours in COLOURS.items()}
        maps.glyphs.themed(self._plot, background_fill_color=backgrounds)
        self._painter = Painter(session.jobs)
        self._painter.add(Layer(maps.glyphs.lines(self._plot, "overview"), self._lines, "overview"))
        window = models.RangeTool(x_range=maps.x_range, y_range=maps.y_range, start_gesture="none")
        window.overlay.update(
            resizable="none", use_handles=False, line_dash="solid", line_width=2, fill_alpha=0.15
        )
        maps.glyphs.themed(window.overlay, line_color=ACCENT, fill_color=ACCENT)
        self._add_ring()
        maps.glyphs.set_theme(session.display.theme)
        self._plot.add_tools(window)
        self._plot.on_event(events.Tap, self._centre_on)
        session.param.watch(self._paint, "results")
        session.display.param.watch(self._paint, "scale")

    def __panel__(self) -> pn.viewable.Viewable:
        # The rim lies over the first row and column of pixels, which BokehJS never clears.
        rim = """:host::after {
            content: ""; position: absolute; inset: -3px; pointer-events: none; border-radius: 10px;
            border: 4px solid var(--mui-palette-background-paper);
            box-shadow: inset 0 0 0 1px var(--mui-palette-divider); }"""
        return pn.Column(self._plot, stylesheets=[rim], margin=(9, 0, 4, 0), align="center")

    def _add_ring(self) -> None:
        maps, source = self._maps, empty_source("overview.ring", ("x", "y"))
        ring = models.Scatter(size=SMALLEST_FRAME + 6, line_width=3, fill_alpha=0.6)
        maps.glyphs.themed(ring, line_color=ACCENT, fill_color=theme_colour("background"))
        self._plot.add_glyph(source, ring)
        ranges = {"x": maps.x_range, "y": maps.y_range, "city": self._plot.x_range}
        share = SMALLEST_FRAME / self._width
        mark = models.CustomJS(args={**ranges, "source": source, "share": share}, code=_MARK_PLACE)
        for each in ranges.values():
            each.js_on_change("end", mark)

    def _lines(self) -> Drawing:
        shapes = self._session.results.maps["aligned"].shapes
        return _draw_outline, shapes, self._session.flow_scale

    def _paint(self, *_: object) -> None:
        if self._session.dataset is None:
            return
        extent = self._session.dataset.extent.grown(CITY_MARGIN)
        pixel = max(extent.size[0] / self._width, extent.size[1] / HEIGHT)
        box = _centred(extent.centre, self._width * pixel, HEIGHT * pixel)
        self._plot.x_range.update(start=box.left, end=box.right)
        self._plot.y_range.update(start=box.bottom, end=box.top)
        self._painter.paint(Viewport(box, self._width, HEIGHT))

    def _centre_on(self, tap: events.Tap) -> None:
        if self._maps.viewport is not None and tap.x is not None and tap.y is not None:
            self._maps.fly_to(_centred((tap.x, tap.y), *self._maps.viewport.box.size))


def _draw_outline(lines: FlowLines, scale: FlowScale, view: Viewport) -> dict[str, Columns]:
    return draw_flows(lines, scale, view) | {"off_network": {}}


def _centred(centre: tuple[float, float], width: float, height: float) -> Box:
    x, y = centre
    return Box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)
