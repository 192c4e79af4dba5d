"""The Ask tab: a button for each question, the open one's controls, and its answer."""

from functools import partial
from html import escape

import panel as pn

from trajflow_app.web.state.player import Player
from trajflow_app.web.tabs.ask import (
    busiest,
    counts,
    difference,
    directions,
    markup,
    publish,
    select_link,
    speeds,
    turns,
    when,
    who,
)
from trajflow_app.web.tabs.ask.clickable import Clickable
from trajflow_app.web.tabs.ask.controller import QuestionController
from trajflow_app.web.tabs.ask.question import Form, TripSummary
from trajflow_app.web.widgets import INSET, button, column, control, follow, note
from trajflow_app.web.workspace import Workspace

QUESTIONS = [
    module.QUESTION
    for module in (
        when,
        who,
        busiest,
        speeds,
        directions,
        select_link,
        turns,
        difference,
        counts,
        publish,
    )
]
BESIDE_WIDTH = "clamp(380px, 30vw, 600px)"
BELOW_HEIGHT = "clamp(220px, 29vh, 340px)"
MOST_DOWNLOADS = 3


class AskTab(pn.viewable.Viewer):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._filters = workspace, workspace.filters
        self._controller = QuestionController(workspace, QUESTIONS)
        self._player = Player(workspace.session, workspace.filters)
        self._body = column()
        self._form: Form | None = None
        self._built: dict[str, pn.Column] = {}
        self._controller.param.watch(self._show_controls, "summary")
        self._controller.choices.param.watch(self._show_controls, "question")
        self._add_panel(workspace.beside, "beside", {"width": BESIDE_WIDTH, "height": "100%"})
        self._add_panel(workspace.below, "below", {"width": "100%", "height": BELOW_HEIGHT})

    def __panel__(self) -> pn.Column:
        parts = self._menu(), self._filter_line(), self._body, self._words(), self._downloads()
        return column(*parts, margin=(6, 0))

    def _menu(self) -> pn.GridBox:
        choices = self._controller.choices
        buttons = {
            each.key: button(each.label, partial(setattr, choices, "question", each.key), margin=2)
            for each in QUESTIONS
        }

        def show() -> None:
            for question, each in buttons.items():
                each.variant = "contained" if question == choices.question else "outlined"

        for each in buttons.values():
            each.param.update(sx={"fontSize": 13, "py": 0.15, "px": 0.5}, disable_elevation=True)
        follow(choices, "question", show)
        return pn.GridBox(
            *buttons.values(), ncols=2, sizing_mode="stretch_width", margin=(0, INSET - 2)
        )

    def _filter_line(self) -> pn.Row:
        """Every question is asked of the filtered traffic, so each says what the filter is."""
        session, words = self._workspace.session, note(align="center", margin=(0, 0, 0, INSET))
        clear = button(
            "Clear",
            self._filters.clear,
            variant="text",
            sizing_mode="fixed",
            width=60,
            margin=(0, 6, 0, 0),
        )
        line = pn.Row(words, clear, sizing_mode="stretch_width", margin=(4, 0, 0, 0))

        def show() -> None:
            keep = session.selection.keep
            words.object = f"Only <b>{escape(str(keep))}</b>" if keep else "All traffic"
            if (days := self._filters.day_count) > 1 and keep.per_day:
                words.object += f" (the mean of {days:,} days)"
            clear.disabled = not keep

        self._filters.param.watch(lambda _: show(), "day_count")
        follow(session, "selection", show)
        return line

    def _show_controls(self, *_: object) -> None:
        """Build a question's controls when it is first opened, and anew for other data."""
        question, summary = self._controller.choices.question, self._controller.summary
        if summary is None:
            return
        if self._form is None or self._form.summary != summary:
            self._renew_form(summary)
        if question not in self._built and self._form is not None:
            self._built[question] = column(
                *self._controller.questions[question].controls(self._form)
            )
            self._body.objects = list(self._built.values())
        for name, each in self._built.items():
            each.visible = name == question

    def _renew_form(self, summary: TripSummary) -> None:
        earlier, is_demo = self._form, self._workspace.session.is_demo
        self._form = Form(self._controller, self._filters, self._player, summary, is_demo)
        if earlier is not None:
            earlier.close()
            same = earlier.summary.has_vehicles == summary.has_vehicles
            self._built = {
                key: each
                for key, each in self._built.items()
                if same and self._controller.questions[key].keeps_controls
            }

    def _words(self) -> pn.pane.HTML:
        words = note(margin=(8, INSET, 4, INSET))

        def show() -> None:
            problem, answer = self._filters.problem, self._controller.answer
            text = escape(problem or answer.words)
            alarm = '<span role="alert" style="color:var(--mui-palette-error-main)">'
            words.object = f"{alarm}{text}</span>" if problem or answer.failed else text

        self._filters.param.watch(lambda _: show(), "problem")
        follow(self._controller, "answer", show)
        return words

    def _downloads(self) -> pn.Column:
        controller = self._controller

        def download(number: int) -> None:
            if number < len(controller.answer.downloads):
                controller.download(controller.answer.downloads[number])

        buttons = [
            button("", partial(download, number), icon="download", margin=2)
            for number in range(MOST_DOWNLOADS)
        ]
        formats = control(controller.choices.param.extension)

        def show() -> None:
            offers = controller.answer.downloads
            assert len(offers) <= MOST_DOWNLOADS, "The sidebar has room for no more."
            formats.visible = any("." not in offer.name for offer in offers)
            for number, each in enumerate(buttons):
                label = offers[number].label if number < len(offers) else ""
                each.param.update(label=label, visible=bool(label))

        follow(controller, "answer", show)
        row = pn.Row(*buttons[:2], sizing_mode="stretch_width", margin=0)
        return column(column(row, buttons[2], margin=(0, INSET - 2)), formats)

    def _add_panel(self, slot: pn.Column, place: str, size: dict[str, str]) -> None:
        pane = Clickable(self._controller.press, styles={**size, "position": "relative"}, margin=0)
        slot.objects = [pane]

        def show() -> None:
            content = getattr(self._controller.answer, place)
            pane.html = content and markup.card(place, content)
            slot.visible = bool(content)

        follow(self._controller, "answer", show)
