"""The page of one browser tab."""

from collections.abc import Callable
from functools import partial

import panel as pn
import panel_material_ui as pmui
from bokeh.document import Document
from panel.io.state import set_curdoc
from panel.util import edit_readonly

from trajflow_app.web.charts.dock import charts_dock
from trajflow_app.web.header import HEADER_COLOUR, header
from trajflow_app.web.map.linked import LinkedMaps
from trajflow_app.web.map.overview import Overview
from trajflow_app.web.state.filters import FilterChoices
from trajflow_app.web.state.initial_data import InitialData
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_app.web.tabs.ask.tab import AskTab
from trajflow_app.web.tabs.data.tab import data_tab
from trajflow_app.web.tabs.layers import layers_tab
from trajflow_app.web.tabs.save import SaveTab
from trajflow_app.web.tabs.tune import tune_tab
from trajflow_app.web.widgets import INSET, SIDEBAR_WIDTH, column, follow, tabs
from trajflow_app.web.workspace import Workspace

# Left to right. Each is built when it is first chosen.
TABS: dict[str, Callable[[Workspace], pn.viewable.Viewable | pn.viewable.Viewer]] = {
    "Tune": tune_tab,
    "Ask": AskTab,
    "Layers": layers_tab,
    "Data": data_tab,
    "Save": SaveTab,
}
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


def build_page(initial: InitialData) -> pmui.Page:
    """Make the session of the tab that is now connecting, and its page."""
    session = Session(initial, Jobs(partial(_on_page, pn.state.curdoc)))
    url = _restore_url(session)
    filters, maps = FilterChoices(session, url), LinkedMaps(session, url)
    beside = _slot("stretch_height")
    workspace = Workspace(session, maps, url, filters, beside, below=_slot("stretch_width"))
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
    follow(filters, "why_empty", lambda: setattr(maps.stage, "why_empty", filters.why_empty))
    with edit_readonly(page):
        page.busy = False  # Else it follows the whole server, and each click updates every page.
    display = session.display
    page.param.watch(lambda event: setattr(display, "dark", event.new), "dark_theme")
    follow(display, "present", lambda: setattr(page, "sidebar_open", not display.present))
    pn.state.on_session_destroyed(lambda _: session.close())
    # A result that arrives while the page is still connecting could be lost on the way.
    pn.state.onload(partial(_start, session, url))
    return page


def _restore_url(session: Session) -> PageUrl:
    given = pn.state.session_args.items()
    arguments = {key: values[0].decode(errors="replace") for key, values in given if values}
    if arguments.get("theme") == "dark":  # Panel darkens the page for this, so the maps must too.
        arguments["dark"] = "1"
    url = PageUrl(arguments)
    url.track(session.tuning)
    url.track(session.display)
    url.track(session.demo, prefix="demo_")
    return url


def _start(session: Session, url: PageUrl) -> None:
    session.start()
    if url.ignored:
        session.jobs.error = f"These parts of the link made no sense: {', '.join(url.ignored)}."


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
