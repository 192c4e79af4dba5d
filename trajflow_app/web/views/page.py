"""The page of one browser tab."""

from collections.abc import Callable
from functools import partial

import panel as pn
import panel_material_ui as pmui
from bokeh.document import Document
from panel.io.state import set_curdoc
from panel.util import edit_readonly

from trajflow_app.web.compute.opening import Opening
from trajflow_app.web.maps.linked import LinkedMaps
from trajflow_app.web.maps.overview import Overview
from trajflow_app.web.questions.choices import FilterChoices
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.link import Link
from trajflow_app.web.state.session import Session
from trajflow_app.web.views.dock import charts_dock
from trajflow_app.web.views.header import HEADER_COLOUR, header
from trajflow_app.web.views.tabs import TABS
from trajflow_app.web.views.widgets import INSET, SIDEBAR_WIDTH, column, follow, tabs
from trajflow_app.web.views.workspace import Workspace

_TYPOGRAPHY = {"fontSize": 13, "button": {"textTransform": "none"}}
THEME = {
    mode: {
        "palette": {"primary": {"main": accent}, "background": {"default": page, "paper": paper}},
        "typography": _TYPOGRAPHY,
        "shape": {"borderRadius": 6},
    }
    for mode, accent, page, paper in (
        ("light", "#1668dc", "#eef0f4", "#ffffff"),
        ("dark", "#5cb3ff", "#0d1016", "#1a1f2a"),
    )
}
_PAGE_STYLE = {
    "& .MuiAppBar-root": {"background": HEADER_COLOUR, "color": "#fff", "boxShadow": "none"},
    "& .MuiToolbar-root": {"minHeight": "52px !important", "px": "16px !important"},
    "& .MuiToolbar-root:not(header *)": {"height": 52, "m": 0, "py": 0},
    "& header .MuiToolbar-root": {"height": 52},
    "& header .MuiLinearProgress-root": {"display": "none"},  # Jobs show their own progress.
    "& .title": {"fontSize": "20px", "fontWeight": 700},
    "& .MuiDrawer-paper": {"scrollbarWidth": "thin", "transition": "none !important"},
    "& main": {"transition": "none"},  # Each frame of a slide would redraw all three maps.
}


def build_page(opening: Opening) -> pmui.Page:
    """Make the session of the tab that is now connecting, and its page."""
    session = Session(opening, Jobs(partial(_on_page, pn.state.curdoc)))
    link = _restore_link(session)
    filters, maps = FilterChoices(session, link), LinkedMaps(session, link)
    beside = _slot("stretch_height")
    workspace = Workspace(session, maps, link, filters, beside, below=_slot("stretch_width"))
    sidebar = [
        Overview(session, workspace.maps, SIDEBAR_WIDTH - 2 * INSET),
        _sidebar_tabs(workspace),
    ]
    main = [
        pn.Row(maps.stage, beside, sizing_mode="stretch_both"),
        charts_dock(workspace),
        workspace.below,
    ]
    page = pmui.Page(
        title="trajflow",
        site_url="",
        header=[header(workspace)],
        sidebar=[column(*sidebar)],
        main=[column(*main, sizing_mode="stretch_both")],
        sidebar_width=SIDEBAR_WIDTH,
        sidebar_resizable=False,
        dark_theme=session.display.dark,
        theme_config=THEME,
        sx=_PAGE_STYLE,
    )
    with edit_readonly(page):
        page.busy = False  # Else it follows the whole server, and each click updates every page.
    display = session.display
    page.param.watch(lambda event: setattr(display, "dark", event.new), "dark_theme")
    follow(display, "present", lambda: setattr(page, "sidebar_open", not display.present))
    pn.state.on_session_destroyed(lambda _: session.close())
    # A result that arrives while the page is still connecting could be lost on the way.
    pn.state.onload(partial(_start, session, link))
    return page


def _restore_link(session: Session) -> Link:
    given = pn.state.session_args.items()
    arguments = {key: values[0].decode(errors="replace") for key, values in given if values}
    if arguments.get("theme") == "dark":  # Panel darkens the page for this, so the maps must too.
        arguments["dark"] = "1"
    link = Link(arguments)
    link.track(session.tuning)
    link.track(session.display)
    link.track(session.demo, prefix="demo_")
    return link


def _start(session: Session, link: Link) -> None:
    session.start()
    if link.ignored:
        session.jobs.error = f"These parts of the link made no sense: {', '.join(link.ignored)}."


def _slot(sizing_mode: str) -> pn.Column:
    slot = column(sizing_mode=sizing_mode)
    follow(slot, "objects", lambda: setattr(slot, "visible", bool(slot.objects)))
    return slot


def _sidebar_tabs(workspace: Workspace) -> pmui.Tabs:
    display, titles = workspace.session.display, ["", *list(TABS)[1:]]
    layout = tabs(*((title, partial(build, workspace)) for title, build in TABS.items()))

    def show() -> None:
        layout.active = titles.index(display.tab) if display.tab in titles else 0

    layout.param.watch(lambda event: setattr(display, "tab", titles[event.new]), "active")
    follow(display, "tab", show)
    return layout


def _on_page(document: Document, action: Callable[[], None]) -> None:
    """Run `action` on the server's loop. Touching a Bokeh model from a worker would raise."""

    def in_one_message() -> None:
        with pn.io.hold(document):
            action()

    if document.session_context is not None:
        with set_curdoc(document):
            pn.state.execute(in_one_message, schedule=True)
