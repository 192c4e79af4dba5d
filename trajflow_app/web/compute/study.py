"""Study: a project, and what follows from it whatever the settings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_app.web.draw.lines import Backdrop
from trajflow_app.web.draw.viewport import Box, Projection
from trajflow_core.align import EpsilonAdvice, overline, suggest_epsilon
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.pipeline import has_all_routes
from trajflow_core.progress import Progress
from trajflow_core.project import Project

SMALLEST_EXTENT = 50.0  # Web Mercator units: a map of one straight street still has an area.
BACKDROP_MARGIN = 1.0  # Widths of the data's extent, out to which roads are drawn.


@dataclass(frozen=True, eq=False)
class Study:
    project: Project
    title: str
    projection: Projection
    extent: Box
    backdrop: Backdrop | None
    unblended: FlowMap | None
    """None, as is `advice`, for a finished map that came without all of its routes."""
    advice: EpsilonAdvice | None

    @classmethod
    def of(cls, project: Project, title: str, progress: Progress) -> Study:
        progress.update("Adding up the routes", 0.0)
        result = project.flow_map
        if result is not None and not has_all_routes(project):
            network, unblended, advice = result, None, None
        else:
            network = unblended = overline(project.routes)
            progress.update("Choosing ε", 0.5)
            advice = suggest_epsilon(project.routes)
        projection = Projection(network.crs)
        extent = _extent(Box.of(network.vertices), projection)
        backdrop = None
        if project.roads is not None:
            backdrop = Backdrop.of(project.roads, extent.grown(BACKDROP_MARGIN))
        return cls(project, title, projection, extent, backdrop, unblended, advice)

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
