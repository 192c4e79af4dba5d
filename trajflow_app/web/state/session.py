"""Session: one tab's data, settings and results, and the jobs that keep them in step."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import TypeVar

import numpy as np
import param

from trajflow_app.web.state.dataset import Dataset
from trajflow_app.web.state.demo import Demo
from trajflow_app.web.state.initial_data import InitialData
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.results import Request, ResultCache, Results, SweepPoint
from trajflow_app.web.state.settings import DemoChoices, Display, Tuning
from trajflow_core.align import AlignSettings
from trajflow_core.ask.selection import Selection
from trajflow_core.plot.corridors import corridor_at, corridors_beyond
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.project.model import saved_cell_size, saved_settings
from trajflow_core.style import FlowScale
from trajflow_core.trace.epsilon import EpsilonAdvice

T = TypeVar("T")

# Shares of the largest ε that the chart tries: close together where the map changes fastest.
SWEEP_SHARES = (0, 0.025, 0.05, 0.1, 0.15, 0.225, 0.325, 0.5, 0.75, 1)
# All tabs' work ahead takes turns, so that it never holds more than one core.
_background_turn = threading.Lock()


class Session(param.Parameterized):
    dataset = param.Parameter(None, doc="The Dataset on screen; None until the first is ready.")
    results = param.Parameter(None, doc="The last good Results of that dataset.")
    is_demo = param.Boolean(False)
    is_own = param.Boolean(False, doc="The visitor sent or matched this data.")
    metres_per_pixel = param.Number(0.0, doc="The scale of the maps on screen.")
    selection = param.Parameter(Selection(), doc="The traffic in every map, error and download.")
    flow_range = param.Parameter(None, doc="Fixed ends for the colour scale, while the day plays.")
    step = param.Integer(None, doc="The step of the alignment to show; None shows the result.")
    transect = param.Parameter(None, doc="The Transect that the user picked, or None.")
    sweep = param.Parameter((), doc="The SweepPoints so far, by rising ε.")

    def __init__(self, initial: InitialData, jobs: Jobs) -> None:
        super().__init__(selection=initial.request.selection)
        self.jobs, self._initial = jobs, initial
        self.tuning, self.display, self.demo = Tuning(), Display(), DemoChoices()
        self.take_initial_settings()
        self.cache: ResultCache | None = None
        self._swept: tuple[Dataset, Request] | None = None
        self._switching = False
        self._asked: Request | None = None
        self._prepared: list[Request] = []
        self._preparing: Request | None = None
        self._preparing_turn = threading.Lock()

    @property
    def flow_scale(self) -> FlowScale:
        low, high = self.results.flow_range
        return FlowScale(low, high, log=self.display.scale == "log")

    @property
    def filter_words(self) -> str:
        """Which traffic is on screen, or nothing if all of it is."""
        return str(self.results.request.selection) if self.results else ""

    @property
    def warnings(self) -> list[str]:
        """What makes the maps on screen hard to trust."""
        advice = self.dataset and self.dataset.advice
        if advice is None:
            return []
        request = self.results.request
        too_wide = None if request.corridor else advice.warning_at(request.aligning.epsilon)
        errors = self.results.maps["aligned"].errors
        doubt = None if errors is None else errors.doubt
        return [warning for warning in (too_wide, advice.warning, doubt) if warning]

    def start(self, kept: ResultCache | None = None) -> None:
        """Load the kept or the initial data with the settings as they stand, and follow them."""
        if kept is not None:
            self._open(lambda _: kept, is_own=True)
        else:
            self._open_initial()
        self.param.watch(self._follow_scale, "metres_per_pixel")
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
        self._open(load, is_own=True, settings=settings, cell_size=cell_size)

    def close_own_data(self) -> None:
        """Go back to the data that the server was started with."""
        self._open_initial(self._initial.request.aligning)

    def choose_epsilon(self, epsilon: float | None) -> None:
        """Take this ε, or the recommended one for None, at every scale."""
        self.tuning.param.update(epsilon=epsilon, follow_zoom=False)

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

    def _open_initial(self, settings: AlignSettings | None = None) -> None:
        if self._initial.is_demo:
            self.open_demo(settings)
        else:
            self._open(self._initial.cache, settings=settings)

    def _change_demo(self, *events: param.parameterized.Event) -> None:
        # Raw trips need another ε than matched ones, so that switch goes back to the advice.
        switched = any(event.name == "no_roads" for event in events)
        settings = self.tuning.request().aligning
        self.open_demo(replace(settings, epsilon="auto") if switched else None)

    def _open(
        self,
        load: Callable[[Progress], ResultCache],
        *,
        is_demo: bool = False,
        is_own: bool = False,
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
            self.jobs.cancel("ahead")
            self._switching = True
            try:
                if settings is not None:
                    self.tuning.adopt(settings)
                self.tuning.cell_size = cell_size or self.tuning.cell_size
                self.param.update(selection=selection, flow_range=None, step=None)
            finally:
                self._switching = False
            self._asked, self._prepared = results.request, []
            kind = {"is_demo": is_demo, "is_own": is_own}
            self._show(results, dataset=self.cache.dataset, sweep=(), **kind)
            if self._request() != results.request:  # The user changed something meanwhile.
                self._compare()

        self.jobs.cancel("sweep")
        self.jobs.cancel("ahead")
        self.jobs.error = ""
        self.jobs.start(
            "open", work, done, failed=partial(self._fall_back, load if is_own else None)
        )

    def _fall_back(self, own: Callable[[Progress], ResultCache] | None, error: Exception) -> None:
        """If a link's settings give no first map, drop them, so that the page is still of use."""
        usual = self._initial.request
        linked = (self.tuning.request(), self.demo.demo()) != (
            replace(usual, selection=Selection()),
            Demo(),
        )
        if self.cache is None and linked:
            self.take_initial_settings()
            is_demo = self._initial.is_demo and own is None
            self._open(own or self._initial.cache, is_demo=is_demo, is_own=own is not None)
        self.jobs.report_failure(error)

    def take_initial_settings(self) -> None:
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
        levels = self._levels()
        if len(levels) == 1:
            return levels[0]
        return levels[corridor_at(self.metres_per_pixel, self.dataset.advice.epsilon)]

    def _levels(self) -> dict[float, Request]:
        """Return what each scale shows, by its width of corridor; 0 is the close view."""
        shown = {"selection": self.selection, "flow_range": self.flow_range, "step": self.step}
        request = replace(self.tuning.request(), **shown).for_data(self.dataset)
        if not self.tuning.follow_zoom or self.dataset.advice is None:
            return {0: request}
        epsilon = self.dataset.advice.epsilon
        corridors = {width: request.as_corridors(width) for width in corridors_beyond(epsilon)}
        return {0: request.at(epsilon), **corridors}

    def _follow_scale(self, _: object) -> None:
        if self.tuning.follow_zoom and self.cache is not None and self._request() != self._asked:
            self._retune()

    def _retune(self, *events: param.parameterized.Event) -> None:
        changed = {event.name for event in events}
        if changed == {"epsilon"} and self.tuning.follow_zoom and not self._switching:
            self.tuning.follow_zoom = False  # As from a chart: an ε chosen by hand must show.
        if self.step is None:
            self._refresh()
        else:
            self.step = None

    def _refresh(self, *_: object) -> None:
        if not self._switching:
            self.jobs.error = ""
            self._compare()

    def _compare(self) -> None:
        if self.cache is None:
            return
        self._asked = request = self._request()
        work = partial(self.cache.results, request)
        self.jobs.cancel("sweep")
        if "ahead" in self.jobs.running and request == self._preparing:
            work = partial(_in_turn, self._preparing_turn, work)  # It is half done: wait for it.
        elif request not in self._prepared:
            self.jobs.cancel("ahead")
        self.jobs.start("maps", work, self._show, failed=self._keep_epsilon)

    def _keep_epsilon(self, error: Exception) -> None:
        """The last maps stay on screen, so the controls go back to their ε."""
        if not self.tuning.follow_zoom and self._asked is not None:
            shown = self.results.request.aligning.epsilon
            if self._asked.aligning.epsilon != shown:
                self.tuning.epsilon = shown
        self.jobs.report_failure(error)

    def _show(self, results: Results, **changes: object) -> None:
        self.param.update(results=results, transect=None, **changes)
        self._continue_sweep()
        self._prepare_next_level(results.request)

    def _prepare_next_level(self, ready: Request) -> None:
        """Compute the maps of the other scales, one job at a time, so that a zoom finds them."""
        levels = self._levels().values()
        self._prepared = [each for each in levels if each == ready or each in self._prepared]
        request = next((each for each in levels if each not in self._prepared), None)
        passing = self.flow_range is not None or self.step is not None
        if request is None or len(levels) == 1 or passing or self.cache is None:
            self.jobs.cancel("ahead")
            return
        if "ahead" in self.jobs.running and request == self._preparing:
            return
        self._preparing = request
        work = partial(_in_turn, self._preparing_turn, partial(self.cache.results, request))

        def go_on(_: object) -> None:
            self._prepare_next_level(request)

        # A failure is shown when the user reaches that scale.
        in_turn = partial(_in_turn, _background_turn, work)
        self.jobs.start("ahead", in_turn, go_on, failed=go_on, quiet=True)

    def _continue_sweep(self, *_: object) -> None:
        """Measure the next ε of the chart, one job at a time, while the chart is open."""
        cache = self.cache
        if cache is None or cache.dataset.advice is None or not self.display.charts:
            self.jobs.cancel("sweep")
            return
        request = self.tuning.request().at(0)
        if self._swept != (self.dataset, request):
            self._swept, self.sweep = (self.dataset, request), ()
        known = {point.epsilon for point in self.sweep}
        shown = self.results.request
        wanted = [] if shown.corridor else [shown.aligning.epsilon]
        wanted += sweep_values(self.dataset.advice)
        epsilon = next((value for value in wanted if value not in known), None)
        if epsilon is not None:
            measure = partial(cache.sweep_point, request, float(epsilon))
            work = partial(_in_turn, _background_turn, measure)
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


def _in_turn(turn: threading.Lock, work: Callable[[Progress], T], progress: Progress) -> T:
    while not turn.acquire(timeout=0.1):
        progress.update("Aligning", 0.0)
    try:
        return work(progress)
    finally:
        turn.release()
