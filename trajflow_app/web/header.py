"""The bar across the top: what is open, the three scales, and the layout."""

from functools import partial
from html import escape

import panel as pn
import panel_material_ui as pmui

from trajflow_app.web.state.places import DISTRICT, JUNCTION, junction_in, view_around
from trajflow_app.web.state.session import Session
from trajflow_app.web.widgets import PHONE, button, follow
from trajflow_app.web.workspace import Workspace

HEADER_COLOUR = "#1b2230"
ZOOMING_IN = 0.8  # A view that shrinks by less than this factor stays where it is.
_ON_HEADER = {
    "palette": {
        "background": {"paper": HEADER_COLOUR, "default": HEADER_COLOUR},
        "text": {"secondary": "#b9c2d3"},
        "action": {"active": "#ffffff"},
    }
}
_TITLE_STYLE = {"color": "#b9c2d3", "font-size": "14px", "min-width": "0"}
# A small window shows only the icons. The words remain, as the buttons' names.
_ICON_ONLY = {
    "fontSize": 0,
    "minWidth": 34,
    "px": 0,
    "& .MuiButton-startIcon": {"m": 0, "& > *": {"fontSize": "20px !important"}},
}
_BUTTON_STYLE = {"fontSize": 13, "whiteSpace": "nowrap", "@media (max-width: 899px)": _ICON_ONLY}
_TITLE_LINES = """
div { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; line-height: 26px; }
mark { margin-right: 10px; padding: 3px 10px; border-radius: 12px; background: #ffd666; }
"""
# A phone's bar has room for two short lines: the filter, and under it the zone or else the title.
_TITLE_LINES += (
    PHONE
    + """{
  div, mark, .clock { font-size: 11px; line-height: 17px; }
  mark, .clock { display: block; overflow: hidden; text-overflow: ellipsis; }
  mark { margin: 0; padding: 0 6px; width: fit-content; max-width: calc(100% - 12px); }
  .long, mark + .clock + .data { display: none; } }"""
)


def header(workspace: Workspace) -> pn.Row:
    session, display = workspace.session, workspace.session.display
    title = pn.pane.HTML(
        styles=_TITLE_STYLE, stylesheets=[_TITLE_LINES], sizing_mode="stretch_width", align="center"
    )
    for owner, name in (session, "results"), (workspace.filters, "zone"):
        follow(
            owner, name, lambda: setattr(title, "object", _title(session, workspace.filters.zone))
        )
    plain = {
        "variant": "text",
        "sizing_mode": None,
        "margin": (0, 2),
        "align": "center",
        "height": 34,
        "sx": _BUTTON_STYLE,
    }
    scales = [
        button("City", workspace.maps.show_city, icon="location_city", **plain),
        button("District", partial(_zoom, workspace, DISTRICT), icon="grid_view", **plain),
        button("Junction", partial(_zoom, workspace, JUNCTION), icon="alt_route", **plain),
    ]
    sides, area = pn.Row(align="center"), workspace.maps.area
    layout = button("One map", lambda: setattr(display, "one_map", not display.one_map), **plain)
    present = button(
        "Present",
        lambda: setattr(display, "present", not display.present),
        **{**plain, "variant": "outlined", "margin": (0, 4, 0, 8)},
    )

    def show_mode() -> None:
        label, icon = ("Exit", "close") if display.present else ("Present", "slideshow")
        present.param.update(label=label, icon=icon)
        sides.visible = area.arrangement == "swipe"
        if sides.visible and not sides.objects:
            sides.objects = [_side(workspace, name) for name in ("left", "right")]
        others = "Swipe" if display.present else "Three maps"
        label, icon = (others, "view_week") if display.one_map else ("One map", "crop_landscape")
        chooses = area.arrangement != "aligned only" and not workspace.maps.narrow
        layout.param.update(label=label, icon=icon, visible=chooses)

    follow(display, ["present", "one_map"], show_mode)
    area.param.watch(lambda _: show_mode(), "arrangement")
    workspace.maps.param.watch(lambda _: show_mode(), "narrow")
    return pn.Row(
        title,
        sides,
        *scales,
        layout,
        present,
        sizing_mode="stretch_width",
        margin=0,
        styles={"min-width": "0"},
    )


def _title(session: Session, zone: str) -> str:
    """The filter comes first, as a narrow window cuts the end off."""
    words = escape(session.filter_words)
    chip = f'<mark title="{words}">{_long("Filtered: ")}{words}</mark>' if words else ""
    if zone:
        chip += f'<span class="clock">{_long("Time zone: ")}{escape(zone)}{_long(" · ")}</span>'
    title = "" if session.dataset is None else escape(session.dataset.title)
    return f'{chip}<span class="data">{title}</span>'


def _long(words: str) -> str:
    return f'<span class="long">{words}</span>'


def _side(workspace: Workspace, name: str) -> pmui.Select:
    outline = {"& .MuiOutlinedInput-notchedOutline": {"borderColor": "#b9c2d3"}}
    return pmui.Select.from_param(
        workspace.session.display.param[name],
        size="small",
        width=140,
        margin=(8, 12, 0, 0),
        sx=outline,
        theme_config=_ON_HEADER,
    )


def _zoom(workspace: Workspace, metres: float) -> None:
    """Zoom out about the middle of the view, or in on a junction near it."""
    view, results = workspace.maps.viewport, workspace.session.results
    if view is None or results is None:
        return
    x, y = view.box.centre
    if metres < ZOOMING_IN * min(view.width, view.height) * view.metres_per_pixel:
        x, y = junction_in(results, view.box)
    workspace.maps.fly_to(view_around(x, y, metres))
