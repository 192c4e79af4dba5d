"""The page's building blocks, so that every tab looks alike."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.state.url import parse_value

SIDEBAR_WIDTH = 312  # Pixels.
INSET = 14  # Pixels between the sidebar's edges and its controls.
SWITCH_MARGIN = (4, INSET, 2, INSET + 6)
PHONE = "@media (max-width: 699px)"  # No room for the sidebar beside a map.

Builder = Callable[[], pn.viewable.Viewable | pn.viewable.Viewer]

_NOTE_STYLE = {
    "color": "var(--mui-palette-text-secondary)",
    "font-size": "12px",
    "line-height": "1.35",
    "overflow-wrap": "anywhere",
}
# The browser shows a chosen tab at once, while the server is still building it.
_WAITING = f""":host(.waiting)::before {{ content: "Loading…"; padding: {INSET}px;
  color: var(--mui-palette-text-secondary); font: 13px Roboto, sans-serif; }}"""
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
    widget: pn.viewable.Viewable
    if isinstance(parameter, param.Boolean):
        widget = pmui.Switch.from_param(parameter, margin=SWITCH_MARGIN, **options)
    elif isinstance(parameter, param.Selector):
        widget = pmui.Select.from_param(parameter, margin=margin, **options)
    elif isinstance(parameter, param.String):
        widget = pmui.TextInput.from_param(parameter, margin=margin, **options)
    else:
        widget = _number(parameter, margin=margin, **options)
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
    waiting = {"sizing_mode": sizing_mode, "css_classes": ["waiting"], "stylesheets": [_WAITING]}
    layout = pmui.Tabs(
        *((title, column(**waiting)) for title, _ in parts),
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


def _number(parameter: param.Number, **options: Any) -> pmui.TextInput:
    """Material UI's number input shows None as 0, and lets values beyond its bounds through."""
    owner, name = parameter.owner, parameter.name
    widget = pmui.TextInput(**{"label": parameter.label, **options})

    def show() -> None:
        value = getattr(owner, name)
        widget.value = "auto" if value is None else f"{value:.15g}"

    def take(event: param.parameterized.Event) -> None:
        try:
            setattr(owner, name, parse_value(parameter, event.new.strip().lower() or "auto"))
        except ValueError:
            widget.param.update(error_state=True, helper_text=allowed_values(parameter))
        else:
            widget.param.update(error_state=False, helper_text="")

    follow(owner, name, show)
    widget.param.watch(take, "value")
    return widget


def allowed_values(parameter: param.Number) -> str:
    low, high = parameter.bounds or (None, None)
    kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
    ends = [
        f" {word} {end:,.15g}" for word, end in (("from", low), ("up to", high)) if end is not None
    ]
    return f"Give {kind}{''.join(ends)}."


def set_slider(slider: pmui.FloatSlider | pmui.IntSlider, value: float, **options: Any) -> None:
    """Move a slider as if released there, so that dragging it back is noticed."""
    if value != slider.value_throttled:  # Else the user put it there, and may have moved on since.
        options |= {"value": value, "value_throttled": value}
    with param.parameterized.edit_constant(slider):
        slider.param.update(**options)


def _build_when_active(layout: pmui.Tabs | pmui.Accordion, builders: Sequence[Builder]) -> None:
    def build() -> None:
        for index in layout.active if isinstance(layout.active, list) else [layout.active]:
            holder: Any = layout[index]
            if not holder.objects:
                holder.param.update(objects=[builders[index]()], css_classes=[])

    follow(layout, "active", build)
