"""A project as the page shows it, with what follows from it whatever the settings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_app.web.draw.lines import Backdrop
from trajflow_app.web.draw.viewport import WEB_MERCATOR, Box, Projection
from trajflow_core.align import suggest_epsilon
from trajflow_core.plot.streets import Streets
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.project.model import has_all_routes
from trajflow_core.trace.epsilon import EpsilonAdvice

SMALLEST_EXTENT = 50.0  # Web Mercator units: a map of one straight street still has an area.
BACKDROP_MARGIN = 1.0  # Widths of the data's extent, out to which roads are drawn.


@dataclass(frozen=True, eq=False)
class Dataset:
    project: Project
    title: str
    projection: Projection
    extent: Box
    backdrop: Backdrop | None
    streets: Streets
    """In Web Mercator."""
    advice: EpsilonAdvice | None
    """None for a finished map that came without all of its routes."""

    @classmethod
    def of(cls, project: Project, title: str, progress: Progress) -> Dataset:
        progress.update("Choosing ε", 0.0)
        if project.flow_map is not None and not has_all_routes(project):
            xy, advice = project.flow_map.vertices, None
        else:
            xy, advice = project.routes.xy, suggest_epsilon(project.routes)
        projection = Projection(project.routes.crs)
        extent = _extent(Box.of(xy), projection)
        backdrop = None
        if project.roads is not None:
            backdrop = Backdrop.of(project.roads, extent.grown(BACKDROP_MARGIN))
        streets = Streets.of(project.roads, WEB_MERCATOR)
        return cls(project, title, projection, extent, backdrop, streets, advice)

    @property
    def matched(self) -> bool:
        return self.project.routes is not self.project.trips

    @property
    def credit(self) -> str:
        """Whom to credit for the roads. Only OpenStreetMap files bring buildings."""
        roads = self.project.roads
        from_osm = roads is not None and (roads.osm_file or roads.buildings is not None)
        return "© OpenStreetMap contributors" if from_osm else ""


def _extent(ground: Box, projection: Projection) -> Box:
    corners = np.array([(x, y) for x in ground[::2] for y in ground[1::2]])
    box = Box.of(projection.to_map(corners))
    half = np.maximum(box.size, SMALLEST_EXTENT) / 2
    return Box.of(np.array([box.centre - half, box.centre + half]))
