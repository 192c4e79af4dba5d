"""Session: one tab's data, settings and results, and the jobs that keep them in step."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import param

from trajflow_app.web.compute.comparison import Comparison, Lens, Request
from trajflow_app.web.compute.demo import Demo
from trajflow_app.web.compute.opening import Opening, with_advice
from trajflow_app.web.compute.study import Study
from trajflow_app.web.compute.workbench import SweepPoint, Workbench
from trajflow_app.web.state.choices import DemoChoices, Display, Tuning
from trajflow_app.web.state.jobs import Jobs
from trajflow_core.align import AlignSettings, EpsilonAdvice
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.write.style import FlowScale

# Shares of the largest ε that the chart tries: close together where the map changes fastest.
SWEEP_SHARES = (0, 0.025, 0.05, 0.1, 0.15, 0.225, 0.325, 0.5, 0.75, 1)
# All tabs' charts take turns, so that they never hold more than one core.
_sweep_turn = threading.Lock()


class Session(param.Parameterized):
    study = param.Parameter(None, doc="The Study on screen; None until the first is ready.")
    comparison = param.Parameter(None, doc="The last good Comparison of that study.")
    is_demo = param.Boolean(False)
    lens = param.Parameter(None, doc="A Lens on every map, error, layer and download, or None.")
    step = param.Integer(None, doc="The step of the alignment to show; None shows the result.")
    transect = param.Parameter(None, doc="The Transect that the user picked, or None.")
    sweep = param.Parameter((), doc="The SweepPoints so far, by rising ε.")

    def __init__(self, opening: Opening, jobs: Jobs) -> None:
        super().__init__(lens=opening.request.lens)
        self.jobs, self._opening = jobs, opening
        self.tuning, self.display, self.demo = Tuning(), Display(), DemoChoices()
        self._take_opening_settings()
        self.workbench: Workbench | None = None
        self._swept: tuple[Study, Request] | None = None
        self._switching = False

    @property
    def flow_scale(self) -> FlowScale:
        low, high = self.comparison.flow_range
        return FlowScale(low, high, log=self.display.scale == "log")

    @property
    def filter_words(self) -> str:
        """Which traffic is on screen, or nothing if all of it is."""
        lens = self.comparison and self.comparison.request.lens
        return "" if lens is None else str(lens)

    def start(self) -> None:
        """Load the opening data with the settings as they now stand, and follow them from here."""
        if self._opening.is_demo:
            self.open_demo()
        else:
            self._open(self._opening.workbench, is_demo=False)
        self.tuning.param.watch(self._retune, list(self.tuning.param))
        self.param.watch(self._retune, "lens")
        self.param.watch(self._refresh, "step")
        self.demo.param.watch(self._change_demo, list(self.demo.param))
        self.display.param.watch(self._continue_sweep, "charts")

    def open(self, project: Project, *, title: str, settings: AlignSettings | None = None) -> None:
        """Show other data. The present maps stay until the new ones are ready."""

        def load(progress: Progress) -> Workbench:
            return Workbench(Study.of(project, title, progress))

        self._open(load, is_demo=False, settings=settings or AlignSettings())

    def open_demo(self, settings: AlignSettings | None = None) -> None:
        demo = self.demo.demo()

        def load(progress: Progress) -> Workbench:
            if self._opening.is_demo and demo == Demo():
                return self._opening.workbench(progress)
            return Workbench(Study.of(demo.load(progress), demo.title, progress))

        self._open(load, is_demo=True, settings=settings)

    def close(self) -> None:
        self.jobs.close()
        self.workbench = self._swept = None
        with param.discard_events(self):
            self.param.update(study=None, comparison=None, lens=None)

    def _change_demo(self, *events: param.parameterized.Event) -> None:
        # Raw trips need another ε than matched ones, so that switch goes back to the advice.
        switched = any(event.name == "no_roads" for event in events)
        settings = self.tuning.request().settings
        self.open_demo(replace(settings, epsilon="auto") if switched else None)

    def _open(
        self,
        load: Callable[[Progress], Workbench],
        *,
        is_demo: bool,
        settings: AlignSettings | None = None,
    ) -> None:
        request = self.tuning.request()
        request = replace(request, settings=settings or request.settings, lens=self._next_lens())

        def work(progress: Progress) -> tuple[Workbench, Comparison]:
            workbench = load(progress)
            return workbench, workbench.compare(with_advice(request, workbench.study), progress)

        def done(outcome: tuple[Workbench, Comparison]) -> None:
            lens = self._next_lens()
            self.workbench, comparison = outcome
            self.jobs.cancel("maps")
            self._switching = True
            try:
                if settings is not None:
                    self.tuning.adopt(settings)
                self.param.update(lens=lens, step=None)
            finally:
                self._switching = False
            self._show(comparison, study=self.workbench.study, is_demo=is_demo, sweep=())
            if self._request() != comparison.request:  # The user changed something meanwhile.
                self._compare()

        self.jobs.cancel("sweep")
        self.jobs.error = ""
        self.jobs.start("open", work, done, failed=self._fall_back)

    def _fall_back(self, error: Exception) -> None:
        """If a link's settings give no first map, drop them, so that the page is still of use."""
        usual = self._opening.request
        linked = (self.tuning.request(), self.demo.demo()) != (replace(usual, lens=None), Demo())
        if self.workbench is None and linked:
            self._take_opening_settings()
            self._open(self._opening.workbench, is_demo=self._opening.is_demo)
        self.jobs.report_failure(error)

    def _take_opening_settings(self) -> None:
        usual = self._opening.request
        self.tuning.adopt(usual.settings)
        self.tuning.param.update(
            cell_size=usual.cell_size, spacing=usual.spacing, width=usual.width
        )
        self.demo.param.update(asdict(Demo()))

    def _next_lens(self) -> Lens | None:
        """Return the lens for data that is about to open."""
        if self.workbench is None or self.lens is None:
            return self.lens
        return self.lens.for_other_data()

    def _request(self) -> Request:
        request = replace(self.tuning.request(), lens=self.lens, step=self.step)
        return with_advice(request, self.study)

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
        if self.workbench is not None:
            self.jobs.cancel("sweep")
            self.jobs.start("maps", partial(self.workbench.compare, self._request()), self._show)

    def _show(self, comparison: Comparison, **changes: object) -> None:
        self.param.update(comparison=comparison, transect=None, **changes)
        self._continue_sweep()

    def _continue_sweep(self, *_: object) -> None:
        """Measure the next ε of the chart, one job at a time, while the chart is open."""
        workbench = self.workbench
        if workbench is None or workbench.study.advice is None or not self.display.charts:
            self.jobs.cancel("sweep")
            return
        request = self.comparison.request
        request = replace(
            request, settings=replace(request.settings, epsilon=0), lens=None, step=None
        )
        if self._swept != (self.study, request):
            self._swept, self.sweep = (self.study, request), ()
        known = {point.epsilon for point in self.sweep}
        wanted = [self.comparison.request.settings.epsilon, *sweep_values(self.study.advice)]
        epsilon = next((value for value in wanted if value not in known), None)
        if epsilon is not None:
            work = partial(_in_turn, partial(workbench.sweep_point, request, float(epsilon)))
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
