"""Player: steps the maps through the hours of the day, on one colour scale."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import param

from trajflow_app.web.state.filters import FilterChoices
from trajflow_app.web.state.results import round_range
from trajflow_app.web.state.session import Session
from trajflow_core.ask.profile import HOURS
from trajflow_core.ask.selection import Selection
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.progress import Progress

DWELL = 0.7  # Seconds that an hour stays on screen.


class _Day(NamedTuple):
    flow_range: tuple[float, float]
    hours: list[int]
    """Those with any line to show."""


class Player(param.Parameterized):
    hour = param.Integer(6, bounds=(HOURS[0], HOURS[-1]), label="Hour")
    playing = param.Boolean(False)
    on_maps = param.Boolean(False, doc="The maps show just that hour, by any control.")

    def __init__(self, session: Session, filters: FilterChoices) -> None:
        super().__init__()
        self._session, self._filters = session, filters
        self._days: dict[tuple[FlowMap, Selection], _Day] = {}
        self.param.watch(self._show, ["hour", "playing"])
        session.param.watch(self._wait, "results")
        filters.param.watch(self._let_go, "applied")
        session.param.watch(self._follow_maps, "selection")
        self._follow_maps()

    def _follow_maps(self, *_: object) -> None:
        selection = self._session.selection
        shown = [hour for hour in HOURS if str(selection.at_hour(hour)) == str(selection)]
        with param.discard_events(self):  # The maps are there already.
            self.param.update(hour=shown[0] if shown else self.hour, on_maps=bool(shown))
        self.param.trigger("on_maps")

    def _let_go(self, *_: object) -> None:
        self._session.jobs.cancel("play")
        self.playing = False

    def _show(self, *events: param.parameterized.Event) -> None:
        jobs = self._session.jobs
        jobs.cancel("play")
        if self.playing or any(event.name == "hour" for event in events):
            key = self._session.results.comparison.whole, self._filters.selection
            if key in self._days:
                self._scaled(key, self._days[key])
            else:
                jobs.start("play", partial(_survey, *key), partial(self._scaled, key))

    def _scaled(self, key: tuple[FlowMap, Selection], day: _Day) -> None:
        self._days = {key: day}
        if self.playing and self.hour not in day.hours:
            self._advance()
            return
        self._filters.show_hour(self.hour, day.flow_range)
        if self._session.results.request.selection == self._session.selection:
            self._wait()

    def _wait(self, *_: object) -> None:
        if self.playing and self._days:
            self._session.jobs.start("play", _dwell, self._go_on, quiet=True)

    def _go_on(self, _: None) -> None:
        if self._session.jobs.busy:  # A slow answer would else be overtaken, and never be seen.
            self._wait()
        else:
            self._advance()

    def _advance(self) -> None:
        """Go on to the next hour that has traffic. With no other, stop and show this one."""
        [day] = self._days.values()
        ahead = [hour for hour in day.hours if hour != self.hour]
        if ahead:
            self.hour = min(ahead, key=lambda hour: (hour - self.hour) % len(HOURS))
        else:
            self.playing = False
            self._filters.show_hour(self.hour, day.flow_range)


def _survey(whole: FlowMap, selection: Selection, progress: Progress) -> _Day:
    extremes = {}
    for hour in HOURS:
        progress.update("Finding the busiest hour", hour / len(HOURS))
        flow = selection.at_hour(hour).shown(whole).flow
        if flow.any():
            extremes[hour] = flow[flow > 0].min(), flow.max()
    return _Day(round_range(np.ravel([*extremes.values()])), list(extremes))


def _dwell(progress: Progress) -> None:
    assert progress.cancel is not None
    progress.cancel.wait(DWELL)
