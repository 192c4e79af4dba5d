"""Routes in, a flow map out: trace their roads if need be, then run the paper's stages."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from trajflow_core.align.displacement import displacement
from trajflow_core.align.graph import Graph
from trajflow_core.align.labels import label_edges
from trajflow_core.align.layout import lay_network, lay_walks
from trajflow_core.align.paths import Paths
from trajflow_core.align.schedule import Schedule
from trajflow_core.align.segments import Segments, count_segments
from trajflow_core.align.settings import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.memo import Memo
from trajflow_core.messages import Option
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.roads import Roads
from trajflow_core.model.travel import Travel
from trajflow_core.model.trips import Trips, travel_of
from trajflow_core.model.walks import Walks, weight_scale
from trajflow_core.progress import SILENT, Progress
from trajflow_core.report import Report
from trajflow_core.trace.plan import Sample, Tracer, Tracing
from trajflow_core.trace.rounds import Snapshots
from trajflow_core.trace.samples import PASSAGE

DEFAULT_SETTINGS = AlignSettings()
PREPARED = 3  # Sets of routes that are kept: as given, traced, and traced in one other way.
POLL_SECONDS = 0.1
TOO_SHORT = "in pieces too short to leave a line at this ε"


@dataclass(frozen=True, eq=False)
class Step:
    """The map as one stage left it."""

    stage: str
    network: Callable[[], Network] = field(repr=False)

    @classmethod
    def of(cls, stage: str, graph: Graph, scale: float, crs: CRS) -> Step:
        return cls(stage, partial(_network_of, graph, scale, crs))


@dataclass(frozen=True, eq=False)
class AlignedGraph:
    """The part of an alignment that needs the distinct segments only, and no trip."""

    network: Network
    paths: tuple[Paths, ...]
    """In turn, these take each distinct segment to its path on the network."""
    steps: list[Step]
    converged: bool


@dataclass(frozen=True, eq=False)
class Alignment:
    flow_map: FlowMap
    epsilon: float
    converged: bool
    """False if a loop was stopped by j_max."""
    steps: list[Step]
    _routes: Trips = field(repr=False)

    @cached_property
    def _moved(self) -> tuple[float, float]:
        return displacement(self._routes, self.flow_map)

    @property
    def moved_mean(self) -> float:
        """The mean distance in metres from a trip's points to its walk on the map."""
        return self._moved[0]

    @property
    def moved_max(self) -> float:
        return self._moved[1]


def overline(routes: Trips, *, roads: Roads | None = None) -> FlowMap:
    """Return the unblended map, in which only identical segments are added up.

    Args:
        routes: Matched routes or raw trips.
        roads: Those that the routes were matched to, whose ids and names the lines then keep.

    Raises:
        InputError: No trip moves.
    """
    return align(routes, AlignSettings(epsilon=0), roads=roads).flow_map


def align(
    routes: Trips,
    settings: AlignSettings = DEFAULT_SETTINGS,
    *,
    roads: Roads | None = None,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Alignment:
    """Align matched routes or raw trips into a map on which each of them is a walk.

    Args:
        routes: From `match_trips` or `read_trips`.
        settings: ε and the paper's other parameters.
        roads: Those that the routes were matched to, whose ids and names the lines then keep.
        report: Is filled in with what was read, used and dropped.
        progress: To follow the work or cancel it.

    Returns:
        The `flow_map`, the `epsilon` that was used, whether it `converged`, the `steps` that led to
            it, and how far the trips moved in metres (`moved_mean`, `moved_max`).

    Raises:
        InputError: No trip moves, or every trip shrinks to a point at this ε.
    """
    return Aligner(routes, roads).align(settings, report, progress)


class Aligner:
    """Aligns one set of routes at any ε. What does not depend on ε is done just once."""

    def __init__(self, routes: Trips, roads: Roads | None = None) -> None:
        self._routes, self._roads, self._scale = routes, roads, weight_scale(routes.weight)
        self._prepared, self._lock = Memo(PREPARED), threading.Lock()

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self._routes)

    def align(
        self, settings: AlignSettings, report: Report | None = None, progress: Progress = SILENT
    ) -> Alignment:
        report, routes = Report() if report is None else report, self._routes
        progress.update("Aligning", 0.0)
        report.epsilon = 0.0
        epsilon, tracing = (
            (0.0, None) if settings.epsilon == 0 else self.sample.choose(settings, report)
        )
        tracer, traced, segments, first_steps = self._prepare(tracing, progress)
        aligned = align_graph(
            segments.graph,
            epsilon,
            tracer,
            settings,
            self._scale,
            routes.crs,
            self._roads,
            report,
            progress,
        )
        walks = lay_walks(traced, segments, aligned.paths, aligned.network)
        travel = self._travel.losing(TOO_SHORT, metres_with_no_walk(routes, walks))
        flow_map = make_flow_map(replace(aligned.network, travel=travel), walks, routes, report)
        progress.update("Aligning", 1.0)
        return Alignment(
            flow_map, epsilon, aligned.converged, [*first_steps, *aligned.steps], routes
        )

    @cached_property
    def _travel(self) -> Travel:
        return travel_of(self._routes)

    def _prepare(self, tracing: Tracing | None, progress: Progress) -> _Prepared:
        """Threads take turns, so that a second one waits for the first's result."""
        while not self._lock.acquire(timeout=POLL_SECONDS):
            progress.update("Tracing the roads", 0.0)
        try:
            return self._prepared.get("routes", tracing, lambda: self._traced(tracing, progress))
        finally:
            self._lock.release()

    def _traced(self, tracing: Tracing | None, progress: Progress) -> _Prepared:
        routes = self._routes
        if tracing is None:
            return _Prepared(None, routes, count_segments(routes, self._scale), [])
        snapshots: Snapshots = []
        draft = self.sample.draft(tracing, snapshots, progress)
        strays = None if draft.complete else draft.tracer.strays(routes)
        tracer = draft.finished(strays, snapshots, progress)
        cornered = draft.cornered if self.sample.trips is routes else None
        traced, steps = tracer.routes(routes, progress, cornered), []
        if tracing.all_raw:
            steps = [Step("The raw trips", partial(overline, routes))]
            steps += [Step.of(title, graph, PASSAGE, routes.crs) for title, graph in snapshots]
        return _Prepared(tracer, traced, count_segments(traced, self._scale), steps)


class _Prepared(NamedTuple):
    tracer: Tracer | None
    routes: Trips
    segments: Segments
    steps: list[Step]


def align_graph(
    graph: Graph,
    epsilon: float,
    tracer: Tracer | None,
    settings: AlignSettings,
    scale: float,
    crs: CRS,
    roads: Roads | None,
    report: Report,
    progress: Progress = SILENT,
) -> AlignedGraph:
    """Run the paper's stages on the distinct segments of routes, which `tracer` may have made."""
    if not len(graph.edges):
        fault = "moves from one place to another" if tracer is None else "is longer than its noise"
        raise InputError(f"No trip {fault}. Give trips of some length.")
    if tracer is not None:
        tracer.explain(epsilon, report)
    schedule = Schedule(graph, epsilon, settings, progress)
    if epsilon > 0:
        schedule.run()
    history = schedule.history
    if not len(history.graph.edges):
        raise InputError(
            f"Every trip shrinks to a point at ε = {epsilon:g} m. Use a smaller ε. If it is "
            "small already, check that the coordinates' CRS is right."
        )
    report.drop("lines pruned as faint spurs or tiny loops", history.pruned)
    if not schedule.converged:
        report.note(
            f"The iteration limit (j_max = {settings.max_iterations}) stopped a loop before it "
            "had settled. Raise ",
            Option("max_iterations"),
            " to go on.",
        )
    first = "Add up identical segments" if tracer is None else "Put the trips on the traced roads"
    snapshots = [(first, graph), *history.snapshots]
    if not snapshots[-1][1].same_shape(history.graph):
        snapshots.append(("Split nodes", history.graph))
    network, renumbered = lay_network(history.graph, scale, crs)
    steps = [Step.of(stage, snapshot, scale, crs) for stage, snapshot in snapshots]
    paths = history.paths_to(renumbered)
    if roads is not None and not (tracer and tracer.all_raw):
        network = replace(network, labels=label_edges(network, graph, paths, roads))
    return AlignedGraph(network, paths, steps, schedule.converged)


def metres_with_no_walk(routes: Trips, walks: Walks) -> float:
    """Return the length of the pieces that shrank to a point."""
    return float(routes.take_pieces(np.flatnonzero(np.diff(walks.offsets) == 0)).hops().sum())


def make_flow_map(network: Network, walks: Walks, routes: Trips, report: Report) -> FlowMap:
    """Put the walks on the network, and count the trips that have none left."""
    report.travel = network.travel
    report.trips_used = len(np.unique(walks.trip[np.diff(walks.offsets) > 0]))
    with_pieces = len(np.unique(walks.trip))  # A filter leaves rows with none.
    report.drop("trips too short to leave a line at this ε", with_pieces - report.trips_used)
    columns = {column.name: getattr(network, column.name) for column in fields(network)}
    return FlowMap(**columns, walks=walks, table=routes.table, clock_time=routes.clock_time)


def _network_of(graph: Graph, scale: float, crs: CRS) -> Network:
    return lay_network(replace(graph), scale, crs)[0]
