"""The three maps of a project and their errors, each computed when an output first needs it.

Every output goes through here, so the filters and --min-trips hold for all of them.
"""

import argparse
from functools import cached_property

from trajflow_app.cli import session
from trajflow_app.cli.questions import chosen_filter
from trajflow_core import ask, pipeline
from trajflow_core.align import overline
from trajflow_core.ask.filters import account_for
from trajflow_core.ask.travellers import hide_rare_transects, note_hidden, trips_on
from trajflow_core.errors import InputError
from trajflow_core.measure import MapIndex, Raster, RouteIndex, rasterise
from trajflow_core.measure.settings import SPACING
from trajflow_core.measure.transects import TransectErrors, transect_errors
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.travellers import traveller_noun
from trajflow_core.model.trips import Trips
from trajflow_core.progress import Progress
from trajflow_core.project import Project


class Maps:
    def __init__(self, project: Project, args: argparse.Namespace, progress: Progress) -> None:
        self.project, self.report = project, project.report
        self.settings = session.align_settings(args, project)
        self.cell_size = session.cell_size(args, project)
        self.complete = pipeline.has_all_routes(project)
        self.keep = chosen_filter(args)
        self.made: dict[str, Network | Raster] = {}
        self.judged: dict[str, TransectErrors] = {}
        self._args, self._progress = args, progress
        self._filtered: dict[str, FlowMap] = {}
        source = project.routes if self.complete else self.aligned
        self._filtered_out = account_for(self.keep, source, self.report)
        if args.min_trips > 1:
            who = traveller_noun(source.table)
            self.report.note(f"Whatever fewer than {args.min_trips} {who} share is hidden.")

    def get(self, method: str) -> Network | Raster:
        """Return a map as it may be written."""
        if method not in self.made:
            self.made[method] = self._raster() if method == "raster" else self._lines(method)
        return self.made[method]

    @cached_property
    def aligned(self) -> FlowMap:
        """The aligned map of all trips, before any filter."""
        return pipeline.align_project(
            self.project, self.settings, report=self.report, progress=self._progress
        )

    def errors(self, method: str) -> TransectErrors | None:
        """Return None where there is nothing to compare the map with."""
        if not self.complete:
            self.report.note("There are no transect errors, as only a sample of routes was kept.")
            return None
        if method not in self.judged:
            args = self._args
            estimate = MapIndex(self.get(method), sections=args.sections)
            self._progress.update("Measuring errors", 0.0)
            with self.report.timing("measure"):
                errors = transect_errors(
                    estimate,
                    truth=self._truth(),
                    routes=self._index,
                    spacing=args.transect_spacing or SPACING,
                    width=args.transect_width or self._index.usual_width,
                )
                self.judged[method] = hide_rare_transects(errors, self._index, args.min_trips)
        return self.judged[method]

    def name(self, method: str) -> str:
        """Return the heading of a map that has been made."""
        if method == "aligned" and self.report.epsilon is not None:
            return f"Aligned, ε = {self.report.epsilon:g} m"
        return method.capitalize()

    def settle_report(self) -> None:
        """Say how many trips the maps hold, and at which ε, once all of them are made."""
        report = self.report
        if self.complete and "aligned" not in self.made:
            report.trips_used = len(self.project.routes)
            report.epsilon = 0.0 if "unblended" in self.made else None
        report.travel = next((made.travel for made in self.made.values()), report.travel)
        report.trips_used = max(0, report.trips_used - self._filtered_out)
        if self.keep and (lines := self._filtered.get("aligned")) is not None:
            report.trips_used = int((trips_on(lines) > 0).sum())

    def _lines(self, method: str) -> Network:
        if method == "aligned":
            flow_map = self.aligned
        elif self.complete:
            self._progress.update("Adding up identical segments", 0.0)
            with self.report.timing("align"):
                flow_map = overline(self.project.routes, roads=self.project.matched_roads)
        else:
            flow_map = self._unblended_result()
        flow_map = self._filtered[method] = ask.filter_map(flow_map, self.keep)
        if self._args.min_trips > 1 and method == (self._args.method or "aligned"):
            note_hidden(flow_map, self._args.min_trips, self.report)
        return ask.hide_rare(flow_map, self._args.min_trips)

    def _raster(self) -> Raster:
        routes, fewest = self._routes, self._args.min_trips
        with self.report.timing("align"):
            return rasterise(
                routes,
                self.cell_size,
                min_trips=fewest,
                report=self.report,
                progress=self._progress,
            )

    @cached_property
    def _routes(self) -> Trips:
        if self.complete:
            return ask.filter_trips(self.project.routes, self.keep)
        return ask.filter_map(self._unblended_result(), self.keep).routes()

    @cached_property
    def _index(self) -> RouteIndex:
        return RouteIndex(self._routes)

    def _truth(self) -> Network | None:
        """A true map with no walks can be neither filtered nor made safe to publish."""
        truth, fewest = self.project.truth, self._args.min_trips
        if isinstance(truth, FlowMap):
            return ask.hide_rare(ask.filter_map(truth, self.keep), fewest)
        return None if self.keep or fewest > 1 else truth

    def _unblended_result(self) -> FlowMap:
        if self.settings.epsilon != 0:
            raise InputError(
                "The unblended and raster maps need every route, and this project keeps only a "
                "sample. Use --method aligned, or build from the trips' own files."
            )
        return self.aligned
