"""Subject: what every question command asks about. It is read and aligned when first needed."""

import argparse
import math
from functools import cached_property

import numpy as np

from trajflow_app.cli import session
from trajflow_app.cli.options import given
from trajflow_app.cli.questions import chosen_filter
from trajflow_core import ask, pipeline
from trajflow_core.ask.filters import account_for
from trajflow_core.ask.travellers import note_hidden
from trajflow_core.errors import InputError
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.read import crs
from trajflow_core.report import Report
from trajflow_core.write import Look


class Subject:
    def __init__(self, args: argparse.Namespace, progress: Progress) -> None:
        self.keep: ask.Filter = chosen_filter(args)
        self.min_trips: int = args.min_trips
        self._args, self._progress = args, progress

    @cached_property
    def project(self) -> Project:
        return session.load_project(self._args, self._progress)

    @property
    def report(self) -> Report:
        return self.project.report

    @cached_property
    def whole(self) -> FlowMap:
        """The aligned map of all trips. Places are found on it, so a filter does not move them."""
        settings = session.align_settings(self._args, self.project)
        return pipeline.align_project(
            self.project, settings, report=self.report, progress=self._progress
        )

    @cached_property
    def filtered(self) -> FlowMap:
        lost = account_for(self.keep, self.whole, self.report)
        self.report.trips_used -= lost
        return ask.filter_map(self.whole, self.keep)

    @property
    def place(self) -> tuple[float, float]:
        """--at, in the map's CRS."""
        xy, target = np.array([self._args.at]), self.whole.crs
        own = crs.parse_crs(self._args.crs) if self._args.crs else target
        x, y = crs.project(xy, crs.WGS84 if crs.on_globe(xy).all() else own, target)[0].tolist()
        if not math.isfinite(x + y):
            raise InputError("--at is nowhere near the map. Give longitude, then latitude.")
        return x, y

    @property
    def link(self) -> ask.Link:
        return ask.link_at(ask.hide_rare(self.whole, self.min_trips), self.place)

    def publish(self, flow_map: FlowMap) -> Network:
        """Hide the rare lines of a map, and count them in the report."""
        note_hidden(flow_map, self.min_trips, self.report)
        return ask.hide_rare(flow_map, self.min_trips)

    def look(self, title: str) -> Look:
        title += f" ({self.keep})" if self.keep else ""
        return Look(**{"title": title, **given(self._args, Look), "roads": self.project.roads})
