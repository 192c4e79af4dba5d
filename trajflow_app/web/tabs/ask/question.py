"""Question, and the form from which its controls are built."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.state.filters import FilterChoices
from trajflow_app.web.state.player import Player
from trajflow_app.web.tabs.ask.answer import Answer, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.widgets import INSET, column, note
from trajflow_core.ask import Period
from trajflow_core.ask.clock import has_times
from trajflow_core.ask.groups import group_sizes
from trajflow_core.model.flow_map import FlowMap

FIELD: dict[str, Any] = {
    "size": "small",
    "sizing_mode": "stretch_width",
    "margin": (10, INSET, 3, INSET),
}
_SEGMENT = {"flex": "1 1 auto", "px": 0.5, "py": 0.3, "fontSize": 13}
SEGMENTS = {**FIELD, "margin": (6, INSET, 3, INSET), "sx": {"& .MuiToggleButton-root": _SEGMENT}}


MOST_OFFERED = 500  # Of a column's groups, largest first: a menu of more is no use.
NO_GROUPS = "No column tells these trips apart."


@dataclass(frozen=True)
class TripSummary:
    timed: bool = False
    clock_time: bool = False
    groups: dict[str, list[str]] = field(default_factory=dict)
    """The groups of each column that tells trips apart. The column with the fewest is first."""
    has_vehicles: bool = False

    @classmethod
    def of(cls, flow_map: FlowMap, min_trips: int) -> TripSummary:
        """Groups of fewer than `min_trips` travellers are not named: the name may be a person's."""
        table, timed, groups = flow_map.table, has_times(flow_map.walks.start_time), {}
        for name in table.columns.drop(["weight", "trip_id"], errors="ignore"):
            sizes = group_sizes(table, name, min_trips=min_trips)
            if 0 < max(sizes.values(), default=0) < len(table):
                groups[name] = list(sizes)[:MOST_OFFERED]
        fewest_first = dict(sorted(groups.items(), key=lambda item: len(item[1])))
        return cls(timed, flow_map.clock_time, fewest_first, "vehicle" in table)


class AskState(param.Parameterized):
    """The open question's choices and its answer."""

    answer = param.Parameter(Answer(), doc="The Answer on screen.")
    summary = param.Parameter(None, doc="The TripSummary of the data on screen, once known.")
    coverage = param.Parameter(None, doc="Its Coverage in the page's zone, if it has times.")
    period = param.Parameter(Period(), doc="The Period on screen.")
    choices = param.Parameter(doc="The QuestionChoices.")


@dataclass(frozen=True)
class Question:
    key: str
    """Its name in the page's link."""
    label: str
    controls: Callable[[Form], list[Any]]
    answer: Callable[[ShownTraffic, QuestionChoices], Answer]
    """Runs in a worker."""
    taps: str | None = None
    """The choice that a tap on the map sets: "road", "junction", or "origin" and then the other."""
    presses: tuple[str, ...] = ()
    """The choices that a button in its answer may set."""
    resets: tuple[str, ...] = ()
    """The choices that other data makes void."""
    keeps_controls: bool = False
    """Its own controls change the `TripSummary`, and must not be rebuilt while being typed in."""


@dataclass(frozen=True, eq=False)
class Form:
    """What a question builds its controls from, and helpers that keep them up to date."""

    state: AskState
    filters: FilterChoices
    player: Player
    summary: TripSummary
    is_demo: bool
    _watchers: list[param.parameterized.Watcher] = field(default_factory=list)

    @property
    def choices(self) -> QuestionChoices:
        return self.state.choices

    def follow(self, owner: param.Parameterized, names: list[str], show: Callable[[], Any]) -> None:
        """Call `show` now, and whenever these parameters change until the form is closed."""
        self._watchers.append(owner.param.watch(lambda *_: show(), names))
        show()

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)

    def bind(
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
        return self.bind(
            pmui.RadioButtonGroup(options=dict(parameter.names), **SEGMENTS), parameter
        )

    def only_if(self, name: str, value: str, *items: Any) -> pn.Column:
        """Return controls that show while one of the question's choices has this value."""
        part, choices = column(*items), self.choices
        self.follow(
            choices, [name], lambda: setattr(part, "visible", getattr(choices, name) == value)
        )
        return part


def pair(first: Any, second: Any) -> pn.Row:
    first.margin, second.margin = (10, 4, 3, INSET), (10, INSET, 3, 4)
    first.styles = second.styles = {"min-width": "0", "flex": "1 1 0"}
    return pn.Row(first, second, sizing_mode="stretch_width", margin=0)


def unavailable(text: str) -> pn.pane.HTML:
    """Return the words that stand in place of controls which the data cannot serve."""
    return note(text, margin=(10, INSET, 6, INSET))


def group_column(form: Form) -> pmui.Select:
    choices, groups = form.choices, form.summary.groups

    def choose(name: str) -> str:
        first, second = (groups[name] * 2)[:2]
        choices.param.update(group_column=name, group_a=first, group_b=second)
        return name

    if choices.group_column not in groups:
        choose("file" if "file" in groups else next(iter(groups)))
    widget = pmui.Select(label="Groups in column", options=list(groups), **FIELD)
    return form.bind(widget, choices.param.group_column, from_widget=choose)
