"""The map layer of the trips and stretches that were left out, or went against the map."""

from typing import Any

import numpy as np
import param
from bokeh import models

from trajflow_app.web.draw.lines import draw_plain
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Box, Columns, Viewport
from trajflow_app.web.map.glyphs import ACCENT, FIXES, PATHS
from trajflow_app.web.map.painter import Drawing, Layer, empty_source
from trajflow_app.web.widgets import follow
from trajflow_app.web.workspace import Workspace
from trajflow_core.model.trips import Trips, concatenate

NONE, ALL = "None", "All"
MOST_STARTS = 5000
"""Markers that a browser still pans fluidly."""
SURROUNDINGS = 300.0
"""Web Mercator units that are shown around a lone fix."""


class RejectedTrips(param.Parameterized):
    shown: Any = param.Selector(objects=[NONE], label="Show on the maps")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._session, self._maps = workspace.session, workspace.maps
        self._strokes: Strokes | None = None
        glyphs = self._maps.glyphs
        lines = glyphs.themed(models.MultiLine(line_width=2, line_dash=[5, 3]), line_color=ACCENT)
        starts = glyphs.themed(models.Scatter(size=9), fill_color=ACCENT, line_color=FIXES)
        sources = {
            "lines": empty_source("rejected.lines", PATHS),
            "starts": empty_source("rejected.starts", ("x", "y")),
        }
        for plot in self._maps.plots.values():
            plot.add_glyph(sources["lines"], lines)
            plot.add_glyph(sources["starts"], starts)
        glyphs.set_theme(self._session.display.theme)
        self._maps.add_layer(Layer(sources, self._drawing, "rejected"))
        follow(self._session, "dataset", self._offer_reasons)
        self.param.watch(self._show, "shown")

    @property
    def allowed(self) -> bool:
        """Single trips are withheld wherever small flows are."""
        results = self._session.results
        return results is not None and not results.withheld

    def by_reason(self) -> list[tuple[str, Trips]]:
        report = self._session.dataset and self._session.dataset.project.report
        return [*report.stretches, *report.rejected] if report else []

    def _offer_reasons(self) -> None:
        reasons = [reason for reason, _ in self.by_reason()]
        self.shown = NONE
        self.param.shown.objects = list(
            dict.fromkeys([NONE, *([ALL] if reasons else []), *reasons])
        )

    def _show(self, *_: object) -> None:
        self._strokes = None
        if self.shown != NONE and self.allowed:
            dataset = self._session.dataset
            trips = concatenate(
                [part for why, part in self.by_reason() if self.shown in (ALL, why)]
            )
            xy = dataset.projection.to_map(trips.xy)
            self._strokes = Strokes(xy, trips.offsets, np.ones(len(trips.trip)))
            if len(xy := xy[np.isfinite(xy).all(axis=1)]):
                self._maps.fly_to(Box.of(np.vstack([xy - SURROUNDINGS, xy + SURROUNDINGS])))
        self._maps.repaint()

    def _drawing(self) -> Drawing | None:
        return (_draw, self._strokes) if self._strokes is not None and self.allowed else None


def _draw(strokes: Strokes, view: Viewport) -> dict[str, Columns]:
    starts = strokes.xy[strokes.offsets[:-1]]
    x, y = starts[view.padded().box.holds(starts)][:MOST_STARTS].T
    return {"lines": draw_plain(strokes, view.padded()), "starts": {"x": x, "y": y}}
