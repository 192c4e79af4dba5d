"""Desk: keeps the open question's answer in step with the maps, and shows it on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import param

from trajflow_app.web.compute.memo import Memo
from trajflow_app.web.maps.layers import LABEL_SIZE, PRESENTED_LABEL_SIZE
from trajflow_app.web.maps.painter import Layer
from trajflow_app.web.questions import overlay
from trajflow_app.web.questions.asked import Asked
from trajflow_app.web.questions.facts import Facts
from trajflow_app.web.questions.lens import FilterLens
from trajflow_app.web.questions.play import whole_map
from trajflow_app.web.questions.traffic import Answer, Download, Traffic
from trajflow_app.web.views.workspace import Workspace
from trajflow_core import ask
from trajflow_core.ask.link import Point
from trajflow_core.errors import InputError
from trajflow_core.progress import Progress

TAB = "Ask"
TAP_REACH = 30  # Pixels from a tap to a road, and twice that to a junction.
_TAPPED = {"when": "road", "link": "road", "turns": "junction"}


class Desk(param.Parameterized):
    answer = param.Parameter(Answer(), doc="The Answer on screen.")
    facts = param.Parameter(None, doc="The Facts of the data on screen, once known.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.asked, self._workspace, self._memo = Asked(), workspace, Memo(1)
        self._session, self._maps = session, maps = workspace.session, workspace.maps
        workspace.link.track(self.asked, Asked.linked(), prefix="ask_")
        maps.add_layer(Layer(overlay.add_drawing(maps), lambda: self.answer.drawing))
        maps.add_layer(Layer(overlay.add_pins(maps), lambda: self.answer.pins))
        maps.glyphs.set_theme(session.display.theme)
        self.asked.param.watch(self.refresh, [n for n in Asked.param if n != "extension"])
        workspace.filters.param.watch(self.refresh, "timezone", precedence=1)
        session.param.watch(self._forget_places, "study")
        session.param.watch(self.refresh, "comparison")
        session.display.param.watch(self.refresh, ["tab", "dark", "scale", "labels", "present"])
        self.refresh()

    def refresh(self, *_: object) -> None:
        session = self._session
        if session.display.tab == TAB and session.comparison is not None:
            work = partial(self._work, self._traffic(), self.asked.frozen())
            session.jobs.start("ask", work, self._show, failed=self._fail)
        else:
            session.jobs.cancel("ask")
            self._show((Answer(), self.facts))

    def download(self, offer: Download) -> None:
        name = offer.name if "." in offer.name else offer.name + self.asked.extension
        self._workspace.download(name, partial(offer.to, self._workspace.look()))

    def _traffic(self) -> Traffic:
        session, display = self._session, self._session.display
        lens = session.comparison.request.lens or FilterLens()
        # A time zone alone filters nothing, so the maps do not know of it; hours and periods must.
        period = replace(
            lens.keep.period, timezone=self._workspace.filters.lens.keep.period.timezone
        )
        lens = replace(lens, keep=replace(lens.keep, period=period))
        font = (PRESENTED_LABEL_SIZE if display.present else LABEL_SIZE) * display.labels
        look = display.theme, display.scale == "log", font
        return Traffic(session.study, whole_map(session), lens, *look)

    def _work(self, traffic: Traffic, asked: Asked, _: Progress) -> tuple[Answer, Facts]:
        key = traffic.whole, traffic.min_trips
        facts = self._memo.get("facts", key, lambda: Facts.of(*key))
        try:
            return _view(asked.question)(traffic, asked), facts
        except InputError as error:
            return Answer(str(error), failed=True), facts

    def _fail(self, error: Exception) -> None:
        self._show((Answer(), self.facts))
        self._session.jobs.report_failure(error)

    def _show(self, outcome: tuple[Answer, Facts | None]) -> None:
        answer, facts = outcome
        maps, spotlight, tip = self._maps, answer.spotlight, answer.tip
        if answer.failed and maps.spotlight is not None:  # The map need not jump for a slip.
            spotlight = replace(maps.spotlight, caption="", legend=None, flows=True, tip=None)
        if spotlight is not None and tip is not None:
            spotlight = replace(spotlight, tip=lambda x, y: tip(x, y, maps.viewport))
        takes_taps = self._session.display.tab == TAB and self.asked.question in _TAPPED
        self.param.update(answer=answer, facts=facts)
        maps.param.update(spotlight=spotlight, on_tap=self._tap if takes_taps else None)
        maps.repaint()

    def _tap(self, x: float, y: float) -> None:
        traffic, kind = self._traffic(), _TAPPED[self.asked.question]
        xy: Point = tuple(traffic.projection.to_ground(np.array([x, y]))[0].tolist())
        reach = TAP_REACH * self._maps.viewport.metres_per_pixel

        def find(_: Progress) -> str:
            if kind == "road":
                return traffic.place(ask.link_at(traffic.shown(traffic.whole), xy, within=reach).xy)
            options = {"cluster": 0, "within": 2 * reach, "min_trips": traffic.min_trips}
            return traffic.place(ask.junction_at(traffic.whole, xy, **options).centre)

        def choose(place: str) -> None:
            self._session.jobs.error = ""
            self.asked.param.update({kind: place, "heading": "both"})

        self._session.jobs.start("ask tap", find, choose)

    def _forget_places(self, event: param.parameterized.Event) -> None:
        if event.old is not None:
            self.asked.param.update(road="", junction="", upload=None, simulated=False)


def _view(question: str) -> Callable[[Traffic, Asked], Answer]:
    """Import here, in a worker, as most views need Matplotlib and that takes a second."""
    from trajflow_app.web.questions.views import roads

    if question == "when":
        return roads.when
    from trajflow_app.web.questions.views import counts, groups, junction

    return {
        "who": groups.who,
        "directions": roads.directions,
        "link": roads.select_link,
        "turns": junction.turns,
        "difference": groups.difference,
        "counts": counts.counts,
        "publish": groups.publish,
    }[question]
