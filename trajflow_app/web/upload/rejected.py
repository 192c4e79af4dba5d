"""The map layer of the trips and stretches that were left out, or went against the map."""

from typing import Any

import numpy as np
import param
from bokeh import models

from trajflow_app.web.draw.lines import draw_plain
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Box, Columns, Viewport
from trajflow_app.web.maps.glyphs import ACCENT, FIXES, PATHS
from trajflow_app.web.maps.painter import Layer, Recipe, empty_source
from trajflow_app.web.views.widgets import follow
from trajflow_app.web.views.workspace import Workspace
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
        self._maps.add_layer(Layer(sources, self._recipe, "rejected"))
        follow(self._session, "study", self._offer_reasons)
        self.param.watch(self._show, "shown")

    @property
    def allowed(self) -> bool:
        """Single trips are withheld wherever small flows are."""
        comparison = self._session.comparison
        return comparison is not None and not comparison.scene.withheld

    def by_reason(self) -> list[tuple[str, Trips]]:
        report = self._session.study and self._session.study.project.report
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
            study = self._session.study
            trips = concatenate(
                [part for why, part in self.by_reason() if self.shown in (ALL, why)]
            )
            xy = study.projection.to_map(trips.xy)
            self._strokes = Strokes(xy, trips.offsets, np.ones(len(trips.trip)))
            if len(xy := xy[np.isfinite(xy).all(axis=1)]):
                self._maps.fly_to(Box.of(np.vstack([xy - SURROUNDINGS, xy + SURROUNDINGS])))
        self._maps.repaint()

    def _recipe(self) -> Recipe | None:
        return (_draw, self._strokes) if self._strokes is not None and self.allowed else None


def _draw(strokes: Strokes, view: Viewport) -> dict[str, Columns]:
    starts = strokes.xy[strokes.offsets[:-1]]
    x, y = starts[view.padded().box.holds(starts)][:MOST_STARTS].T
    return {"lines": draw_plain(strokes, view.padded()), "starts": {"x": x, "y": y}}
