"""Session: one tab's data, settings and results, and the jobs that keep them in step."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import param

from trajflow_app.web.state.dataset import Dataset
from trajflow_app.web.state.demo import Demo
from trajflow_app.web.state.initial_data import InitialData
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.results import Request, ResultCache, Results, SweepPoint
from trajflow_app.web.state.settings import DemoChoices, Display, Tuning
from trajflow_core.align import AlignSettings
from trajflow_core.compare import Selection
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.project.model import saved_cell_size, saved_settings
from trajflow_core.style import FlowScale
from trajflow_core.trace.epsilon import EpsilonAdvice

# Shares of the largest ε that the chart tries: close together where the map changes fastest.
SWEEP_SHARES = (0, 0.025, 0.05, 0.1, 0.15, 0.225, 0.325, 0.5, 0.75, 1)
# All tabs' charts take turns, so that they never hold more than one core.
_sweep_turn = threading.Lock()


class Session(param.Parameterized):
    dataset = param.Parameter(None, doc="The Dataset on screen; None until the first is ready.")
    results = param.Parameter(None, doc="The last good Results of that dataset.")
    is_demo = param.Boolean(False)
    selection = param.Parameter(Selection(), doc="The traffic in every map, error and download.")
    flow_range = param.Parameter(None, doc="Fixed ends for the colour scale, while the day plays.")
    step = param.Integer(None, doc="The step of the alignment to show; None shows the result.")
    transect = param.Parameter(None, doc="The Transect that the user picked, or None.")
    sweep = param.Parameter((), doc="The SweepPoints so far, by rising ε.")

    def __init__(self, initial: InitialData, jobs: Jobs) -> None:
        super().__init__(selection=initial.request.selection)
        self.jobs, self._initial = jobs, initial
        self.tuning, self.display, self.demo = Tuning(), Display(), DemoChoices()
        self._take_initial_settings()
        self.cache: ResultCache | None = None
        self._swept: tuple[Dataset, Request] | None = None
        self._switching = False

    @property
    def flow_scale(self) -> FlowScale:
        low, high = self.results.flow_range
        return FlowScale(low, high, log=self.display.scale == "log")

    @property
    def filter_words(self) -> str:
        """Which traffic is on screen, or nothing if all of it is."""
        return str(self.results.request.selection) if self.results else ""

    def start(self) -> None:
        """Load the initial data with the settings as they now stand, and follow them from here."""
        if self._initial.is_demo:
            self.open_demo()
        else:
            self._open(self._initial.cache, is_demo=False)
        self.tuning.param.watch(self._retune, list(self.tuning.param))
        self.param.watch(self._retune, ["selection", "flow_range"])
        self.param.watch(self._refresh, "step")
        self.demo.param.watch(self._change_demo, list(self.demo.param))
        self.display.param.watch(self._continue_sweep, "charts")

    def open(self, project: Project, *, title: str, settings: AlignSettings | None = None) -> None:
        """Show other data, by default with its own settings. The maps stay until it is ready."""

        def load(progress: Progress) -> ResultCache:
            return ResultCache(Dataset.of(project, title, progress))

        cell_size = saved_cell_size(project) if settings is None else None
        settings = settings or saved_settings(project)
        self._open(load, is_demo=False, settings=settings, cell_size=cell_size)

    def open_demo(self, settings: AlignSettings | None = None) -> None:
        demo = self.demo.demo()

        def load(progress: Progress) -> ResultCache:
            if self._initial.is_demo and demo == Demo():
                return self._initial.cache(progress)
            return ResultCache(Dataset.of(demo.load(progress), demo.title, progress))

        self._open(load, is_demo=True, settings=settings)

    def close(self) -> None:
        self.jobs.close()
        self.cache = self._swept = None
        with param.discard_events(self):
            self.param.update(dataset=None, results=None)

    def _change_demo(self, *events: param.parameterized.Event) -> None:
        # Raw trips need another ε than matched ones, so that switch goes back to the advice.
        switched = any(event.name == "no_roads" for event in events)
        settings = self.tuning.request().aligning
        self.open_demo(replace(settings, epsilon="auto") if switched else None)

    def _open(
        self,
        load: Callable[[Progress], ResultCache],
        *,
        is_demo: bool,
        settings: AlignSettings | None = None,
        cell_size: float | None = None,
    ) -> None:
        request = self.tuning.request()
        request = replace(
            request,
            aligning=settings or request.aligning,
            cell_size=cell_size or request.cell_size,
            selection=self._next_selection(),
        )

        def work(progress: Progress) -> tuple[ResultCache, Results]:
            cache = load(progress)
            return cache, cache.results(request.for_data(cache.dataset), progress)

        def done(outcome: tuple[ResultCache, Results]) -> None:
            selection = self._next_selection()
            self.cache, results = outcome
            self.jobs.cancel("maps")
            self._switching = True
            try:
                if settings is not None:
                    self.tuning.adopt(settings)
                self.tuning.cell_size = cell_size or self.tuning.cell_size
                self.param.update(selection=selection, flow_range=None, step=None)
            finally:
                self._switching = False
            self._show(results, dataset=self.cache.dataset, is_demo=is_demo, sweep=())
            if self._request() != results.request:  # The user changed something meanwhile.
                self._compare()

        self.jobs.cancel("sweep")
        self.jobs.error = ""
        self.jobs.start("open", work, done, failed=self._fall_back)

    def _fall_back(self, error: Exception) -> None:
        """If a link's settings give no first map, drop them, so that the page is still of use."""
        usual = self._initial.request
        linked = (self.tuning.request(), self.demo.demo()) != (
            replace(usual, selection=Selection()),
            Demo(),
        )
        if self.cache is None and linked:
            self._take_initial_settings()
            self._open(self._initial.cache, is_demo=self._initial.is_demo)
        self.jobs.report_failure(error)

    def _take_initial_settings(self) -> None:
        usual = self._initial.request
        self.tuning.adopt(usual.aligning)
        self.tuning.param.update(
            cell_size=usual.cell_size, spacing=usual.spacing, width=usual.width
        )
        self.demo.param.update(asdict(Demo()))

    def _next_selection(self) -> Selection:
        """Other trips have other times and columns, but are to be kept just as private."""
        return (
            self.selection if self.cache is None else Selection(min_trips=self.selection.min_trips)
        )

    def _request(self) -> Request:
        shown = {"selection": self.selection, "flow_range": self.flow_range, "step": self.step}
        return replace(self.tuning.request(), **shown).for_data(self.dataset)

    def _retune(self, *_: object) -> None:
        if self.step is None:
            self._refresh()
        else:
            self.step = None

    def _refresh(self, *_: object) -> None:
        if not self._switching:
            self.jobs.error = ""
            self._compare()

    def _compare(self) -> None:
        if self.cache is not None:
            self.jobs.cancel("sweep")
            self.jobs.start("maps", partial(self.cache.results, self._request()), self._show)

    def _show(self, results: Results, **changes: object) -> None:
        self.param.update(results=results, transect=None, **changes)
        self._continue_sweep()

    def _continue_sweep(self, *_: object) -> None:
        """Measure the next ε of the chart, one job at a time, while the chart is open."""
        cache = self.cache
        if cache is None or cache.dataset.advice is None or not self.display.charts:
            self.jobs.cancel("sweep")
            return
        request = replace(
            self.results.request.at(0), selection=Selection(), step=None, flow_range=None
        )
        if self._swept != (self.dataset, request):
            self._swept, self.sweep = (self.dataset, request), ()
        known = {point.epsilon for point in self.sweep}
        wanted = [self.results.request.aligning.epsilon, *sweep_values(self.dataset.advice)]
        epsilon = next((value for value in wanted if value not in known), None)
        if epsilon is not None:
            work = partial(_in_turn, partial(cache.sweep_point, request, float(epsilon)))
            self.jobs.start("sweep", work, self._add_to_sweep, quiet=True)

    def _add_to_sweep(self, point: SweepPoint) -> None:
        self.sweep = tuple(sorted((*self.sweep, point), key=lambda each: each.epsilon))
        self._continue_sweep()


def epsilon_step(advice: EpsilonAdvice) -> float:
    """Return the metres between the values of ε on offer."""
    return 0.1 if advice.largest <= 8 else 0.5 if advice.largest <= 50 else 1.0


def sweep_values(advice: EpsilonAdvice) -> list[float]:
    """Return the values of ε to chart, the likeliest choices first."""
    step = epsilon_step(advice)
    values = np.round(np.round(np.array(SWEEP_SHARES) * advice.largest / step) * step, 1)
    return sorted({advice.epsilon, *values.tolist()}, key=lambda value: abs(value - advice.epsilon))


def _in_turn(work: Callable[[Progress], SweepPoint], progress: Progress) -> SweepPoint:
    while not _sweep_turn.acquire(timeout=0.1):
        progress.update("Waiting", 0.0)
    try:
        return work(progress)
    finally:
        _sweep_turn.release()
