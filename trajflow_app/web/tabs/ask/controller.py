"""Keeps the open question's answer in step with the maps, and shows it on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import param

from trajflow_app.web.map.layers import LABEL_SIZE, PRESENTED_LABEL_SIZE
from trajflow_app.web.map.painter import Layer
from trajflow_app.web.state.labels import in_app_terms
from trajflow_app.web.tabs.ask import drawing
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.question import AskState, Question, TripSummary
from trajflow_app.web.workspace import Workspace
from trajflow_core import ask
from trajflow_core.ask.link import Point
from trajflow_core.errors import InputError
from trajflow_core.memo import Memo
from trajflow_core.progress import Progress

TAB = "Ask"
TAP_REACH = 30  # Pixels from a tap to a road, and twice that to a junction.


class QuestionController(AskState):
    def __init__(self, workspace: Workspace, questions: Sequence[Question]) -> None:
        super().__init__(choices=QuestionChoices(question=questions[0].key))
        self.questions = {question.key: question for question in questions}
        self.choices.param.question.objects = list(self.questions)
        self.choices.param.question.check_on_set = True
        self._workspace, self._memo = workspace, Memo(1)
        self._session, self._maps = session, maps = workspace.session, workspace.maps
        workspace.url.track(self.choices, QuestionChoices.linked(), prefix="ask_")
        maps.add_layer(Layer(drawing.add_drawing(maps), lambda: self.answer.drawing))
        maps.add_layer(Layer(drawing.add_pins(maps), lambda: self.answer.pins))
        maps.glyphs.set_theme(session.display.theme)
        self.choices.param.watch(
            self.refresh, [n for n in QuestionChoices.param if n != "extension"]
        )
        session.param.watch(self._forget_places, "dataset")
        session.param.watch(self.refresh, "results")
        session.display.param.watch(self.refresh, ["tab", "dark", "scale", "labels", "present"])
        self.refresh()

    def refresh(self, *_: object) -> None:
        session = self._session
        if session.display.tab == TAB and session.results is not None:
            work = partial(self._work, self._traffic(), self.choices.frozen())
            session.jobs.start("ask", work, self._show, failed=self._fail)
        else:
            session.jobs.cancel("ask")
            self._show((Answer(), self.summary))

    def download(self, offer: Download) -> None:
        name = offer.name if "." in offer.name else offer.name + self.choices.extension
        self._workspace.download(name, partial(offer.to, self._workspace.look()))

    def _traffic(self) -> ShownTraffic:
        session, display = self._session, self._session.display
        request = session.results.request
        font = (PRESENTED_LABEL_SIZE if display.present else LABEL_SIZE) * display.labels
        look = request.flow_range, display.theme, display.scale == "log", font
        return ShownTraffic(
            session.dataset, session.results.comparison.whole, request.selection, *look
        )

    def _work(
        self, traffic: ShownTraffic, choices: QuestionChoices, _: Progress
    ) -> tuple[Answer, TripSummary]:
        key = traffic.whole, traffic.min_trips
        summary = self._memo.get("summary", key, lambda: TripSummary.of(*key))
        try:
            return self.questions[choices.question].answer(traffic, choices), summary
        except InputError as error:
            return Answer(in_app_terms(error.message), failed=True), summary

    def _fail(self, error: Exception) -> None:
        self._show((Answer(), self.summary))
        self._session.jobs.report_failure(error)

    def _show(self, outcome: tuple[Answer, TripSummary | None]) -> None:
        answer, summary = outcome
        maps, single_map, tip = self._maps, answer.single_map, answer.tip
        if answer.failed and maps.single_map is not None:  # The map need not jump for a slip.
            single_map = replace(maps.single_map, caption="", legend=None, flows=True, tip=None)
        if single_map is not None and tip is not None:
            single_map = replace(single_map, tip=lambda x, y: tip(x, y, maps.viewport))
        takes_taps = self._session.display.tab == TAB and self.questions[self.choices.question].taps
        self.param.update(answer=answer, summary=summary)
        maps.param.update(single_map=single_map, on_tap=self._tap if takes_taps else None)
        maps.repaint()

    def _tap(self, x: float, y: float) -> None:
        traffic, kind = self._traffic(), self.questions[self.choices.question].taps
        xy: Point = tuple(traffic.projection.to_ground(np.array([x, y]))[0].tolist())
        reach = TAP_REACH * self._maps.viewport.metres_per_pixel

        def find(_: Progress) -> str:
            if kind == "road":
                return traffic.place(ask.link_at(traffic.shown(traffic.whole), xy, within=reach).xy)
            options = {"cluster": 0, "within": 2 * reach, "min_trips": traffic.min_trips}
            return traffic.place(ask.junction_at(traffic.whole, xy, **options).centre)

        def choose(place: str) -> None:
            self._session.jobs.error = ""
            self.choices.param.update({kind: place, "heading": "both"})

        self._session.jobs.start("ask tap", find, choose)

    def _forget_places(self, event: param.parameterized.Event) -> None:
        if event.old is not None:
            self.choices.param.update(road="", junction="", upload=None, simulated=False)
