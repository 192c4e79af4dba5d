"""The page's building blocks, so that every tab looks alike."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.state.link import parse_value

SIDEBAR_WIDTH = 312  # Pixels.
INSET = 14  # Pixels between the sidebar's edges and its controls.

Builder = Callable[[], pn.viewable.Viewable]

_NOTE_STYLE = {
    "color": "var(--mui-palette-text-secondary)",
    "font-size": "12px",
    "line-height": "1.35",
    "overflow-wrap": "anywhere",
}
_SECTION_STYLE = {
    "background": "none",
    "borderTop": "1px solid var(--mui-palette-divider)",
    "&::before": {"display": "none"},
    "& .MuiAccordionSummary-root": {"minHeight": 40, "px": f"{INSET}px"},
    "& .MuiAccordionSummary-content": {"my": 1},
    "& .MuiAccordionDetails-root": {"p": 0, "pb": 1},
}


def column(*items: Any, **options: Any) -> pn.Column:
    return pn.Column(*items, **{"sizing_mode": "stretch_width", "margin": 0, **options})


def note(text: str = "", **options: Any) -> pn.pane.HTML:
    """Return a line of help. Escape any text that you later set as its `object`."""
    defaults = {
        "styles": _NOTE_STYLE,
        "sizing_mode": "stretch_width",
        "margin": (0, INSET, 6, INSET),
    }
    return pn.pane.HTML(escape(text), **{**defaults, **options})


def control(parameter: param.Parameter, **options: Any) -> pn.Column:
    """Return a widget bound to a switch, choice or number, with its doc as a line of help."""
    options = {"size": "small", "sizing_mode": "stretch_width", "description": "", **options}
    margin = (10, INSET, 3, INSET)
    if isinstance(parameter, param.Boolean):
        widget = pmui.Switch.from_param(parameter, margin=(4, INSET, 2, INSET + 6), **options)
    elif isinstance(parameter, param.Selector):
        widget = pmui.Select.from_param(parameter, margin=margin, **options)
    elif isinstance(parameter, param.String):
        widget = pmui.TextInput.from_param(parameter, margin=margin, **options)
    elif parameter.allow_None:
        widget = _optional_number(parameter, margin=margin, **options)
    elif isinstance(parameter, param.Integer):
        widget = pmui.IntInput.from_param(parameter, margin=margin, **options)
    else:
        widget = pmui.FloatInput.from_param(parameter, margin=margin, format="0[.][00]", **options)
    return column(widget, *([note(parameter.doc)] if parameter.doc else []))


def button(label: str, action: Callable[[], object], **options: Any) -> pmui.Button:
    defaults = {"variant": "outlined", "size": "small", "sizing_mode": "stretch_width"}
    options = {**defaults, "margin": (4, INSET), "sx": {"fontSize": 13, "py": 0.5}, **options}
    return pmui.Button(label=label, on_click=lambda _: action(), **options)


def sections(*parts: tuple[str, Builder]) -> pmui.Accordion:
    """Return folded sections. Each is built when first opened, which keeps the page quick."""
    accordion = pmui.Accordion(
        *((title, column()) for title, _ in parts),
        disable_gutters=True,
        square=True,
        elevation=0,
        title_variant="subtitle2",
        sx=_SECTION_STYLE,
        sizing_mode="stretch_width",
        margin=(6, 0, 0, 0),
    )
    _build_when_active(accordion, [build for _, build in parts])
    return accordion


def tabs(*parts: tuple[str, Builder], sizing_mode: str = "stretch_width") -> pmui.Tabs:
    """Return tabs, each built when first chosen."""
    tab = {"minWidth": 0, "minHeight": 38, "px": 1.2, "py": 0, "flex": "0 1 auto"}
    layout = pmui.Tabs(
        *((title, column(sizing_mode=sizing_mode)) for title, _ in parts),
        sx={
            "& .MuiTabs-root": {
                "minHeight": 38,
                "px": 0.5,
                "borderBottom": 1,
                "borderColor": "divider",
            },
            "& .MuiTab-root": tab,
        },
        sizing_mode=sizing_mode,
        margin=0,
    )
    _build_when_active(layout, [build for _, build in parts])
    return layout


def follow(owner: param.Parameterized, names: str | list[str], show: Callable[[], None]) -> None:
    """Call `show` now, and whenever these parameters change."""
    owner.param.watch(lambda *_: show(), names)
    show()


def _optional_number(parameter: param.Number, **options: Any) -> pmui.TextInput:
    """A number input would show None as 0, which means something else."""
    owner, name = parameter.owner, parameter.name
    widget = pmui.TextInput(label=parameter.label, **options)

    def show() -> None:
        value = getattr(owner, name)
        widget.value = "auto" if value is None else f"{value:g}"

    def take(event: param.parameterized.Event) -> None:
        try:
            setattr(owner, name, parse_value(parameter, event.new.strip().lower() or "auto"))
        except ValueError:
            widget.error_state = True
        else:
            widget.error_state = False

    follow(owner, name, show)
    widget.param.watch(take, "value")
    return widget


def _build_when_active(layout: pmui.Tabs | pmui.Accordion, builders: Sequence[Builder]) -> None:
    def build() -> None:
        for index in layout.active if isinstance(layout.active, list) else [layout.active]:
            if not layout[index].objects:
                layout[index].objects = [builders[index]()]

    follow(layout, "active", build)
