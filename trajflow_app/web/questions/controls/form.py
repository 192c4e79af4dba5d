"""Form: what the controls are built from, for one set of Facts, and how widgets are tied to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.questions.asked import Asked
from trajflow_app.web.questions.choices import FilterChoices
from trajflow_app.web.questions.desk import Desk
from trajflow_app.web.questions.facts import Facts
from trajflow_app.web.questions.play import Player
from trajflow_app.web.views.widgets import INSET, column, note

FIELD: dict[str, Any] = {
    "size": "small",
    "sizing_mode": "stretch_width",
    "margin": (10, INSET, 3, INSET),
}
_SEGMENT = {"flex": "1 1 auto", "px": 0.5, "py": 0.3, "fontSize": 13}
SEGMENTS = {**FIELD, "margin": (6, INSET, 3, INSET), "sx": {"& .MuiToggleButton-root": _SEGMENT}}


@dataclass(frozen=True, eq=False)
class Form:
    desk: Desk
    filters: FilterChoices
    player: Player
    facts: Facts
    is_demo: bool
    _watchers: list[param.parameterized.Watcher] = field(default_factory=list)

    @property
    def asked(self) -> Asked:
        return self.desk.asked

    def follow(self, owner: param.Parameterized, names: list[str], show: Callable[[], Any]) -> None:
        """Call `show` now, and whenever these parameters change until the form is closed."""
        self._watchers.append(owner.param.watch(lambda *_: show(), names))
        show()

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)

    def tie(
        self,
        widget: Any,
        parameter: param.Parameter,
        to_widget: Callable[[Any], Any] = lambda value: value,
        from_widget: Callable[[Any], Any] = lambda value: value,
    ) -> Any:
        """Keep a widget and a parameter alike, where they hold one choice in different forms."""
        owner, name = parameter.owner, str(parameter.name)

        def take(event: param.parameterized.Event) -> None:
            if event.new != to_widget(getattr(owner, name)):
                setattr(owner, name, from_widget(event.new))

        self.follow(
            owner, [name], lambda: setattr(widget, "value", to_widget(getattr(owner, name)))
        )
        widget.param.watch(take, "value")
        return widget

    def segments(self, parameter: param.Selector) -> pmui.RadioButtonGroup:
        return self.tie(pmui.RadioButtonGroup(options=dict(parameter.names), **SEGMENTS), parameter)

    def only_if(self, name: str, value: str, *items: Any) -> pn.Column:
        """Return controls that show while one of the question's choices has this value."""
        part, asked = column(*items), self.asked
        self.follow(asked, [name], lambda: setattr(part, "visible", getattr(asked, name) == value))
        return part


def pair(first: Any, second: Any) -> pn.Row:
    first.margin, second.margin = (10, 4, 3, INSET), (10, INSET, 3, 4)
    first.styles = second.styles = {"min-width": "0", "flex": "1 1 0"}
    return pn.Row(first, second, sizing_mode="stretch_width", margin=0)


def lacking(text: str) -> pn.pane.HTML:
    """Return the words that stand in place of controls which the data cannot serve."""
    return note(text, margin=(10, INSET, 6, INSET))
