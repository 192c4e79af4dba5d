"""The three maps of a project and their errors, each computed when an output first needs it."""

import argparse
from functools import cached_property

from trajflow_app.cli import session
from trajflow_core import pipeline
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.measure import MapIndex, Raster, RouteIndex, rasterise
from trajflow_core.measure.settings import SPACING
from trajflow_core.measure.transects import TransectErrors, transect_errors
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.progress import Progress
from trajflow_core.project import Project


class Maps:
    def __init__(self, project: Project, args: argparse.Namespace, progress: Progress) -> None:
        self.project, self.report = project, project.report
        self.settings = session.align_settings(args, project)
        self.cell_size = session.cell_size(args, project)
        self.complete = pipeline.has_all_routes(project)
        self.made: dict[str, Network | Raster] = {}
        self.judged: dict[str, TransectErrors] = {}
        self._args, self._progress = args, progress

    def get(self, method: str) -> Network | Raster:
        if method not in self.made:
            self.made[method] = self.aligned if method == "aligned" else self._unaligned(method)
        return self.made[method]

    @cached_property
    def aligned(self) -> FlowMap:
        return pipeline.align_project(
            self.project, self.settings, report=self.report, progress=self._progress
        )

    def errors(self, method: str) -> TransectErrors | None:
        """Return None where there is nothing to compare the map with."""
        if not self.complete:
            self.report.note("There are no transect errors, as only a sample of routes was kept.")
            return None
        if method not in self.judged:
            estimate = MapIndex(self.get(method), sections=self._args.sections)
            self._progress.update("Measuring errors", 0.0)
            with self.report.timing("measure"):
                self.judged[method] = transect_errors(
                    estimate,
                    truth=self.project.truth,
                    routes=self._routes,
                    spacing=self._args.transect_spacing or SPACING,
                    width=self._args.transect_width or self._routes.usual_width,
                )
        return self.judged[method]

    def name(self, method: str) -> str:
        """Return the heading of a map that has been made."""
        if method == "aligned" and self.report.epsilon is not None:
            return f"Aligned, ε = {self.report.epsilon:g} m"
        return method.capitalize()

    @cached_property
    def _routes(self) -> RouteIndex:
        return RouteIndex(self.project.routes)

    def _unaligned(self, method: str) -> FlowMap | Raster:
        if not self.complete and self.settings.epsilon != 0:
            raise InputError(
                f"The {method} map needs every route, and this project keeps only a sample. "
                "Use --method aligned, or build from the trips' own files."
            )
        if not self.complete and method == "unblended":
            return self.aligned
        routes = self.project.routes if self.complete else self.aligned.routes()
        if "aligned" not in self.made:
            self.report.trips_used = len(routes)
            self.report.epsilon = 0.0 if method == "unblended" else None
        with self.report.timing("align"):
            if method == "raster":
                return rasterise(routes, self.cell_size, progress=self._progress)
            self._progress.update("Adding up identical segments", 0.0)
            return overline(routes)
