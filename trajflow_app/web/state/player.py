"""Player: steps the maps through the hours of the day, on one colour scale."""

from __future__ import annotations

from functools import partial

import numpy as np
import param

from trajflow_app.web.state.filters import FilterChoices
from trajflow_app.web.state.results import round_range
from trajflow_app.web.state.session import Session
from trajflow_core.ask.profile import HOURS
from trajflow_core.compare import Selection
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.progress import Progress

DWELL = 0.7  # Seconds that an hour stays on screen.


class Player(param.Parameterized):
    hour = param.Integer(6, bounds=(HOURS[0], HOURS[-1]), label="Hour")
    playing = param.Boolean(False)

    def __init__(self, session: Session, filters: FilterChoices) -> None:
        super().__init__()
        self._session, self._filters = session, filters
        self._ranges: dict[tuple[FlowMap, Selection], tuple[float, float]] = {}
        self.param.watch(self._show, ["hour", "playing"])
        session.param.watch(self._wait, "results")
        filters.param.watch(self._let_go, "applied")

    def _let_go(self, *_: object) -> None:
        self._session.jobs.cancel("play")
        self.playing = False

    def _show(self, *events: param.parameterized.Event) -> None:
        jobs = self._session.jobs
        jobs.cancel("play")
        if self.playing or any(event.name == "hour" for event in events):
            key = self._session.results.comparison.whole, self._filters.selection
            if key in self._ranges:
                self._scaled(key, self._ranges[key])
            else:
                jobs.start("play", partial(_hourly_range, *key), partial(self._scaled, key))

    def _scaled(self, key: tuple[FlowMap, Selection], flow_range: tuple[float, float]) -> None:
        self._ranges = {key: flow_range}
        self._filters.show_hour(self.hour, flow_range)
        if self._session.results.request.selection == self._session.selection:
            self._wait()

    def _wait(self, *_: object) -> None:
        if self.playing:
            self._session.jobs.start("play", _dwell, self._advance, quiet=True)

    def _advance(self, _: None) -> None:
        self.hour = (self.hour + 1) % len(HOURS)


def _hourly_range(whole: FlowMap, selection: Selection, progress: Progress) -> tuple[float, float]:
    extremes = []
    for hour in HOURS:
        progress.update("Finding the busiest hour", hour / len(HOURS))
        flow = selection.at_hour(hour).shown(whole).flow
        extremes += [flow[flow > 0].min(), flow.max()] if flow.any() else []
    return round_range(np.array(extremes))


def _dwell(progress: Progress) -> None:
    assert progress.cancel is not None
    progress.cancel.wait(DWELL)
