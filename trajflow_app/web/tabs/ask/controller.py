"""Keeps the open question's answer in step with the maps, and shows it on them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import param

from trajflow_app.web.map.layers import number_lettering
from trajflow_app.web.map.painter import Layer
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_app.web.tabs.ask import drawing
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.question import AskState, Question, TripSummary
from trajflow_app.web.workspace import Workspace
from trajflow_core import ask
from trajflow_core.ask.coverage import Coverage
from trajflow_core.ask.link import Point
from trajflow_core.ask.streets import with_nearest_streets
from trajflow_core.errors import InputError
from trajflow_core.memo import Memo
from trajflow_core.progress import Progress

TAB = "Ask"
TAP_REACH = 30  # Pixels from a tap to a road, and twice that to a junction.

Outcome = tuple[Answer, TripSummary | None, Coverage | None]


class QuestionController(AskState):
    def __init__(self, workspace: Workspace, questions: Sequence[Question]) -> None:
        super().__init__(choices=QuestionChoices(question=questions[0].key))
        self.questions = {question.key: question for question in questions}
        self.choices.param.question.objects = list(self.questions)
        self.choices.param.question.check_on_set = True
        self._workspace, self._memo = workspace, Memo(1)
        self._session, self._maps = session, maps = workspace.session, workspace.maps
        self._framed: Hashable = None
        self._keep_view = workspace.url.view is not None  # A link's own view comes first.
        workspace.url.track(self.choices, QuestionChoices.names_in_link(), prefix="ask_")
        maps.add_layer(Layer(drawing.add_drawing(maps), lambda: self.answer.drawing))
        maps.add_layer(Layer(drawing.add_pins(maps), lambda: self.answer.pins))
        maps.glyphs.set_theme(session.display.theme)
        self.choices.param.watch(
            self.refresh, [n for n in QuestionChoices.param if n != "extension"]
        )
        session.param.watch(self._forget_places, "dataset")
        session.param.watch(self.refresh, "results")
        workspace.filters.param.watch(self.refresh, "zone")
        looks = ["tab", "dark", "scale", "labels", "names", "present"]
        session.display.param.watch(self.refresh, looks)
        self.refresh()

    def refresh(self, *_: object) -> None:
        session = self._session
        if session.display.tab == TAB and session.results is not None:
            work = partial(self._work, self._traffic(), self.choices.frozen())
            session.jobs.start("ask", work, self._show, failed=self._fail)
        else:
            session.jobs.cancel("ask")
            self._show((Answer(), self.summary, self.coverage))

    def press(self, choice: str, value: str) -> None:
        """Take a press on a button in an answer. Its subject again flies back to that."""
        if choice in self.questions[self.choices.question].presses:
            if value == self.answer.subject and self.answer.frame:
                self._maps.fly_to(self.answer.frame)
            setattr(self.choices, choice, value)

    def download(self, offer: Download) -> None:
        name = offer.name if "." in offer.name else offer.name + self.choices.extension
        self._workspace.download(name, partial(offer.to, self._workspace.look()))

    def _traffic(self) -> ShownTraffic:
        session, display = self._session, self._session.display
        request = session.results.request
        look = request.flow_range, display.theme, display.scale == "log", number_lettering(session)
        selection, whole = (
            self._workspace.filters.zoned(request.selection),
            session.results.comparison.whole,
        )
        return ShownTraffic(session.dataset, whole, selection, *look, self._memo)

    def _work(self, traffic: ShownTraffic, choices: QuestionChoices, _: Progress) -> Outcome:
        name = partial(with_nearest_streets, traffic.whole, traffic.dataset.project.roads)
        traffic = replace(traffic, whole=self._memo.get("named", traffic.whole, name))
        key = traffic.whole, traffic.min_trips
        summary = self._memo.get("summary", key, lambda: TripSummary.of(*key))
        zoned = traffic.whole, traffic.timezone, traffic.min_trips
        coverage = self._memo.get("coverage", zoned, lambda: Coverage.of(*zoned))
        try:
            answer = self.questions[choices.question].answer(traffic, choices)
        except InputError as error:
            words = in_app_terms(error.message)
            answer = Answer(words, notice=words, failed=True)
        return answer, summary, coverage

    def _fail(self, error: Exception) -> None:
        self._show((Answer(), self.summary, self.coverage))
        self._session.jobs.report_failure(error)

    def _show(self, outcome: Outcome) -> None:
        answer, summary, coverage = outcome
        maps, single_map, tip = self._maps, answer.single_map, answer.tip
        if answer.failed and maps.single_map is not None:  # Keep the layout after an error.
            single_map = replace(maps.single_map, caption="", legend=None, flows=True, tip=None)
        if single_map is not None and tip is not None:
            single_map = replace(single_map, tip=lambda x, y: tip(x, y, maps.viewport))
        takes_taps = self._session.display.tab == TAB and self.questions[self.choices.question].taps
        period = self._session.selection.keep.period
        self.param.update(answer=answer, summary=summary, coverage=coverage, period=period)
        maps.area.why_unanswered = answer.notice
        maps.param.update(single_map=single_map, on_tap=self._tap if takes_taps else None)
        self._frame(answer)
        maps.repaint()

    def _frame(self, answer: Answer) -> None:
        """Fly to a new answer, but leave the view to the user while only the filter changes."""
        if self.summary is None or answer.failed:
            return
        subject = self.choices.question, answer.subject
        if answer.frame and subject != self._framed and not self._keep_view:
            self._maps.street = ""  # A street that was searched for would pass for the answer.
            self._maps.fly_to(answer.frame)
        if answer.frame or subject != self._framed:
            self._framed = subject if answer.frame else None
        self._keep_view = False

    def _tap(self, x: float, y: float) -> None:
        traffic, kind = self._traffic(), self.questions[self.choices.question].taps
        xy: Point = tuple(traffic.projection.to_ground(np.array([x, y]))[0].tolist())
        reach = TAP_REACH * self._maps.viewport.metres_per_pixel

        def find(_: Progress) -> str:
            if kind != "junction":
                return traffic.place(traffic.selection.link_at(traffic.whole, xy, reach).xy)
            options = {"cluster": 0, "within": 2 * reach, "min_trips": traffic.min_trips}
            return traffic.place(ask.junction_at(traffic.whole, xy, **options).centre)

        def choose(place: str) -> None:
            self._session.jobs.error = ""
            if kind != "origin":
                self.choices.param.update({kind: place, "heading": "both"})
            elif self.choices.origin and not self.choices.destination:
                self.choices.destination = place
            else:
                self.choices.param.update(origin=place, destination="")

        self._session.jobs.start("ask tap", find, choose)

    def _forget_places(self, event: param.parameterized.Event) -> None:
        if event.old is not None:
            names = {name for each in self.questions.values() for name in each.resets}
            self.choices.param.update({name: getattr(QuestionChoices, name) for name in names})
