"""The Ask tab: a button for each question, the open one's controls, and its answer."""

from functools import partial
from html import escape
from pathlib import Path

import panel as pn

from trajflow_app.web.questions import markup
from trajflow_app.web.questions.asked import QUESTIONS
from trajflow_app.web.questions.controls import CONTROLS
from trajflow_app.web.questions.controls.form import Form
from trajflow_app.web.questions.desk import Desk
from trajflow_app.web.questions.facts import Facts
from trajflow_app.web.questions.play import Player
from trajflow_app.web.views.widgets import INSET, button, column, control, follow, note
from trajflow_app.web.views.workspace import Workspace

BESIDE_WIDTH = "clamp(380px, 30vw, 600px)"
BELOW_HEIGHT = "clamp(220px, 29vh, 340px)"
MOST_DOWNLOADS = 3
_STYLE = (Path(__file__).parent / "panel.css").read_text(encoding="utf-8")


class AskTab(pn.viewable.Viewer):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._filters = workspace, workspace.filters
        self._desk = Desk(workspace)
        self._player = Player(workspace.session, workspace.filters)
        self._body = column()
        self._form: Form | None = None
        self._built: dict[str, pn.Column] = {}
        self._desk.param.watch(self._show_controls, "facts")
        self._desk.asked.param.watch(self._show_controls, "question")
        self._add_panel(workspace.beside, "beside", {"width": BESIDE_WIDTH, "height": "100%"})
        self._add_panel(workspace.below, "below", {"width": "100%", "height": BELOW_HEIGHT})

    def __panel__(self) -> pn.Column:
        parts = self._menu(), self._filter_line(), self._body, self._words(), self._downloads()
        return column(*parts, margin=(6, 0))

    def _menu(self) -> pn.GridBox:
        asked = self._desk.asked
        buttons = {
            question: button(label, partial(setattr, asked, "question", question), margin=2)
            for label, question in QUESTIONS.items()
        }

        def show() -> None:
            for question, each in buttons.items():
                each.variant = "contained" if question == asked.question else "outlined"

        for each in buttons.values():
            each.param.update(sx={"fontSize": 13, "py": 0.15, "px": 0.5}, disable_elevation=True)
        follow(asked, "question", show)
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
            keep = session.lens and session.lens.keep
            words.object = f"Only <b>{escape(str(keep))}</b>" if keep else "All traffic"
            clear.disabled = not keep

        follow(session, "lens", show)
        return line

    def _show_controls(self, *_: object) -> None:
        """Build a question's controls when it is first opened, and anew for other data."""
        question, facts = self._desk.asked.question, self._desk.facts
        if facts is None:
            return
        if self._form is None or self._form.facts != facts:
            self._renew_form(facts)
        if question not in self._built and self._form is not None:
            self._built[question] = column(*CONTROLS[question](self._form))
            self._body.objects = list(self._built.values())
        for name, each in self._built.items():
            each.visible = name == question

    def _renew_form(self, facts: Facts) -> None:
        earlier, is_demo = self._form, self._workspace.session.is_demo
        self._form = Form(self._desk, self._filters, self._player, facts, is_demo)
        if earlier is not None:
            earlier.close()
            # The fewest trips change the groups on offer, and must not lose their own field.
            same = earlier.facts.has_vehicles == facts.has_vehicles
            self._built = {q: each for q, each in self._built.items() if q == "publish" and same}

    def _words(self) -> pn.pane.HTML:
        words = note(margin=(8, INSET, 4, INSET))

        def show() -> None:
            problem, answer = self._filters.problem, self._desk.answer
            text = escape(problem or answer.words)
            alarm = '<span role="alert" style="color:var(--mui-palette-error-main)">'
            words.object = f"{alarm}{text}</span>" if problem or answer.failed else text

        self._filters.param.watch(lambda _: show(), "problem")
        follow(self._desk, "answer", show)
        return words

    def _downloads(self) -> pn.Column:
        desk = self._desk

        def download(number: int) -> None:
            if number < len(desk.answer.downloads):
                desk.download(desk.answer.downloads[number])

        buttons = [
            button("", partial(download, number), icon="download", margin=2)
            for number in range(MOST_DOWNLOADS)
        ]
        formats = control(desk.asked.param.extension)

        def show() -> None:
            offers = desk.answer.downloads
            formats.visible = any("." not in offer.name for offer in offers)
            for number, each in enumerate(buttons):
                label = offers[number].label if number < len(offers) else ""
                each.param.update(label=label, visible=bool(label))

        follow(desk, "answer", show)
        row = pn.Row(*buttons[:2], sizing_mode="stretch_width", margin=0)
        return column(column(row, buttons[2], margin=(0, INSET - 2)), formats)

    def _add_panel(self, slot: pn.Column, place: str, size: dict[str, str]) -> None:
        pane = pn.pane.HTML(stylesheets=[_STYLE], styles={**size, "position": "relative"}, margin=0)
        slot.objects = [pane]

        def show() -> None:
            content = getattr(self._desk.answer, place)
            pane.object = content and markup.card(place, content)
            slot.visible = bool(content)

        follow(self._desk, "answer", show)
